"""`cproxy mark` for a placer: its time on idle links, between a naive placement's and the optimum's."""

import shlex
from collections.abc import Mapping
from statistics import fmean
from typing import Any

from analysis.placement import placer
from analysis.placement.model import Model
from analysis.placement.optimum import naive, optimum
from analysis.placement.tables import Table
from scheduler import SchedulerError
from testbed.commands._marking import TIE, contained, standing
from topologies.placement.loading import drawn_case
from topologies.readers.units import rounded


def mark(function: str, *, seeds: range, timeout_s: int) -> dict[str, Any]:
    """What --json prints."""
    times_s: dict[str, list[float]] = {function: [], "optimum": [], "naive": []}
    for seed in seeds:
        model = Model(*drawn_case(seed))
        try:
            with contained(timeout_s, "placer"):
                own = placer.run(function, model)
        except SchedulerError as error:
            raise SchedulerError(f"{error}; to see it again: {_replay(function, seed)}") from None
        stocks = own, optimum(model, placer.room(model)), naive(model, placer.room(model))
        for its_times_s, stock in zip(times_s.values(), stocks, strict=True):
            its_times_s.append(model.idle_time_s(stock))

    rows = {
        name: {"idle_time_s": fmean(own), **standing(own, naive=times_s["naive"], best=times_s["optimum"])}
        for name, own in times_s.items()
    }
    ratios = [own / best for own, best in zip(times_s[function], times_s["optimum"], strict=True)]
    worst_ratio, worst_seed = max(zip(ratios, seeds, strict=True))
    return {
        "placer": function,
        "mark": rows[function]["mark"],
        "cases": len(seeds),
        "seed": seeds[0],
        "worst_case": {"seed": worst_seed, "above_optimum_percent": 100 * (worst_ratio - 1)},
        "placers": rows,
    }


def text(result: Mapping[str, Any]) -> str:
    table = Table(["placer", "time (s)", "above the optimum", "mark"], [])
    for name, row in result["placers"].items():
        above = f"{rounded(row['above_optimum_percent'], 2):.2f} ± {row['above_optimum_ci95']:.2f}%"
        table.rows.append([name, f"{row['idle_time_s']:.3f}", above, f"{row['mark']:.1f}"])
    lines = [
        f"{result['cases']} cases from seed {result['seed']}, on idle links (model)",
        "",
        table.text(),
        "",
    ]
    worst = result["worst_case"]
    if (percent := worst["above_optimum_percent"]) > 100 * TIE:
        lines.append(
            f"worst case  {percent:.2f}% above the optimum: {_replay(result['placer'], worst['seed'])}"
        )
    return "\n".join([*lines, f"mark        {result['mark']:.1f} of 100"])


def _replay(function: str, seed: int) -> str:
    return f"cproxy place drawn --seed {seed} --placer {shlex.quote(function)}"
