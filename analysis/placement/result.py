"""placement.json, which is also what --json prints. docs/placement.md explains each key."""

import math
import statistics
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from analysis.placement.hits import Caches
from analysis.placement.measured import Measured
from analysis.placement.model import Division, Model, Tally, best
from analysis.placement.stock import Stock
from topologies.placement.schema import CORE
from topologies.placement.script import Script
from topologies.scenario.loading import RESULT_FORMAT

Result = dict[str, Any]

_HEAVY_LOAD = 0.5
_FEW_CONTENTS = 5  # in an LRU cache
_NOTABLE = 0.02  # of the download time
_Z_95 = 1.96


@dataclass(frozen=True)
class Decision:
    """The placement that a result is about, and the divisions beside it."""

    model: Model
    curve: list[Division]
    chosen: Division
    chosen_by: str  # "model", "case" or "placer"
    placer: str | None = None


def decide(model: Model, placed: tuple[str, Stock] | None = None) -> Decision:
    """`placed` is a placer's name, and its answer."""
    curve = model.curve()
    if placed:
        name, stock = placed
        size_bytes, cells = model.case.catalogue.size_bytes, model.demand.cells
        edge_bytes = size_bytes * sum(stock.rooms[cell] for cell in cells) // len(cells)
        chosen = Division(edge_bytes, size_bytes * stock.rooms[CORE], stock, model.forecast(stock))
        return Decision(model, curve, chosen, "placer", name)
    if model.case.storage.is_fixed:
        return Decision(model, curve, model.as_fixed(), "case")
    return Decision(model, curve, best(curve), "model")


def assemble(decision: Decision, emulated: tuple[Script, Measured] | None = None) -> Result:
    model, chosen = decision.model, decision.chosen
    case, demand = model.case, model.demand
    tallies: dict[str, Tally | None] = {"model": chosen.forecast, "emulated": None}
    if emulated:
        script, measured = emulated
        caches = Caches(demand, chosen.stock, {site: cache.holds for site, cache in script.sites.items()})
        tallies["emulated"] = measured.tally()
        tallies["replayed"] = model.forecast(chosen.stock, caches.play(script.requests))
    result = {
        "format": RESULT_FORMAT,
        "storage_bytes": {"edge": chosen.edge_bytes, "core": chosen.core_bytes},
        "budget_bytes": model.budget_bytes,
        "chosen_by": decision.chosen_by,
        "placer": decision.placer,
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
    if emulated:
        result["emulation"] = _emulation(model, *emulated)
    return result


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
    if stock.fixed is None and not demand.table:
        if stock.rooms[CORE] and stock.rooms[demand.cells[0]]:
            yield (
                "the core's hit ratio is the least sure: Che's approximation is for independent requests, "
                "and the core sees only what the edges miss"
            )
        if any(0 < room < _FEW_CONTENTS for room in stock.rooms.values()):
            yield f"Che's approximation is rough for a cache of fewer than {_FEW_CONTENTS} contents"
    link, load = max(decision.chosen.forecast.loads.items(), key=lambda pair: pair[1])
    if load >= 1:
        yield f"{link} is overloaded ({load:.0%}), so the time is rough, and grows with the requests"
    elif load > _HEAVY_LOAD:
        yield f"{link} is busy {load:.0%} of the time, and the queueing at such a load is a rough guess"
    if case.streams:
        yield f"the model of {case.scheduler} is a bound, which short downloads do not reach"
    if case.failures:
        yield "the model leaves out the failures"


def _emulation(model: Model, script: Script, measured: Measured) -> dict[str, Any]:
    outcomes, ready = measured.outcomes, measured.testbed["ready"][0]
    copies = len(outcomes) * len(model.case.stations)
    verified = sum(outcome.verified for outcome in outcomes)
    faults = list(_faults(measured, lost_copies=copies - verified))
    return {
        "backend": model.case.backend,
        "time": model.case.time,
        "host": {key: value for key, value in ready.items() if key not in ("t_s", "event")},
        "valid": not faults,
        "warnings": faults,
        "copies": copies,
        "verified_copies": verified,
        "phones": sum(script.crews) * len(model.case.stations),
        "queued_s": statistics.fmean(outcome.queued_s for outcome in outcomes),
        "ci95": {
            "hit_ratio": _ci95([outcome.holder != "origin" for outcome in outcomes]),
            "download_time_s": _ci95([outcome.time_s for outcome in outcomes]),
        },
        "evictions": {site: measured.evictions(site) for site in script.sites},
        "wire_bytes": measured.wire_bytes(),
        "failures": measured.losses(),
        "flows": {when: measured.testbed[f"flows_{when}"][0]["rows"] for when in ("before", "after")},
    }


def _faults(measured: Measured, *, lost_copies: int) -> Iterator[str]:
    from analysis.results import host
    from analysis.results.record import Span

    if lost_copies:
        yield f"{lost_copies} copies differ from the origin's"
    for loss in measured.losses():
        if not loss["killed"]:
            yield f"the CProxy lost touch with the cache at {loss['cache']}, which was not killed"
    waited_s = sum(outcome.time_s for outcome in measured.outcomes)
    if (share := sum(outcome.queued_s for outcome in measured.outcomes) / waited_s) > 5 * _NOTABLE:
        yield f"{share:.0%} of the time went on waiting for free phones; raise demand.interval"
    played = Span(measured.start_s, measured.testbed["counters_after"][0]["t_s"])
    if host.behind_s(measured.testbed["load"], played) > _NOTABLE * waited_s:
        yield "the host could not keep up; try --time virtual"


def _ci95(samples: list[float]) -> float | None:
    """Half the width of the mean's confidence interval, as if the requests were independent."""
    return (
        _Z_95 * statistics.stdev(map(float, samples)) / math.sqrt(len(samples)) if len(samples) > 1 else None
    )
