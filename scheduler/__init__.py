"""The time and energy model, and every scheduling algorithm: pure functions of the stations' rates.

Equation numbers are those of "A Proxy-based Collaboration System to Minimize Content Download Time and
Energy Consumption". docs/scheduling.md derives the exact method. Only the standard library is needed.

_model.py        stations, chunks, and what a schedule costs; start here
_algorithms.py   the schedulers by name
_solver.py       the best chunks for an order, and the exact optimum
_direct.py       the bound if stations also download a common part themselves
_front.py        the trade-off between time and energy

These serve the CProxy and the model, and are not public:

own.py           a user's own FILE.py:FUNCTION or FILE.py:CLASS
privileges.py    dropping root's privileges to those of the user who typed sudo
worker.py        calling a user's code with those rights, from a process that stays root
teams.py         who can share with whom
lots.py          the direct bound in mid-download and on shared links; it alone needs SciPy
"""

from scheduler._algorithms import MAX_STAGES, POLICIES, SCHEDULERS, check_scheduler, schedule, streaming_bound
from scheduler._direct import DirectBound, direct_bound
from scheduler._front import Corner, front
from scheduler._model import Chunk, Cost, Power, SchedulerError, Station, apportion, evaluate, solo_cost

__all__ = [
    "MAX_STAGES",
    "POLICIES",
    "SCHEDULERS",
    "Chunk",
    "Corner",
    "Cost",
    "DirectBound",
    "Power",
    "SchedulerError",
    "Station",
    "apportion",
    "check_scheduler",
    "direct_bound",
    "evaluate",
    "front",
    "schedule",
    "solo_cost",
    "streaming_bound",
]
