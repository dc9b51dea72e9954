"""The time and energy model, and every scheduling algorithm: pure functions of the stations' rates.

Equation numbers are those of "A Proxy-based Collaboration System to Minimize Content Download Time and
Energy Consumption". docs/scheduling.md derives the exact method. Only the standard library is needed.
"""

from scheduler._algorithms import SCHEDULERS, check_scheduler, schedule, streaming_bound
from scheduler._front import Corner, front
from scheduler._model import Chunk, Cost, Power, SchedulerError, Station, apportion, evaluate, solo_cost

__all__ = [
    "SCHEDULERS",
    "Chunk",
    "Corner",
    "Cost",
    "Power",
    "SchedulerError",
    "Station",
    "apportion",
    "check_scheduler",
    "evaluate",
    "front",
    "schedule",
    "solo_cost",
    "streaming_bound",
]
