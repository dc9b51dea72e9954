"""What the path does to a download, which the paper's model leaves out: the wires' rates, and delay."""

import math

from topologies.links.curve import PACKET_BYTES
from topologies.scenario.schema import Scenario

_FIRST_WINDOW_BYTES = 10 * PACKET_BYTES  # what TCP sends before it waits to hear (RFC 6928)


def limits_bps(scenario: Scenario) -> tuple[float, float]:
    """The most that the wires give all of a group's downloads together, and the most that they give one."""
    network = scenario.network
    if scenario.placement == "edge":
        crossed_bps = network.edge.rate_bps
        behind_cache_bps = min(network.backhaul.rate_bps, network.transit.rate_bps)
    elif scenario.placement == "core":
        crossed_bps = network.backhaul.rate_bps
        behind_cache_bps = network.transit.rate_bps
    else:
        crossed_bps = min(network.backhaul.rate_bps, network.transit.rate_bps)
        behind_cache_bps = math.inf
    # A cold cache fetches each byte once. That limits each of several downloads of the same bytes, but the
    # sum of downloads of different bytes.
    is_cold = scenario.cache == "cold" or (scenario.cache == "prefetch" and scenario.starts_at_once)
    fill_bps = behind_cache_bps if is_cold else math.inf
    if scenario.scheduler == "solo":
        return crossed_bps, fill_bps
    return min(crossed_bps, fill_bps), fill_bps


def round_trip_s(scenario: Scenario, name: str) -> float:
    """From that station to where the content is: a full cache, or else the CServer."""
    radio_s = next(station.lte.round_trip_s for station in scenario.stations if station.name == name)
    network = scenario.network
    detour_s = network.edge.delay_s if scenario.placement == "edge" else 0.0
    is_full = scenario.cache == "warm" or (scenario.cache == "prefetch" and scenario.scheduler != "solo")
    if scenario.placement == "edge" and is_full:
        return radio_s + 2 * detour_s
    if scenario.placement == "core" and is_full:
        return radio_s + 2 * network.backhaul.delay_s
    return radio_s + 2 * (2 * detour_s + network.backhaul.delay_s + network.transit.delay_s)


def buffer_bytes(scenario: Scenario, name: str, rate_bps: float) -> int:
    """What may wait at the base station for that station, whose WWAN has this rate."""
    lte = next(station.lte for station in scenario.stations if station.name == name)
    return lte.buffer_at(rate_bps, scenario.network.round_trip_s)


def is_long(scenario: Scenario, name: str, rate_bps: float) -> bool:
    """Whether TCP must speed up before it fills the path. How long that takes is for TCP to say."""
    return rate_bps / 8 * round_trip_s(scenario, name) > _FIRST_WINDOW_BYTES


def start_up_s(trip_s: float, rate_bps: float, size_bytes: int) -> float:
    """What a download on an open connection loses to its request, and to a window that doubles each trip."""
    lost_s = trip_s
    window_bytes = _FIRST_WINDOW_BYTES
    while window_bytes < min(size_bytes, rate_bps / 8 * trip_s):
        lost_s += trip_s - 8 * window_bytes / rate_bps
        size_bytes -= window_bytes
        window_bytes *= 2
    return lost_s
