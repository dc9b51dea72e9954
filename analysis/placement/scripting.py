"""Prepares an emulation: its requests, what the caches hold at the start, and how many phones it takes."""

import heapq
import math
from collections.abc import Sequence

from analysis.placement.hits import Caches
from analysis.placement.model import Model
from analysis.placement.stock import Stock
from topologies.errors import InputError
from topologies.placement.script import Script, Site

MAX_PHONES = 120
MAX_CELLS = 16
MAX_REQUESTS = 20_000
MAX_CONTENTS = 1000  # that are asked for or held; each takes two descriptors in a process
MAX_HOURS = 12  # after a day, a cache would close the idle connection by which the CProxy watches it

_SETTLING_REQUESTS = 100_000
_MARGIN = 1.25  # a crew is taken to be busy for this many times the model's mean
_MOST_WAITING = 0.01  # for a free crew, as a share of the download time


def write_script(model: Model, stock: Stock) -> Script:
    case, demand = model.case, model.demand
    _refuse_over(MAX_REQUESTS, demand.count, "requests", "lower demand.requests")
    _refuse_over(MAX_CELLS, len(demand.cells), "cells", "lower demand.cells")
    _refuse_over(MAX_PHONES, len(demand.cells) * len(case.stations), "phones", "use fewer cells or stations")
    for failure in case.failures:
        if not stock.rooms[failure.cache]:
            raise InputError(
                f"failures: {failure.cache} gets no storage, so it has no cache to kill; "
                "fix storage.edge, or choose another cache"
            )
    requests = demand.requests(case.seed)
    hours = math.ceil(requests[-1].at_s / 3600)
    _refuse_over(MAX_HOURS, hours, "hours of requests", "use fewer requests, or shorter gaps between them")
    caches = Caches(demand, stock)
    if stock.fixed is None and not demand.table:
        caches.play(demand.draw(_SETTLING_REQUESTS, f"settling {case.seed}"))
    sites = {
        site: Site(room=room, is_fixed=stock.fixed is not None, holds=list(caches.held[site]))
        for site, room in stock.rooms.items()
        if room
    }
    forecast = model.forecast(stock.without({failure.cache for failure in case.failures}))
    most_crews = MAX_PHONES // len(case.stations) // len(demand.cells)
    crews = [
        _crews([each.at_s for each in requests if each.cell == cell], _MARGIN * time_s, most_crews)
        for cell, time_s in enumerate(forecast.waited_s / forecast.served.sum(axis=1))
    ]
    script = Script(cells=demand.cells, crews=crews, sites=sites, requests=requests)
    _refuse_over(MAX_CONTENTS, len(script.contents), "contents", "lower catalogue.contents")
    return script


def _refuse_over(limit: int, count: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"--emulate takes up to {limit:,} {what}, and this case has {count:,}; {remedy}")


def _crews(arrivals_s: Sequence[float], busy_s: float, most: int) -> int:
    """The fewest with which a request hardly ever waits for phones."""
    for crews in range(1, most):
        free_s, waited_s = [0.0] * crews, 0.0
        for at_s in arrivals_s:
            waited_s += max(free_s[0] - at_s, 0)
            heapq.heapreplace(free_s, max(free_s[0], at_s) + busy_s)
        if waited_s <= _MOST_WAITING * busy_s * len(arrivals_s):
            return crews
    return most
