"""The model of a list of requests, played in order through ideal caches and links that are shared equally.

A fetch takes time. A request that finds its content still on the way to a cache is a *delayed hit*: it waits
for that fetch, moves no bytes of its own beyond that cache, and counts for whoever serves the fetch.
"""

import heapq
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analysis.placement.hits import HOLDERS, Array, Caches
from analysis.placement.routes import Route
from topologies.placement.schema import CORE
from topologies.placement.script import Request

_EDGE, _CORE, _ORIGIN = range(len(HOLDERS))


class Played(NamedTuple):
    """Each array has a row for each cell."""

    served: Array  # how many requests each of `HOLDERS` served
    fetched: Array  # how many requests took that holder's route, and so moved bytes over its links
    waited_s: Array  # by all the cell's requests together, in one column


@dataclass(order=True, slots=True)
class _Fetch:
    """One content on its way over one link."""

    last_bit_s: float  # on the link's clock of service
    start_s: float = field(compare=False)
    route: Route = field(compare=False)  # of the request that began it
    link: "_Link" = field(compare=False)
    source: "_Fetch | None" = field(compare=False)  # the fetch over the transit link that it depends on
    sent_s: float = field(compare=False, default=math.inf)  # when the link has finished with it

    def is_under_way(self, now_s: float) -> bool:
        self.link.advance(now_s)
        end_s = self.route.start_up_s + max(self.sent_s, self.start_s + self.route.paced_s)
        return now_s < end_s or (self.source is not None and self.source.is_under_way(now_s))

    def done_s(self, route: Route) -> float:
        """Return the earliest time at which a group on that route can have the content from this fetch."""
        return route.time_s + max(self.start_s, self.sent_s - route.fetch_s)


class _Link:
    """A processor-sharing queue. Its clock of service counts the link time that each fetch has received."""

    def __init__(self) -> None:
        self._now_s = 0.0
        self._service_s = 0.0
        self._sending: list[_Fetch] = []  # a heap

    def start(self, now_s: float, link_s: float, route: Route, source: _Fetch | None = None) -> _Fetch:
        self.advance(now_s)
        fetch = _Fetch(self._service_s + link_s, now_s, route, self, source)
        heapq.heappush(self._sending, fetch)
        return fetch

    def advance(self, now_s: float) -> None:
        while sending := self._sending:
            next_s = self._now_s + (sending[0].last_bit_s - self._service_s) * len(sending)
            if next_s > now_s:
                self._service_s += (now_s - self._now_s) / len(sending)
                break
            fetch = heapq.heappop(sending)
            self._now_s, self._service_s, fetch.sent_s = next_s, fetch.last_bit_s, next_s
        self._now_s = now_s


def play(requests: Sequence[Request], caches: Caches, routes: Mapping[str, Sequence[Route]]) -> Played:
    """Play the requests, on links that are idle at first. `routes` has each cell's for each of `HOLDERS`."""
    cells = list(routes)
    backhauls, transit = [_Link() for _ in cells], _Link()
    latest: dict[tuple[str, int], _Fetch] = {}  # by the cache that it fills, and the content
    served, fetched = ([[0] * len(HOLDERS) for _ in cells] for _ in range(2))

    def under_way(site: str, content: int, now_s: float) -> _Fetch | None:
        fetch = latest.get((site, content)) if caches.runs(site) else None
        return fetch if fetch and fetch.is_under_way(now_s) else None

    waits_for = []
    for at_s, row, content in requests:
        cell = cells[row]
        at_edge = caches.look_up(cell, content)
        fetch = under_way(cell, content, at_s)
        if not fetch and not at_edge:
            at_core = caches.look_up(CORE, content)
            source = under_way(CORE, content, at_s)
            holder = _CORE if source or at_core else _ORIGIN
            route = routes[cell][holder]
            if holder == _ORIGIN:
                source = latest[CORE, content] = transit.start(at_s, route.transit_s, route)
            fetch = latest[cell, content] = backhauls[row].start(at_s, route.backhaul_s, route, source)
            fetched[row][holder] += 1
        served[row][_EDGE if not fetch else _ORIGIN if fetch.source else _CORE] += 1
        waits_for.append(fetch)

    for link in (*backhauls, transit):
        link.advance(math.inf)
    waited_s = [0.0] * len(cells)
    for (at_s, row, _), fetch in zip(requests, waits_for, strict=True):
        own = routes[cells[row]]
        done_s = at_s + own[_EDGE].time_s
        if fetch:
            done_s = max(done_s, fetch.done_s(fetch.route))
            if fetch.source:
                done_s = max(done_s, fetch.source.done_s(own[_ORIGIN]))
        waited_s[row] += done_s - at_s
    return Played(np.array(served, dtype=float), np.array(fetched, dtype=float), np.c_[waited_s])
