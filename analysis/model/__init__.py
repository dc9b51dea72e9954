"""What the paper's model predicts for a scenario, and a corrected one. Nothing measured enters here.

The paper's:
    prediction.py    one group's model; start here
    timing.py        when each radio is busy, and what that costs: eqs. (1) to (6)
    fluid.py         a stream on links whose rates change
    direct.py        the direct bound, in which stations also fetch a common part
The corrected one:
    corrections.py   adds the corrections one by one; start here
    world.py         what each correction does to the links; wires.py has the wired network's part
    transfers.py     plays a plan's downloads and turns in that world
    course.py        plans again when stations part or meet
    baseline.py      every station downloads for itself, in that same world
"""

from analysis.model.baseline import Alone, baseline
from analysis.model.corrections import CORRECTIONS, Corrected, corrected, corrected_for
from analysis.model.prediction import (
    GroupModel,
    first_group,
    model_only,
    paper_curves,
    plan_group,
    stage_sizes_bytes,
)
from analysis.model.timing import Interval, Plan, Prediction, follow_plans, setup_stations

__all__ = [
    "CORRECTIONS",
    "Alone",
    "Corrected",
    "GroupModel",
    "Interval",
    "Plan",
    "Prediction",
    "baseline",
    "corrected",
    "corrected_for",
    "first_group",
    "follow_plans",
    "model_only",
    "paper_curves",
    "plan_group",
    "setup_stations",
    "stage_sizes_bytes",
]
