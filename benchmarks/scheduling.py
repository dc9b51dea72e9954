"""How fast the schedulers and `cproxy paper` are. The baseline shares no arithmetic with `scheduler`."""

import functools
import itertools
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import linear_regression, median

import numpy as np
from scipy.optimize import linprog

from scheduler import Cost, Station, evaluate, schedule
from topologies.links.channels import draw_group

_SIZE_BYTES = 5 * 10**9
_GROUPS = 10
_ALPHAS = (0.0, 0.5, 1.0)
_COUNTS = (100, 1_000, 10_000, 100_000)
_SAME = 1e-6  # relative; whole bytes and the LP solver's tolerances lie below it
_MAX_EXPONENT = 1.2


def solve_order(order: Sequence[Station], size_bytes: int, alpha: float) -> Cost:
    """The paper's LP_MCC by HiGHS, with the paper's powers. The variables are the shares, and the time."""
    count = len(order)
    down, air = 1 / np.array([(s.wwan_bps, s.wlan_bps) for s in order]).T
    joules = (1.8 * down + (0.925 + (count - 1) * 0.425) * air) / count
    worst_s = max(down + air)
    worst_j = max(joules)
    # Row i: station i downloads, and then it and all after it multicast.
    busy = (np.diag(down) + np.triu(np.tile(air, (count, 1)))) / worst_s
    answer = linprog(
        np.append((1 - alpha) * joules / worst_j, alpha),
        A_ub=np.column_stack([busy, -np.ones(count)]),
        b_ub=np.zeros(count),
        A_eq=[[1.0] * count + [0.0]],
        b_eq=[1.0],
        method="highs",
    )
    if answer.x is None or answer.fun is None:
        raise RuntimeError(f"HiGHS found no solution: {answer.message}")
    shares = answer.x[:count]
    bits = 8 * size_bytes
    return Cost(
        download_time_s=float(bits * worst_s * max(busy @ shares)),
        energy_j=float(bits * joules @ shares),
        objective=float(answer.fun),
    )


def lsso_with_linprog(
    stations: Sequence[Station], size_bytes: int, alpha: float, seed: int
) -> tuple[list[str], Cost]:
    """Algorithm 1 with one call of the LP solver for each order."""
    order = list(stations)
    random.Random(seed).shuffle(order)
    best = solve_order(order, size_bytes, alpha)
    for i, j in itertools.permutations(range(len(order)), 2):
        swapped = order.copy()
        swapped[i], swapped[j] = order[j], order[i]
        trial = solve_order(swapped, size_bytes, alpha)
        time_gain = 1 - trial.download_time_s / best.download_time_s
        if alpha * time_gain + (1 - alpha) * (1 - trial.energy_j / best.energy_j) >= -1e-9:
            order, best = swapped, trial
    return [station.name for station in order], best


def _seconds(call: Callable[[], object], repeats: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def _verdict(met: bool) -> str:
    return "met" if met else "**not met**"


def _against_linprog() -> list[str]:
    times_s: dict[str, list[float]] = {"baseline": [], "lsso": [], "exact": []}
    cases = list(itertools.product(range(1, _GROUPS + 1), _ALPHAS))
    same = 0
    solve_order(draw_group(2, seed=0), _SIZE_BYTES, alpha=1.0)  # the first call loads HiGHS
    for seed, alpha in cases:
        group = draw_group(10, seed)
        start = time.perf_counter()
        order, cost = lsso_with_linprog(group, _SIZE_BYTES, alpha=alpha, seed=seed)
        times_s["baseline"].append(time.perf_counter() - start)
        for name, repeats in (("lsso", 20), ("exact", 200)):
            call = functools.partial(schedule, group, _SIZE_BYTES, name, alpha=alpha, seed=seed)
            times_s[name].append(_seconds(call, repeats))
        chunks = schedule(group, _SIZE_BYTES, "lsso", alpha=alpha, seed=seed)
        close = math.isclose(evaluate(group, chunks, alpha=alpha).objective, cost.objective, rel_tol=_SAME)
        if close and order == [chunk.station for chunk in chunks]:
            same += 1
    baseline_s = median(times_s["baseline"])
    rows = [f"| Baseline, N = 10 | {1e3 * baseline_s:.0f} ms | | |"]
    for name, target in (("lsso", 30), ("exact", 1000)):
        ratio = median(a / b for a, b in zip(times_s["baseline"], times_s[name], strict=True))
        rows.append(
            f"| `{name}`, N = 10 | {1e3 * median(times_s[name]):.3g} ms, {ratio:,.0f} times faster "
            f"| {target:,} times | {_verdict(ratio >= target)} |"
        )
    return [
        *rows,
        f"| `lsso` gives the baseline's order and objective | {same} of {len(cases)} cases | all "
        f"| {_verdict(same == len(cases))} |",
    ]


def _growth() -> list[str]:
    rng = random.Random(1)
    rows = []
    times_s = []
    for count in _COUNTS:
        # Not the paper's tables: their few distinct rates would make the sort easy.
        group = [Station(f"sta{n}", rng.uniform(8e6, 3e8), rng.uniform(6e7, 6e8)) for n in range(count)]
        call = functools.partial(schedule, group, _SIZE_BYTES, "exact", alpha=0.5)
        times_s.append(median(_seconds(call, max(1, 10_000 // count)) for _ in range(5)))
        each_ns = 1e9 * times_s[-1] / (count * math.log2(count))
        rows.append(
            f"| `exact`, N = {count:,} | {1e3 * times_s[-1]:.3g} ms, {each_ns:.0f} ns × N log₂ N | | |"
        )
    logs = [math.log(count) for count in _COUNTS]
    exponent = linear_regression(logs, [math.log(seconds) for seconds in times_s]).slope
    ideal = linear_regression(logs, [x + math.log(x) for x in logs]).slope
    return [
        *rows,
        f"| Growth of `exact`, as a power of N | {exponent:.2f} | N log N, which is {ideal:.2f}; "
        f"at most {_MAX_EXPONENT} | {_verdict(exponent <= _MAX_EXPONENT)} |",
    ]


def _paper(work: Path) -> list[str]:
    rows = []
    for runs, target_s in ((5, 30), (200, 180)):
        argv = [sys.executable, "-m", "testbed", "paper", "--runs", str(runs), "--out", str(work / "paper")]
        seconds = _seconds(functools.partial(subprocess.run, argv, check=True, stdout=subprocess.DEVNULL))
        rows.append(
            f"| `cproxy paper --runs {runs}` | {seconds:.0f} s | under {target_s} s "
            f"| {_verdict(seconds < target_s)} |"
        )
    return rows


def measure(work: Path) -> str:
    method = (
        "How long does it take to compute a schedule for N stations? Nothing is emulated here. The baseline "
        "is the paper's Algorithm 1, with a call of `scipy.optimize.linprog` (HiGHS) for each order that it "
        f"tries. Times and ratios at N = 10 are medians over {_GROUPS} of the paper's random groups, each at "
        f"α = 0, 0.5 and 1. Two objectives count as the same within {_SAME:g}. Growth is the slope of log "
        "time over log N, at α = 0.5 on uniform random rates. `cproxy paper` is timed from start to exit, "
        f"on {len(os.sched_getaffinity(0))} cores."
    )
    table = ["| What | Measured | Target | |", "|---|---|---|---|"]
    return "\n".join(
        ["## Scheduling", "", method, "", *table, *_against_linprog(), *_growth(), *_paper(work), ""]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(measure(Path(folder)))
