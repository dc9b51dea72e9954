"""The trade-off between time and energy: every schedule that is optimal for some range of alpha."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from scheduler._model import PAPER_POWER, Chunk, Power, Problem, SchedulerError, Station
from scheduler._solver import Solution, Solver

_MAX_STATIONS = 200  # there can be about N squared corners
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Corner:
    """The optimum of (12) for every alpha from `alpha_from` to `alpha_to`."""

    alpha_from: float
    alpha_to: float
    download_time_s: float
    energy_j: float
    chunks: tuple[Chunk, ...]


def front(stations: Sequence[Station], size_bytes: int, *, power: Power = PAPER_POWER) -> tuple[Corner, ...]:
    """The corners of the time-energy front, from the least energy to the least time.

    Two corners are neighbours unless something beats both at the alpha where they tie, so each call of the
    exact solver finds either a corner or an edge. No grid of alphas is involved.
    """
    if len(stations) > _MAX_STATIONS:
        raise SchedulerError(f"the front takes at most {_MAX_STATIONS} stations, not {len(stations)}")
    problem = Problem(stations, size_bytes, 1.0, power)

    def objective(point: Solution, alpha: float) -> float:
        time, energy = point.s_per_bit / problem.worst_s_per_bit, point.j_per_bit / problem.worst_j_per_bit
        return alpha * time + (1 - alpha) * energy

    def beats(one: Solution, other: Solution, alpha: float) -> bool:
        return objective(one, alpha) < objective(other, alpha) * (1 - _ROUNDING)

    def tie(frugal: Solution, quick: Solution) -> float:
        energy_lost = max(objective(quick, 0) - objective(frugal, 0), 0.0)
        time_won = objective(frugal, 1) - objective(quick, 1)
        return energy_lost / (energy_lost + time_won) if time_won > 0 else 1.0

    quickest = Solver(problem, 1.0)
    found, pending = [Solver(problem, 0.0).optimum()], [quickest.optimum()]
    while pending:
        left, right = found[-1], pending[-1]
        alpha = tie(left, right)
        between = Solver(problem, alpha).optimum()
        if beats(between, left, alpha) and beats(between, right, alpha):
            pending.append(between)
            continue
        pending.pop()
        if not beats(right, left, 1.0):
            continue  # no quicker than the last corner
        # A point in the middle of an edge is optimal for one alpha only, and is not a corner.
        while len(found) > 1 and not beats(found[-1], right, tie(found[-2], right)):
            found.pop()
        found.append(right)

    alphas = [0.0, *itertools.starmap(tie, itertools.pairwise(found)), 1.0]
    bits = 8 * size_bytes
    return tuple(
        Corner(low, high, bits * point.s_per_bit, bits * point.j_per_bit, quickest.chunks(point))
        for point, (low, high) in zip(found, itertools.pairwise(alphas), strict=True)
    )
