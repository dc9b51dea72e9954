"""Who serves the requests. An answer has a row for each cell, and counts for each of `HOLDERS`."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from analysis.placement.stock import Stock
from topologies.placement.demand import Demand
from topologies.placement.schema import CORE
from topologies.placement.script import Request

HOLDERS = ("edge", "core", "origin")
Array = NDArray[np.float64]

_FOR_EVER_S = 1e30
_PRECISION = 1e-9  # of a cache's room


def expected(demand: Demand, stock: Stock) -> Array:
    """Count the hits of settled caches, if a fetch takes no time."""
    return counts(demand, served_hz(demand, stock))


def served_hz(demand: Demand, stock: Stock) -> Array:
    """Return the requests a second that each of `HOLDERS` serves, by cell and content."""
    if stock.fixed is not None:
        at_edge = np.array([_mask(stock.fixed[cell], demand) for cell in demand.cells])
        at_core = _mask(stock.fixed[CORE], demand)
    else:
        at_edge, at_core = _che(demand, stock)
    shares = (at_edge, (1 - at_edge) * at_core, (1 - at_edge) * (1 - at_core))
    return np.array([demand.rates_hz * share for share in shares])


def counts(demand: Demand, rates_hz: Array) -> Array:
    """Turn the rates of `served_hz` into numbers of requests."""
    requests: Array = demand.duration_s * rates_hz.sum(axis=2).T
    return requests


def overlapping(demand: Demand, stock: Stock, rates_hz: Array, fetch_s: Array) -> float:
    """Estimate the share of the requests that find their content on its way to a cache.

    `rates_hz` is from `served_hz`, and `fetch_s` is how long a fetch takes, for each cell and holder.
    """
    _, from_core, from_origin = rates_hz * fetch_s.T[:, :, np.newaxis]  # how many are under way, in the mean
    has_edge = np.array([[stock.rooms[cell] > 0] for cell in demand.cells])
    at_edge_hz = has_edge * (from_core + from_origin) * demand.rates_hz
    at_core_hz = (stock.rooms[CORE] > 0) * (from_origin.sum(axis=0) - has_edge * from_origin) * rates_hz[1:]
    return float((at_edge_hz.sum() + at_core_hz.sum()) / demand.rates_hz.sum())


def characteristic_s(held: Callable[[float], Array], room: int, rates_hz: Array) -> float:
    """Che's approximation: LRU keeps a content for this one time after each request, which just fills it.

    `held` gives the chance that each content is there, for such a time.
    """
    if room >= np.count_nonzero(rates_hz):
        return _FOR_EVER_S if room else 0.0
    # The contents held are a concave function of the time, so secants from below never overshoot.
    last_s, last_held, time_s = 0.0, 0.0, room / float(rates_hz.sum())
    while (now_held := float(held(time_s).sum())) < room * (1 - _PRECISION) and now_held > last_held:
        step_s = (room - now_held) * (time_s - last_s) / (now_held - last_held)
        last_s, last_held, time_s = time_s, now_held, time_s + step_s
    return time_s


def _che(demand: Demand, stock: Stock) -> tuple[Array, Array]:
    """For each cell and content, the chance of a hit at the edge, and of one at the core after a miss."""

    def edge_keeps_s(cell: str, rates_hz: Array) -> float:
        return characteristic_s(lambda time_s: -np.expm1(-rates_hz * time_s), stock.rooms[cell], rates_hz)

    edge_s = np.array(list(map(edge_keeps_s, demand.cells, demand.rates_hz)))[:, np.newaxis]
    missed_hz = demand.rates_hz * np.exp(-demand.rates_hz * edge_s)

    # An edge's misses are no Poisson process: after one, it keeps the content for `edge_s` at least. So we
    # take the gap between two misses to be that time, and then an exponential one.
    resumed_hz = missed_hz / (1 - missed_hz * edge_s)

    def silences(core_s: float) -> tuple[Array, Array]:
        """The chance that an edge has not missed for so long: before a miss, and before any moment."""
        before_miss = np.exp(-resumed_hz * np.maximum(core_s - edge_s, 0))
        return before_miss, before_miss * (1 - missed_hz * np.minimum(core_s, edge_s))

    core_s = characteristic_s(
        lambda time_s: 1 - silences(time_s)[1].prod(axis=0), stock.rooms[CORE], missed_hz.sum(axis=0)
    )
    _, at_any_moment = silences(core_s)
    # For the edge that misses, the first chance takes the place of the second.
    core_misses = at_any_moment.prod(axis=0) / (1 - missed_hz * np.minimum(core_s, edge_s))
    return -np.expm1(-demand.rates_hz * edge_s), 1 - core_misses


def _mask(contents: Iterable[int], demand: Demand) -> Array:
    mask = np.zeros(len(demand.contents))
    mask[list(contents)] = 1
    return mask


class Caches:
    """Ideal caches, in which a request takes no time."""

    def __init__(self, demand: Demand, stock: Stock, holding: Mapping[str, Iterable[int]] = {}) -> None:
        """LRU caches begin with `holding`, the least recently used first."""
        self.held = {
            site: OrderedDict.fromkeys((stock.fixed or holding).get(site, ())) for site in demand.sites
        }
        self._cells = demand.cells
        self._stock = stock

    def play(self, requests: Sequence[Request]) -> Array:
        counts = [[0] * len(HOLDERS) for _ in self._cells]
        for _, cell, content in requests:
            holder = (
                0 if self.look_up(self._cells[cell], content) else 1 if self.look_up(CORE, content) else 2
            )
            counts[cell][holder] += 1
        return np.array(counts, dtype=float)

    def runs(self, site: str) -> bool:
        return self._stock.rooms[site] > 0

    def look_up(self, site: str, content: int) -> bool:
        """Return whether the site holds the content. An LRU cache takes it in."""
        held = self.held[site]
        if content in held:
            held.move_to_end(content)
            return True
        if self._stock.fixed is None:
            held[content] = None
            if len(held) > self._stock.rooms[site]:
                held.popitem(last=False)
        return False
