"""What each site has room for, or holds. A site is a cell's edge, or the core."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from topologies.placement.demand import Demand
from topologies.placement.schema import CORE


@dataclass(frozen=True)
class Stock:
    rooms: Mapping[str, int]  # in contents. A site without room runs no cache
    fixed: Mapping[str, Collection[int]] | None = None  # what each holds for good; None for LRU

    @classmethod
    def holding(cls, fixed: Mapping[str, Collection[int]]) -> "Stock":
        return cls({site: len(contents) for site, contents in fixed.items()}, fixed)

    def without(self, sites: Collection[str]) -> "Stock":
        """Once their caches have died."""
        rooms = {**self.rooms, **dict.fromkeys(sites, 0)}
        return Stock(rooms, self.fixed and {**self.fixed, **dict.fromkeys(sites, ())})

    def first_cache(self, cell: str) -> str:
        """Whom that cell's phones reach: "edge", "core", or "none"."""
        return "edge" if self.rooms[cell] else CORE if self.rooms[CORE] else "none"


def divided(demand: Demand, *, edge_room: int, core_room: int, policy: str) -> Stock:
    """With the same room at every edge."""
    rooms = {**dict.fromkeys(demand.cells, edge_room), CORE: core_room}
    if policy == "lru":
        return Stock(rooms)
    fixed, missed_hz = {}, demand.rates_hz.copy()
    for cell, rates_hz in zip(demand.cells, missed_hz, strict=True):
        fixed[cell] = most_wanted(rates_hz, edge_room)
        rates_hz[fixed[cell]] = 0
    return Stock(rooms, {**fixed, CORE: most_wanted(missed_hz.sum(axis=0), core_room)})


def most_wanted(rates_hz: NDArray[np.float64], room: int) -> list[int]:
    """Leaving out what nobody asks for."""
    ranked = np.argsort(-rates_hz, kind="stable")[: min(room, np.count_nonzero(rates_hz))]
    return list(ranked.tolist())
