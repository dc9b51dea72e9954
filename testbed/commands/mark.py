"""`cproxy mark`: how good a student's scheduler is, beside `lsso` and the optimum."""

import contextlib
import json
import shlex
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Annotated, Any

import typer

import scheduler
from scheduler import Cost, SchedulerError

_SIZE_BYTES = 5 * 10**9  # as in the paper, and in `cproxy schedule`
_TIE = 1e-6  # rounding to whole bytes must not decide a contest


def command(
    function: Annotated[str, typer.Argument(help="FILE.py:FUNCTION. The file's code is run.")],
    groups: Annotated[int, typer.Option(min=2, max=10_000, help="How many random groups to try.")] = 100,
    stations: Annotated[int, typer.Option(min=2, max=100, help="Stations in each group.")] = 10,
    alpha: Annotated[float, typer.Option(help="The weight of time (1) against energy (0).")] = 1.0,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the first group.")] = 1,
    timeout: Annotated[int, typer.Option(min=1, max=3600, help="Seconds allowed for one group.")] = 10,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Mark a scheduler against lsso and exact on seeded random groups. Needs no root.

    The mark is the part of the way from equal chunks (0) to the optimum (100) that it goes.
    """
    from topologies.links.channels import draw_group

    def replay(group_seed: int) -> str:
        options = ["--stations", str(stations), "--seed", str(group_seed), "--alpha", str(alpha)]
        return shlex.join(["cproxy", "schedule", *options, "--scheduler", function])

    if function in ("stream", "solo"):
        raise SchedulerError(f"{function} has no sharing order to mark; give FILE.py:FUNCTION")
    with _contained(timeout):
        scheduler.check_scheduler(function)
    seeds = range(seed, seed + groups)
    costs: dict[str, list[Cost]] = {name: [] for name in ("exact", "lsso", "ecs", function)}
    for group_seed in seeds:
        group = draw_group(stations, group_seed)
        for name, found in costs.items():
            try:
                with _contained(timeout if name == function else 0):
                    chunks = scheduler.schedule(group, _SIZE_BYTES, name, alpha=alpha, seed=group_seed)
            except SchedulerError as error:
                again = f"; to see it again: {replay(group_seed)}" if name == function else ""
                raise SchedulerError(f"{error}{again}") from None
            found.append(scheduler.evaluate(group, chunks, alpha=alpha))

    own, lsso, exact = ([cost.objective for cost in costs[name]] for name in (function, "lsso", "exact"))
    wins = sum(a < b * (1 - _TIE) for a, b in zip(own, lsso, strict=True))
    losses = sum(a > b * (1 + _TIE) for a, b in zip(own, lsso, strict=True))
    worst, worst_seed = max((a / b, s) for a, b, s in zip(own, exact, seeds, strict=True))
    rows = {name: _row(costs, name) for name in (function, "exact", "lsso", "ecs")}
    result = {
        "scheduler": function,
        "mark": rows[function]["mark"],
        **{"groups": groups, "stations": stations, "alpha": alpha, "seed": seed},
        "against_lsso": {"better": wins, "equal": groups - wins - losses, "worse": losses},
        "worst_group": {"seed": worst_seed, "above_optimum_percent": 100 * (worst - 1)},
        "schedulers": rows,
    }
    print(json.dumps(result, indent=2) if as_json else _text(result, replay(worst_seed)))


class _Overdue(BaseException):
    """Not an Exception, which the scheduler's own `except` might swallow and go on looping."""


@contextlib.contextmanager
def _contained(limit_s: int) -> Iterator[None]:
    """Keep a scheduler's prints out of the result, and interrupt an endless loop. It is no sandbox."""

    def interrupt(*_: object) -> None:
        raise _Overdue

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.alarm(limit_s)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except _Overdue:
        raise SchedulerError(
            f"the scheduler gave no answer in {limit_s} s; mend it, or raise --timeout"
        ) from None
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, previous)


def _row(costs: Mapping[str, Sequence[Cost]], name: str) -> dict[str, float]:
    from analysis.figures import ratio_ci

    own, ecs, exact = ([cost.objective for cost in costs[key]] for key in (name, "ecs", "exact"))
    ratio, ci95 = ratio_ci(own, exact)
    # Equal chunks can themselves be optimal, in a few small groups of like stations.
    shortfall = (ratio - 1) / max(fmean(ecs) / fmean(exact) - 1, _TIE)
    return {
        "download_time_s": fmean(cost.download_time_s for cost in costs[name]),
        "energy_j": fmean(cost.energy_j for cost in costs[name]),
        "above_optimum_percent": 100 * (ratio - 1),
        "above_optimum_ci95": 100 * ci95,
        "mark": round(100 * min(max(0.0, 1 - shortfall), 1.0), 1),
    }


def _text(result: Mapping[str, Any], replay: str) -> str:
    width = max(len("scheduler"), *map(len, result["schedulers"]))
    lines = [
        "{groups} groups of {stations} stations from seed {seed}, alpha {alpha:g}, 5GB (model)".format(
            **result
        ),
        "",
        f"{'scheduler':{width}}  time (s)  energy (J)  above the optimum   mark",
    ]
    for name, row in result["schedulers"].items():
        above = f"{row['above_optimum_percent']:z.2f} ± {row['above_optimum_ci95']:.2f}%"
        lines.append(
            f"{name:{width}}  {row['download_time_s']:8.1f}  {row['energy_j']:10.2f}  "
            f"{above:>17}  {row['mark']:5.1f}"
        )
    lines += [
        "",
        "against lsso  {better} better, {equal} equal, {worse} worse".format(**result["against_lsso"]),
    ]
    if (worst := result["worst_group"]["above_optimum_percent"]) > 100 * _TIE:
        lines.append(f"worst group   {worst:.2f}% above the optimum: {replay}")
    return "\n".join([*lines, f"mark          {result['mark']:.1f} of 100"])
