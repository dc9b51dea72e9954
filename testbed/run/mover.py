"""Moves the stations as their tracks say, and with them their PHY rates and whom they hear."""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

from topologies.backends.network import Network
from topologies.links.coverage import Reach
from topologies.links.movement import Point
from topologies.scenario.places import coverage_of
from topologies.scenario.schema import Scenario

_Value = TypeVar("_Value")


class Mover:
    def __init__(self, scenario: Scenario, network: Network, log: Callable[..., None]) -> None:
        self.reach = Reach(rates_bps={}, neighbours={})
        self.due_s = 0.0  # of the next step, on the download's clock
        self._scenario = scenario
        self._network = network
        self._log = log
        self._coverage = coverage_of(scenario)
        self._places_m = self._coverage.places_m(0)
        self._sharing: set[str] = set()

    def set_up(self) -> None:
        """Put the built network into the state that it keeps until the download begins."""
        self.due_s = self._coverage.next_move_s(0)
        if self._scenario.moves or any(station.position_m for station in self._scenario.stations):
            self._log_places(self._places_m)
        if self._scenario.has_range:
            self._network.move(self._places_m)
            self._set_reach(self._coverage.reach(0))
            if apart := [name for name in self._network.stations if name not in self._sharing]:
                self._log("apart", stations=apart)

    def follow(self, elapsed_s: float) -> None:
        """The CProxy is not told."""
        if elapsed_s < self.due_s:
            return
        self.due_s = self._coverage.next_move_s(elapsed_s)
        places_m, shared = self._coverage.places_m(elapsed_s), self._sharing
        if moved_m := _changed(places_m, self._places_m):
            self._network.move(places_m)
            self._log_places(moved_m)
        self._places_m = places_m
        self._set_reach(self._coverage.reach(elapsed_s))
        for name in self._network.stations:
            if (name in shared) != (name in self._sharing):
                self._log("applied", action="out-of-range" if name in shared else "in-range", station=name)

    def will_change_reach(self, elapsed_s: float) -> bool:
        return self._coverage.next_change_s(elapsed_s) < math.inf

    def _log_places(self, places_m: Mapping[str, Point]) -> None:
        self._log("places", rows=[(name, round(x, 1), round(y, 1)) for name, (x, y) in places_m.items()])

    def _set_reach(self, reach: Reach) -> None:
        network, groups = self._network, self._scenario.groups
        if self._scenario.air and (rates_bps := _changed(reach.rates_bps, self.reach.rates_bps)):
            network.set_phy_rates(rates_bps)
        if not network.medium_has_range:
            for name, neighbours in _changed(reach.neighbours, self.reach.neighbours).items():
                members = next(group for group in groups if name in group)
                network.faults.set_too_far(name, sorted({*members} - {name, *neighbours}))
        if reach.neighbours != self.reach.neighbours:
            self._sharing = {name for group in groups for name in reach.team(group)}
        self.reach = reach


def _changed(new: Mapping[str, _Value], old: Mapping[str, _Value]) -> dict[str, _Value]:
    return {name: value for name, value in new.items() if value != old.get(name)}
