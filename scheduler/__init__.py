"""The time and energy model, and every scheduling algorithm: pure functions of the stations' rates.

Equation numbers are those of "A Proxy-based Collaboration System to Minimize Content Download Time and
Energy Consumption". docs/scheduling.md derives the exact method. Only the standard library is needed.

_model.py        stations, chunks, and what a schedule costs; start here
_algorithms.py   the schedulers by name
_solver.py       the best chunks for an order, and the exact optimum
_front.py        the trade-off between time and energy
_custom.py       a user's own FILE.py:FUNCTION
teams.py         who can share with whom; for the CProxy and the model, and not public
"""

from scheduler._algorithms import POLICIES, SCHEDULERS, check_scheduler, schedule, streaming_bound
from scheduler._front import Corner, front
from scheduler._model import Chunk, Cost, Power, SchedulerError, Station, apportion, evaluate, solo_cost

__all__ = [
    "POLICIES",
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
