"""The figures of a placement: who serves the requests, what each such request costs, and the queueing."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analysis.placement import hits, playback, queueing
from analysis.placement.hits import HOLDERS, Array
from analysis.placement.playback import Played
from analysis.placement.routes import Route, Routes
from analysis.placement.stock import Stock, divided
from topologies.placement.demand import Demand
from topologies.placement.schema import CORE, Case
from topologies.placement.script import Request

_MOST_STEPS = 25  # between the two ends of the curve. Past that, it is fine only near its best
_MOST_OVERLAP = 0.025  # the share of delayed hits that the formulas may leave out
_SAMPLE_REQUESTS = 10_000  # which gives a hit ratio to about 0.01
_MOST_SAMPLE_RUNS = 500
_SETTLING_PER_COPY = 50  # requests, for each content that the caches have room for
_MOST_SETTLING = 100_000
_UNUSED = Route(*[0.0] * len(Route._fields))


@dataclass(frozen=True)
class Tally:
    """What a model expects, or an emulation shows. Each array has a row for each cell."""

    served: Array  # how many requests each of `HOLDERS` served
    waited_s: Array  # by all the cell's requests together
    backhaul_bytes: Array
    transit_bytes: float

    @property
    def hit_ratio(self) -> float:
        return float(self.served[:, :-1].sum() / self.served.sum())

    @property
    def download_time_s(self) -> float:
        return float(self.waited_s.sum() / self.served.sum())


@dataclass(frozen=True)
class Forecast(Tally):
    idle_time_s: float  # the mean if each request had its route to itself
    loads: dict[str, float]  # the share of the time that each link is busy
    is_played: bool  # request by request; else it is from the formulas


class Division(NamedTuple):
    edge_bytes: int  # of each cell
    core_bytes: int
    stock: Stock
    forecast: Forecast


class Model:
    def __init__(self, case: Case, demand: Demand) -> None:
        self.case = case
        self.demand = demand
        self.routes = Routes(case)
        self.budget_bytes = case.storage.total_bytes(len(demand.cells))

    def forecast(self, stock: Stock) -> Forecast:
        """Use the formulas, unless there is a request file or many requests overlap a fetch."""
        demand = self.demand
        if demand.table:
            return self.replay(stock, demand.table)
        routes, rates_hz = self._routes(stock), hits.served_hz(demand, stock)
        each, served = _columns(routes), hits.counts(demand, rates_hz)
        queued_s = self._queued_s(served, each.backhaul_s, each.fetch_s, axis=1)
        queued_s += self._queued_s(served, each.transit_s, each.fetch_s, axis=None)
        formulas = Played(served, served, (served * (each.time_s + queued_s)).sum(axis=1, keepdims=True))
        fetch_s = each.start_up_s + np.max([each.backhaul_s, each.transit_s, each.paced_s], axis=0) + queued_s
        if hits.overlapping(demand, stock, rates_hz, fetch_s) <= _MOST_OVERLAP:
            return self._summed(each, formulas, is_played=False)
        return self._summed(each, self._play_sample(stock, routes, formulas), is_played=True)

    def replay(
        self, stock: Stock, requests: Sequence[Request], holding: Mapping[str, Iterable[int]] = {}
    ) -> Forecast:
        """Model these very requests. LRU caches begin with `holding`, the least recently used first."""
        routes = self._routes(stock)
        played = playback.play(requests, hits.Caches(self.demand, stock, holding), routes)
        return self._summed(_columns(routes), played, is_played=True)

    def idle_time_s(self, stock: Stock) -> float:
        """Return the mean time if no two requests overlap."""
        served = hits.expected(self.demand, stock)
        return float(np.average(_columns(self._routes(stock)).time_s, weights=served))

    def curve(self) -> list[Division]:
        """The ways to divide the budget, from all at the core to all at the edges."""
        cells, size_bytes = len(self.demand.cells), self.case.catalogue.size_bytes
        divisions: dict[int, Division] = {}  # by each edge's room
        low, high = 0, self.budget_bytes // cells // size_bytes
        while True:
            step = max(math.ceil((high - low) / _MOST_STEPS), 1)
            for room in {*range(low, high, step), high} - divisions.keys():
                divisions[room] = self._divide(
                    room * size_bytes, self.budget_bytes - cells * room * size_bytes
                )
            if step == 1:
                return [divisions[room] for room in sorted(divisions)]
            best_room = best(list(divisions.values())).edge_bytes // size_bytes
            low, high = max(best_room - step, low), min(best_room + step, high)

    def as_fixed(self) -> Division:
        """The division that the case asks for. If it fixes only one of the two, the other gets the rest."""
        storage, cells = self.case.storage, len(self.demand.cells)
        rest_bytes = self.budget_bytes - storage.fixed_bytes(cells)
        return self._divide(
            rest_bytes // cells if storage.edge_bytes is None else storage.edge_bytes,
            rest_bytes if storage.core_bytes is None else storage.core_bytes,
        )

    def _routes(self, stock: Stock) -> dict[str, list[Route]]:
        """Return each cell's route for each of `HOLDERS`."""
        return {
            cell: [
                self.routes.of(cell, first_cache=stock.first_cache(cell), holder=holder) if runs else _UNUSED
                for holder, runs in zip(HOLDERS, (stock.rooms[cell], stock.rooms[CORE], True), strict=True)
            ]
            for cell in self.demand.cells
        }

    def _queued_s(self, served: Array, link_s: Array, fetch_s: Array, *, axis: int | None) -> Array:
        """Return what a request loses on a link that one cell uses (axis 1), or that all do (None)."""
        load = (served * link_s).sum(axis=axis, keepdims=True) / self.demand.duration_s
        requests = (served * (link_s > 0)).sum(axis=axis, keepdims=True)
        return queueing.delay_s(link_s, fetch_s, queueing.rivals(load, requests))

    @functools.cached_property
    def _sample(self) -> list[list[Request]]:
        """Random runs of the demand. All divisions play the same ones, so that they can be compared."""
        count = min(self.demand.count, _SAMPLE_REQUESTS)
        runs = min(math.ceil(_SAMPLE_REQUESTS / count), _MOST_SAMPLE_RUNS)
        return [self.demand.draw(count, f"sample {run}") for run in range(runs)]

    def _play_sample(self, stock: Stock, routes: Mapping[str, Sequence[Route]], formulas: Played) -> Played:
        """Play the sample through settled caches, and scale each cell's figures to its expected requests."""
        caches = hits.Caches(self.demand, stock)
        if stock.fixed is None:
            room = sum(min(room, len(self.demand.contents)) for room in stock.rooms.values())
            caches.play(self.demand.draw(min(_SETTLING_PER_COPY * room, _MOST_SETTLING), "sample settling"))
        runs = [playback.play(requests, caches, routes) for requests in self._sample]
        sums = Played(*(np.sum(arrays, axis=0) for arrays in zip(*runs, strict=True)))
        drawn = sums.served.sum(axis=1, keepdims=True)
        scale = formulas.served.sum(axis=1, keepdims=True) / np.maximum(drawn, 1)
        # A cell may be so quiet that the sample has none of its requests.
        played = Played(
            *(np.where(drawn, scale * own, other) for own, other in zip(sums, formulas, strict=True))
        )
        return played if stock.fixed is None else played._replace(served=formulas.served)  # which is exact

    def _summed(self, each: Any, played: Played, *, is_played: bool) -> Forecast:
        served, fetched, waited_s = played
        busy_s = np.append((fetched * each.backhaul_s).sum(axis=1), (fetched * each.transit_s).sum())
        links = [*(f"the backhaul of {cell}" for cell in self.demand.cells), "the transit link"]
        return Forecast(
            served=served,
            waited_s=waited_s.ravel(),
            backhaul_bytes=(fetched * each.backhaul_bytes).sum(axis=1),
            transit_bytes=float((fetched * each.transit_bytes).sum()),
            idle_time_s=float(np.average(each.time_s, weights=served)),
            loads=dict(zip(links, (busy_s / self.demand.duration_s).tolist(), strict=True)),
            is_played=is_played,
        )

    def _divide(self, edge_bytes: int, core_bytes: int) -> Division:
        size_bytes = self.case.catalogue.size_bytes
        stock = divided(
            self.demand,
            edge_room=edge_bytes // size_bytes,
            core_room=core_bytes // size_bytes,
            policy=self.case.storage.policy,
        )
        return Division(edge_bytes, core_bytes, stock, self.forecast(stock))


def _columns(routes: Mapping[str, Sequence[Route]]) -> Any:
    """Return a `Route` whose fields are arrays, with a row for each cell and a column for each holder."""
    return Route(*np.moveaxis(np.array(list(routes.values()), dtype=float), -1, 0))


def best(divisions: list[Division]) -> Division:
    """The quickest; and of those that tie, the one that moves fewest bytes."""

    def cost(division: Division) -> tuple[float, float, int]:
        forecast = division.forecast
        moved_bytes = forecast.backhaul_bytes.sum() + forecast.transit_bytes
        return round(forecast.download_time_s, 9), round(moved_bytes), division.edge_bytes

    return min(divisions, key=cost)
