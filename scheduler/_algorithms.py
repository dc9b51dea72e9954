"""The schedulers by name: Algorithm 1, the optimum, and the baselines of the paper's section 6."""

import difflib
import itertools
import random
from collections.abc import Callable, Sequence

from scheduler import own
from scheduler._model import PAPER_POWER, Chunk, Cost, Power, Problem, SchedulerError, Station, apportion
from scheduler._solver import Solver

_MAX_LSSO_STATIONS = 300  # its time grows as N cubed
# Swapping two idle stations is an exact tie, which line 12 accepts; rounding must not decide otherwise.
_TIE = 1e-9


def _random_order(problem: Problem, seed: int) -> list[int]:
    order = list(range(len(problem.stations)))
    random.Random(seed).shuffle(order)
    return order


def _lsso(problem: Problem, seed: int) -> tuple[Chunk, ...]:
    """Algorithm 1; the comments give its line numbers."""
    count, alpha = len(problem.stations), problem.alpha
    if count > _MAX_LSSO_STATIONS:
        raise SchedulerError(f"lsso takes at most {_MAX_LSSO_STATIONS} stations, not {count}; use exact")
    solver = Solver(problem, alpha)
    order = _random_order(problem, seed)  # 1
    best = solver.for_order(order)  # 2, 3
    for i, j in itertools.permutations(range(count), 2):  # 4 to 6
        swapped = order.copy()
        swapped[i], swapped[j] = order[j], order[i]  # 7
        trial = solver.for_order(swapped, best.price)  # 8
        time_gain = 1 - trial.s_per_bit / best.s_per_bit  # 9
        energy_gain = 1 - trial.j_per_bit / best.j_per_bit  # 10
        if alpha * time_gain + (1 - alpha) * energy_gain >= -_TIE:  # 11, 12
            order, best = swapped, trial  # 13
    return solver.chunks(best, order)


def _exact(problem: Problem, seed: int) -> tuple[Chunk, ...]:
    solver = Solver(problem, problem.alpha)
    return solver.chunks(solver.optimum())


def _rso(problem: Problem, seed: int) -> tuple[Chunk, ...]:
    """A random order with the best chunks for it: RSO_T at alpha = 1, RSO_E at alpha = 0."""
    solver, order = Solver(problem, problem.alpha), _random_order(problem, seed)
    return solver.chunks(solver.for_order(order), order)


def _ecs(problem: Problem, seed: int) -> tuple[Chunk, ...]:
    """Equal chunks, shared in the order in which their downloads end."""
    size, odd = divmod(problem.size_bytes, len(problem.stations))
    stations = sorted(problem.stations, key=lambda station: -station.wwan_bps)
    return tuple(Chunk(station.name, size + (i < odd)) for i, station in enumerate(stations))


def _wcs_t(problem: Problem, seed: int) -> tuple[Chunk, ...]:
    """The least WWAN time, in a random order: all downloads end together."""
    stations = [problem.stations[n] for n in _random_order(problem, seed)]
    return apportion(stations, [station.wwan_bps for station in stations], problem.size_bytes)


def _wcs_e(problem: Problem, seed: int) -> tuple[Chunk, ...]:
    """The least WWAN energy, in a random order: only the fastest links download."""
    stations = [problem.stations[n] for n in _random_order(problem, seed)]
    fastest_bps = max(station.wwan_bps for station in stations)
    return apportion(stations, [float(s.wwan_bps == fastest_bps) for s in stations], problem.size_bytes)


_PLANNERS = {"lsso": _lsso, "exact": _exact, "ecs": _ecs, "wcs-t": _wcs_t, "wcs-e": _wcs_e, "rso": _rso}
# These have no sharing order. Each is a file in controller/policies, and decides while the download runs.
POLICIES = ("stream", "solo", "adaptive", "microcast")
SCHEDULERS = (*_PLANNERS, *POLICIES)
MAX_STAGES = 64  # in which one content is scheduled


def check_scheduler(name: str) -> None:
    """Raise SchedulerError unless `name` is in SCHEDULERS or is a FILE.py:NAME that loads."""
    if name in SCHEDULERS:
        return
    if ":" in name or name.endswith(".py"):
        own.kind_of(name)
        return
    nearest = difflib.get_close_matches(name.lower(), SCHEDULERS, n=1, cutoff=0.5)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise SchedulerError(
        f"unknown scheduler {name!r}{hint}; use {', '.join(SCHEDULERS)}, FILE.py:CLASS or FILE.py:FUNCTION"
    )


def schedule(
    stations: Sequence[Station],
    size_bytes: int,
    scheduler: str | Callable[..., object] = "lsso",
    *,
    alpha: float = 1.0,
    seed: int = 1,
    power: Power = PAPER_POWER,
) -> tuple[Chunk, ...]:
    """Every station once, in sharing order, with whole chunks that sum to `size_bytes`.

    `scheduler` is lsso, exact, ecs, wcs-t, wcs-e, rso, "FILE.py:FUNCTION" or a function. `alpha` weighs
    time (1) against energy (0), and `seed` decides the random orders.
    """
    problem = Problem(stations, size_bytes, alpha, power)
    options = {"alpha": alpha, "seed": seed, "power": power}
    if callable(scheduler):
        return own.run(scheduler, getattr(scheduler, "__name__", repr(scheduler)), problem, options)
    if scheduler in _PLANNERS:
        return _PLANNERS[scheduler](problem, seed)
    if scheduler in POLICIES:
        model = {"solo": "solo_cost", "adaptive": "direct_bound"}.get(scheduler, "streaming_bound")
        raise SchedulerError(f"{scheduler} has no sharing order; call {model}() for it")
    check_scheduler(scheduler)
    if own.names_a_policy(scheduler):
        raise SchedulerError(f"{scheduler} is a policy, which has no sharing order; try it with `cproxy run`")
    return own.run_file(scheduler, problem, options)


def streaming_bound(
    stations: Sequence[Station], size_bytes: int, *, alpha: float = 1.0, power: Power = PAPER_POWER
) -> tuple[tuple[Chunk, ...], Cost]:
    """The optimum of (12) if a station may share while it downloads; the most valuable sender is first.

    No schedule that downloads each byte once and multicasts it once does better. The cost is that of the
    chunks before they are rounded to bytes.
    """
    problem = Problem(stations, size_bytes, alpha, power)
    solution, chunks = Solver(problem, alpha).streaming()
    return chunks, problem.cost(8 * size_bytes * solution.s_per_bit, 8 * size_bytes * solution.j_per_bit)
