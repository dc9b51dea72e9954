"""placement.json, which is also what --json prints. docs/placement.md explains each key."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from analysis.placement.measured import Measured
from analysis.placement.model import Division, Model, Tally, best
from analysis.placement.stock import Stock
from topologies.placement.schema import CORE

Result = dict[str, Any]

FORMAT = 1

_HEAVY_LOAD = 0.5
_FEW_CONTENTS = 5  # in an LRU cache


@dataclass(frozen=True)
class Decision:
    """The placement that a result is about, and the divisions beside it."""

    model: Model
    curve: list[Division]
    chosen: Division
    chosen_by: str  # "model", "case" or "placer"


def decide(model: Model, stock: Stock | None = None) -> Decision:
    """`stock` is the answer of the case's placer, if it has one."""
    curve = model.curve()
    if stock:
        size_bytes, cells = model.case.catalogue.size_bytes, model.demand.cells
        edge_bytes = size_bytes * sum(stock.rooms[cell] for cell in cells) // len(cells)
        chosen = Division(edge_bytes, size_bytes * stock.rooms[CORE], stock, model.forecast(stock))
        return Decision(model, curve, chosen, "placer")
    if model.case.storage.is_fixed:
        return Decision(model, curve, model.as_fixed(), "case")
    return Decision(model, curve, best(curve), "model")


def assemble(decision: Decision, measured: Measured | None = None, *, code_version: str) -> Result:
    """Its key `emulation` is for emulation.py to fill."""
    model, chosen = decision.model, decision.chosen
    case, demand = model.case, model.demand
    tallies: dict[str, Tally | None] = {"model": chosen.forecast, "emulated": None}
    if measured:
        script = measured.script
        holding = {site: cache.holds for site, cache in script.sites.items()}
        tallies["emulated"] = measured.tally()
        tallies["replayed"] = model.replay(chosen.stock, script.requests, holding)
    return {
        "format": FORMAT,
        "code_version": code_version,
        "storage_bytes": {"edge": chosen.edge_bytes, "core": chosen.core_bytes},
        "budget_bytes": model.budget_bytes,
        "chosen_by": decision.chosen_by,
        "placer": case.placer,
        "model_kind": case.model_kind,
        "requests": demand.count,
        "contents": len(demand.contents),
        **{key: _beside(tallies, figure) for key, figure in _TOTALS.items()},
        "idle_time_s": chosen.forecast.idle_time_s,
        "cells": [_cell(name, row, tallies) for row, name in enumerate(demand.cells)],
        "caches": [_cache(site, decision, tallies) for site in demand.sites if chosen.stock.rooms[site]],
        "best": _point(best(decision.curve)),
        "curve": list(map(_point, decision.curve)),
        "notes": list(_weaknesses(decision)),
        "emulation": None,
        "scenario": case.model_dump(mode="json"),
    }


_TOTALS: dict[str, Callable[[Tally], float]] = {
    "hit_ratio": lambda tally: tally.hit_ratio,
    "download_time_s": lambda tally: tally.download_time_s,
    "backhaul_bytes": lambda tally: round(tally.backhaul_bytes.sum()),
    "transit_bytes": lambda tally: round(tally.transit_bytes),
}


def _beside(tallies: Mapping[str, Tally | None], figure: Callable[[Tally], float | None]) -> dict[str, Any]:
    return {source: tally and figure(tally) for source, tally in tallies.items()}


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 1e-9 else None


def _point(division: Division) -> dict[str, Any]:
    forecast = division.forecast
    return {
        "edge_bytes": division.edge_bytes,
        "core_bytes": division.core_bytes,
        "edge_hit_ratio": _ratio(forecast.served[:, 0].sum(), forecast.served.sum()),
        **{key: figure(forecast) for key, figure in _TOTALS.items()},
    }


def _cell(name: str, row: int, tallies: Mapping[str, Tally | None]) -> dict[str, Any]:
    return {
        "name": name,
        "requests": _beside(tallies, lambda tally: float(tally.served[row].sum())),
        "hit_ratio": _beside(
            tallies, lambda tally: _ratio(tally.served[row, :-1].sum(), tally.served[row].sum())
        ),
        "download_time_s": _beside(
            tallies, lambda tally: _ratio(tally.waited_s[row], tally.served[row].sum())
        ),
        "backhaul_bytes": _beside(tallies, lambda tally: round(tally.backhaul_bytes[row])),
    }


def _cache(site: str, decision: Decision, tallies: Mapping[str, Tally | None]) -> dict[str, Any]:
    demand, stock = decision.model.demand, decision.chosen.stock

    def reaching(tally: Tally) -> list[float]:
        """The requests that it serves, and then those that it passes on."""
        counts = tally.served[:, 1:].sum(axis=0) if site == CORE else tally.served[demand.cells.index(site)]
        return list(counts.tolist())

    return {
        "site": site,
        "storage_bytes": stock.rooms[site] * decision.model.case.catalogue.size_bytes,
        "holds": stock.fixed and [demand.contents[content] for content in stock.fixed[site]],
        "requests": _beside(tallies, lambda tally: sum(reaching(tally))),
        "hit_ratio": _beside(tallies, lambda tally: _ratio(reaching(tally)[0], sum(reaching(tally)))),
    }


def _weaknesses(decision: Decision) -> Iterator[str]:
    """Where the model of this placement is not to be trusted."""
    case, demand, stock = decision.model.case, decision.model.demand, decision.chosen.stock
    forecast = decision.chosen.forecast
    if forecast.is_played and not demand.table:
        yield (
            "many requests arrive while their content is being fetched, so these figures are from a random "
            "sample of requests, played through the model"
        )
    if stock.fixed is None and not forecast.is_played:
        if stock.rooms[CORE] and stock.rooms[demand.cells[0]]:
            yield (
                "the core's hit ratio is the least sure: Che's approximation is for independent requests, "
                "and the core sees only what the edges miss"
            )
        if any(0 < room < _FEW_CONTENTS for room in stock.rooms.values()):
            yield f"Che's approximation is rough for a cache of fewer than {_FEW_CONTENTS} contents"
    link, load = max(forecast.loads.items(), key=lambda pair: pair[1])
    if load >= 1:
        yield f"{link} is overloaded ({load:.0%}), so the time is rough, and grows with the requests"
    elif load > _HEAVY_LOAD:
        yield f"{link} is busy {load:.0%} of the time, and the queueing at such a load is a rough guess"
    if case.streams:
        yield (
            f"the model's times are from the {case.model_kind}, and {case.scheduler} may take far longer; "
            "only --emulate shows what it does"
        )
    if case.failures:
        yield "the model leaves out the failures"
