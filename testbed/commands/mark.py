"""`cproxy mark`: a student's scheduler beside `lsso` and the optimum. _placers.py marks a placer."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Annotated, Any

import typer

import scheduler
from scheduler import Cost, SchedulerError
from scheduler.own import names_a_placer, names_a_policy
from testbed.commands import _options as options
from testbed.commands._marking import TIE, contained, standing
from topologies.readers.units import rounded

_GROUPS = 100
_CASES = 20
_SIZE_BYTES = 5 * 10**9  # as in the paper, and in `cproxy schedule`

_Costs = Mapping[str, Sequence[Cost]]  # for each scheduler, its cost on each group


@dataclass(frozen=True)
class _Exam:
    """The scheduler to mark, and the groups that it is tried on."""

    function: str
    stations: int
    alpha: float
    seeds: range  # one for each group
    timeout_s: int

    def replay(self, seed: int) -> str:
        """The command that shows the scheduler's answer for one group."""
        group = f"--stations {self.stations} --seed {seed} --alpha {self.alpha}"
        return f"cproxy schedule {group} --scheduler {shlex.quote(self.function)}"


def command(
    function: Annotated[str, typer.Argument(help="FILE.py:FUNCTION. The file's code is run.")],
    groups: Annotated[
        int | None,
        typer.Option(
            "--groups",
            "--cases",
            min=2,
            max=10_000,
            help="How many to try: by default 100 groups, or a placer's 20 cases.",
        ),
    ] = None,
    stations: Annotated[int, typer.Option(min=2, max=100, help="Stations in each group.")] = 10,
    alpha: Annotated[float, options.ALPHA] = 1.0,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the first group.")] = 1,
    timeout: Annotated[int, typer.Option(min=1, max=3600, help="Seconds allowed for one group.")] = 10,
    as_json: options.Json = False,
) -> None:
    """Mark a scheduler on seeded random groups, or a placer on seeded cases. Needs no root.

    The mark is the part of the way that it goes from equal chunks, or a naive placement, (0) to the optimum
    (100). A placer is a function of (network, demand, budget); --stations and --alpha are not for it.
    """
    with contained(timeout):
        scheduler.check_scheduler(function)
    if names_a_placer(function):
        from testbed.commands import _placers

        result = _placers.mark(function, seeds=range(seed, seed + (groups or _CASES)), timeout_s=timeout)
        print(json.dumps(result, indent=2) if as_json else _placers.text(result))
        return
    if function in scheduler.POLICIES or names_a_policy(function):
        raise SchedulerError(f"{function} has no sharing order to mark; give FILE.py:FUNCTION")
    exam = _Exam(
        function,
        stations=stations,
        alpha=alpha,
        seeds=range(seed, seed + (groups or _GROUPS)),
        timeout_s=timeout,
    )
    result = _result(exam, _costs(exam))
    print(json.dumps(result, indent=2) if as_json else _text(exam, result))


def _costs(exam: _Exam) -> _Costs:
    from topologies.links.channels import draw_group

    costs: dict[str, list[Cost]] = {name: [] for name in ("exact", "lsso", "ecs", exam.function)}
    for seed in exam.seeds:
        group = draw_group(exam.stations, seed)
        for name, its_costs in costs.items():
            examined = name == exam.function
            try:
                with contained(exam.timeout_s if examined else 0):
                    chunks = scheduler.schedule(group, _SIZE_BYTES, name, alpha=exam.alpha, seed=seed)
            except SchedulerError as error:
                if examined:
                    raise SchedulerError(f"{error}; to see it again: {exam.replay(seed)}") from None
                raise
            its_costs.append(scheduler.evaluate(group, chunks, alpha=exam.alpha))
    return costs


def _result(exam: _Exam, costs: _Costs) -> dict[str, Any]:
    """What --json prints."""
    own = _objectives(costs[exam.function])
    beside_lsso = list(zip(own, _objectives(costs["lsso"]), strict=True))
    wins = sum(ours < theirs * (1 - TIE) for ours, theirs in beside_lsso)
    losses = sum(ours > theirs * (1 + TIE) for ours, theirs in beside_lsso)
    ratios = [ours / best for ours, best in zip(own, _objectives(costs["exact"]), strict=True)]
    worst_ratio, worst_seed = max(zip(ratios, exam.seeds, strict=True))
    rows = {name: _row(costs, name) for name in (exam.function, "exact", "lsso", "ecs")}
    return {
        "scheduler": exam.function,
        "mark": rows[exam.function]["mark"],
        "groups": len(exam.seeds),
        "stations": exam.stations,
        "alpha": exam.alpha,
        "seed": exam.seeds[0],
        "against_lsso": {"better": wins, "equal": len(exam.seeds) - wins - losses, "worse": losses},
        "worst_group": {"seed": worst_seed, "above_optimum_percent": 100 * (worst_ratio - 1)},
        "schedulers": rows,
    }


def _objectives(costs: Sequence[Cost]) -> list[float]:
    return [cost.objective for cost in costs]


def _row(costs: _Costs, name: str) -> dict[str, float]:
    return {
        "download_time_s": fmean(cost.download_time_s for cost in costs[name]),
        "energy_j": fmean(cost.energy_j for cost in costs[name]),
        **standing(
            _objectives(costs[name]), naive=_objectives(costs["ecs"]), best=_objectives(costs["exact"])
        ),
    }


def _text(exam: _Exam, result: Mapping[str, Any]) -> str:
    width = max(len("scheduler"), *map(len, result["schedulers"]))
    groups = f"{len(exam.seeds)} groups of {exam.stations} stations from seed {exam.seeds[0]}"
    lines = [
        f"{groups}, alpha {exam.alpha:g}, 5GB (model)",
        "",
        f"{'scheduler':{width}}  time (s)  energy (J)  above the optimum   mark",
    ]
    for name, row in result["schedulers"].items():
        above = f"{rounded(row['above_optimum_percent'], 2):.2f} ± {row['above_optimum_ci95']:.2f}%"
        lines.append(
            f"{name:{width}}  {row['download_time_s']:8.1f}  {row['energy_j']:10.2f}  "
            f"{above:>17}  {row['mark']:5.1f}"
        )
    lines.append("")
    lines.append(
        "against lsso  {better} better, {equal} equal, {worse} worse".format(**result["against_lsso"])
    )
    worst = result["worst_group"]
    if (percent := worst["above_optimum_percent"]) > 100 * TIE:
        lines.append(f"worst group   {percent:.2f}% above the optimum: {exam.replay(worst['seed'])}")
    lines.append(f"mark          {result['mark']:.1f} of 100")
    return "\n".join(lines)
