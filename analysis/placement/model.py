"""The figures of a placement: who serves the requests, what each such request costs, and the queueing."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.placement import hits, queueing
from analysis.placement.hits import HOLDERS, Array
from analysis.placement.routes import Route, Routes
from analysis.placement.stock import Stock, divided
from topologies.placement.demand import Demand
from topologies.placement.schema import Case

_MOST_STEPS = 25  # between the two ends of the curve. Past that, it is fine only near its best
_UNUSED = Route(0, 0, 0, 0)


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
    idle_time_s: float  # the mean if no two requests ever met on a link
    loads: dict[str, float]  # the share of the time that each link is busy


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
        self._backhauls_bps = np.array([case.backhaul_of(cell).rate_bps for cell in demand.cells])

    def forecast(self, stock: Stock, served: Array | None = None) -> Forecast:
        """`served` takes the place of the expected hits."""
        served = hits.expected(self.demand, stock) if served is None else served
        idle_s, backhaul_bytes, transit_bytes, wwan_s = self._routes_in_use(stock, served)
        # How long one request keeps each link busy, for each cell and holder.
        backhaul_s = 8 * backhaul_bytes / self._backhauls_bps[:, np.newaxis]
        transit_s = 8 * transit_bytes / self.case.network.transit.rate_bps
        backhaul_loads = (served * backhaul_s).sum(axis=1) / self.demand.duration_s
        transit_load = (served * transit_s).sum() / self.demand.duration_s
        backhaul_rivals = queueing.rivals(backhaul_loads, (served * (backhaul_s > 0)).sum(axis=1))
        transit_rivals = queueing.rivals(transit_load, (served * (transit_s > 0)).sum())
        fetch_s = np.max([wwan_s, backhaul_s, transit_s], axis=0)
        queued_s = queueing.delay_s(backhaul_s, fetch_s, backhaul_rivals[:, np.newaxis])
        queued_s += queueing.delay_s(transit_s, fetch_s, transit_rivals)
        links = [*(f"the backhaul of {cell}" for cell in self.demand.cells), "the transit link"]
        return Forecast(
            served=served,
            waited_s=(served * (idle_s + queued_s)).sum(axis=1),
            backhaul_bytes=(served * backhaul_bytes).sum(axis=1),
            transit_bytes=float((served * transit_bytes).sum()),
            idle_time_s=float(np.average(idle_s, weights=served)),
            loads=dict(zip(links, [*backhaul_loads.tolist(), float(transit_load)], strict=True)),
        )

    def idle_time_s(self, stock: Stock) -> float:
        """As in `forecast`, with less work."""
        served = hits.expected(self.demand, stock)
        idle_s, *_ = self._routes_in_use(stock, served)
        return float(np.average(idle_s, weights=served))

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

    def _routes_in_use(self, stock: Stock, served: Array) -> Array:
        """For each field of `Route`, an array of the shape of `served`."""
        routes = [
            [
                self.routes.of(cell, first_cache=stock.first_cache(cell), holder=holder) if count else _UNUSED
                for holder, count in zip(HOLDERS, counts, strict=True)
            ]
            for cell, counts in zip(self.demand.cells, served.tolist(), strict=True)
        ]
        return np.moveaxis(np.array(routes, dtype=float), -1, 0)

    def _divide(self, edge_bytes: int, core_bytes: int) -> Division:
        size_bytes = self.case.catalogue.size_bytes
        stock = divided(
            self.demand,
            edge_room=edge_bytes // size_bytes,
            core_room=core_bytes // size_bytes,
            policy=self.case.storage.policy,
        )
        return Division(edge_bytes, core_bytes, stock, self.forecast(stock))


def best(divisions: list[Division]) -> Division:
    """The quickest; and of those that tie, the one that moves fewest bytes."""

    def cost(division: Division) -> tuple[float, float, int]:
        forecast = division.forecast
        moved_bytes = forecast.backhaul_bytes.sum() + forecast.transit_bytes
        return round(forecast.download_time_s, 9), round(moved_bytes), division.edge_bytes

    return min(divisions, key=cost)
