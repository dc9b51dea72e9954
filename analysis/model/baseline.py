"""The baseline: every station of every group downloads for itself, on the same network and with no CProxy."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from analysis.model import wires
from analysis.model.corrections import CORRECTIONS
from analysis.model.transfers import Task, carry_out
from analysis.model.world import World
from topologies.links.curve import Links, RateCurve
from topologies.scenario.schema import Scenario

_STOPS = ("wwan-down", "pause", "kill")
_RESTARTS = {"wwan-up": "wwan-down", "resume": "pause"}
_RECEIVE_BUFFER_BYTES = 131_072  # Linux's default


class Alone(NamedTuple):
    """One station's download. Times count from the first request; it ends at infinity if it fails."""

    start_s: float
    end_s: float
    size_bytes: int

    @property
    def time_s(self) -> float:
        return self.end_s - self.start_s


def baseline(
    scenario: Scenario, curves: Mapping[str, Links], sizes_bytes: Mapping[str, int]
) -> dict[str, Alone]:
    """For the stations in `sizes_bytes`, with every correction and with the scenario's events."""
    solo = scenario.model_copy(update={"scheduler": "solo", "own_policy": False})
    world = World(solo, curves, CORRECTIONS, owners={}, has_cproxy=False)
    starts_s = {
        event.station: event.at_s for event in scenario.events if event.action == "join" and event.station
    }
    world.online = {name: _online(world, name, size_bytes) for name, size_bytes in sizes_bytes.items()}
    (downloads,) = carry_out([Task(alone=sizes_bytes, late_s=starts_s)], world, 0.0, math.inf)
    return {
        each.station: Alone(each.start_s, _read_s(scenario, each.station, each.end_s), each.size_bytes)
        for each in downloads
    }


def _read_s(scenario: Scenario, name: str, arrived_s: float) -> float:
    """What arrives during a pause is read only after it."""
    own = [event for event in scenario.events if event.station == name]
    if pauses_s := [event.at_s for event in own if event.action == "pause" and event.at_s < arrived_s]:
        resumes_s = [event.at_s for event in own if event.action == "resume" and event.at_s >= max(pauses_s)]
        return max(arrived_s, min(resumes_s, default=math.inf))
    return arrived_s


def _receive_buffer_bytes(scenario: Scenario, name: str, rate_bps: float, at_s: float) -> float:
    """Linux lets it grow to twice what is in flight, and on LTE that is what the base station holds."""
    in_flight_bytes = min(wires.buffer_bytes(scenario, name, rate_bps), rate_bps * at_s / 8)
    return max(_RECEIVE_BUFFER_BYTES, 2 * in_flight_bytes * scenario.has_lte)


def _online(world: World, name: str, size_bytes: int) -> RateCurve:
    """1 while the events let the station download, and else 0."""
    changes, causes = {0.0: 1.0}, set[str]()
    for event in sorted(world.scenario.events, key=lambda event: event.at_s):
        if event.station != name:
            continue
        at_s, was_online, rate_bps = event.at_s, not causes, world.curves[name].wwan.at(event.at_s)
        if event.action in _STOPS:
            causes.add(event.action)
        causes.discard(_RESTARTS.get(event.action, ""))
        if event.action == "pause" and was_online and rate_bps:  # its kernel fills the socket's buffer
            at_s += 8 * _receive_buffer_bytes(world.scenario, name, rate_bps, event.at_s) / rate_bps
        elif event.action == "wwan-up" and not was_online:  # TCP starts again
            at_s += world.start_up_s(name, rate_bps, size_bytes)
        if event.action in _STOPS or was_online != (not causes):
            changes = {t_s: state for t_s, state in changes.items() if t_s < event.at_s} | {
                at_s: float(not causes)
            }
    return RateCurve.from_changes(sorted(changes.items()), setup_bps=1.0)
