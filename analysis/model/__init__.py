"""What the paper's model predicts for a scenario. Nothing measured enters here.

prediction.py   one group's model, and its corrections; start here
timing.py       when each radio is busy, and what that costs: eqs. (1) to (6)
wires.py        the wired network's rates and delays
fluid.py        flows that compete for a wire or for the air
"""

from analysis.model.prediction import (
    GroupModel,
    first_group,
    model_only,
    plan_first_group,
    relayed_links,
    stage_sizes_bytes,
)
from analysis.model.timing import Interval, Plan, Prediction, follow_plans, setup_stations

__all__ = [
    "GroupModel",
    "Interval",
    "Plan",
    "Prediction",
    "first_group",
    "follow_plans",
    "model_only",
    "plan_first_group",
    "relayed_links",
    "setup_stations",
    "stage_sizes_bytes",
]
