"""The figures of a placement: who serves the requests, what each such request costs, and the queueing."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.placement import hits
from analysis.placement.hits import HOLDERS, Array
from analysis.placement.routes import Route, Routes
from analysis.placement.stock import Stock, divided
from topologies.placement.demand import Demand
from topologies.placement.schema import Case

_MOST_STEPS = 25  # between the two ends of the curve. Past that, it is fine only near its best
_UNUSED = Route(0, 0, 0)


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
        idle_s, backhaul_bytes, transit_bytes = self._on_idle_links(stock, served)

        duration_s = self.demand.duration_s
        backhaul_s = 8 * backhaul_bytes / self._backhauls_bps  # for how long each cell's requests use it
        transit_s = 8 * transit_bytes / self.case.network.transit.rate_bps
        backhaul_rivals = list(map(self._rivals, backhaul_s, served.sum(axis=1)))
        queued_s = backhaul_s * backhaul_rivals + transit_s * self._rivals(transit_s.sum(), served.sum())
        links = [f"the backhaul of {cell}" for cell in self.demand.cells]
        busy_s = {**dict(zip(links, backhaul_s, strict=True)), "the transit link": transit_s.sum()}
        return Forecast(
            served=served,
            waited_s=idle_s + queued_s,
            backhaul_bytes=backhaul_bytes,
            transit_bytes=float(transit_bytes.sum()),
            idle_time_s=float(idle_s.sum() / served.sum()),
            loads={link: float(its_s / duration_s) for link, its_s in busy_s.items()},
        )

    def idle_time_s(self, stock: Stock) -> float:
        idle_s, _, _ = self._on_idle_links(stock, hits.expected(self.demand, stock))
        return float(idle_s.sum()) / self.demand.count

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

    def _on_idle_links(self, stock: Stock, served: Array) -> Array:
        """A row for each field of `Route`, with its sum over each cell's requests."""
        routes = [
            [
                self.routes.of(cell, first_cache=stock.first_cache(cell), holder=holder) if count else _UNUSED
                for holder, count in zip(HOLDERS, counts, strict=True)
            ]
            for cell, counts in zip(self.demand.cells, served.tolist(), strict=True)
        ]
        sums: Array = (served[:, :, np.newaxis] * routes).sum(axis=1)
        return sums.T

    def _divide(self, edge_bytes: int, core_bytes: int) -> Division:
        size_bytes = self.case.catalogue.size_bytes
        stock = divided(
            self.demand,
            edge_room=edge_bytes // size_bytes,
            core_room=core_bytes // size_bytes,
            policy=self.case.storage.policy,
        )
        return Division(edge_bytes, core_bytes, stock, self.forecast(stock))

    def _rivals(self, busy_s: float, requests: float) -> float:
        """How many other downloads one finds on a link, which they then share equally.

        At a load ρ that settles at ρ / (1 - ρ). This is Kimber and Hollis's form of it for a queue that
        begins empty, taken at half time. It stays finite on a link that is overloaded.
        """
        if not busy_s:
            return 0.0
        arrived = requests / 2
        spare = arrived * (self.demand.duration_s / busy_s - 1) + 1
        return (math.hypot(spare, 2 * math.sqrt(arrived)) - spare) / 2


def best(divisions: list[Division]) -> Division:
    """The quickest; and of those that tie, the one that moves fewest bytes."""

    def cost(division: Division) -> tuple[float, float, int]:
        forecast = division.forecast
        moved_bytes = forecast.backhaul_bytes.sum() + forecast.transit_bytes
        return round(forecast.download_time_s, 9), round(moved_bytes), division.edge_bytes

    return min(divisions, key=cost)
