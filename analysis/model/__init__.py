"""What the paper's model predicts for a scenario. Start at prediction.py."""

from analysis.model.prediction import (
    Interval,
    Plan,
    Prediction,
    first_group,
    follow_plans,
    hindsight_bound_s,
    model_only,
    power_of,
    predict,
    predict_alone,
    predict_relayed,
    predict_shared_backhaul,
    relayed_links,
    setup_stations,
)

__all__ = [
    "Interval",
    "Plan",
    "Prediction",
    "first_group",
    "follow_plans",
    "hindsight_bound_s",
    "model_only",
    "power_of",
    "predict",
    "predict_alone",
    "predict_relayed",
    "predict_shared_backhaul",
    "relayed_links",
    "setup_stations",
]
