"""Scenarios from the corners of the stated limits, and the least time that their links allow."""

import random

from topologies.links.curve import MAX_RATE_BPS, MIN_RATE_BPS, PACKET_BYTES, Radio
from topologies.readers.units import format_rate
from topologies.scenario import fields, schema
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario

PADDING = "é"  # brings a name to its longest
_SLOWEST, _FASTEST = format_rate(MIN_RATE_BPS), format_rate(MAX_RATE_BPS)
_SCHEDULERS = ("lsso", "lsso", "exact", "stream", "stream", "ecs", "solo")
_LOAD_S = 4.0  # the largest content takes this long on the slowest link


def draw(seed: int, *, most_bytes: int, most_stations: int = schema.MAX_STATIONS) -> Scenario:
    """Each setting is at one of its limits, or ordinary, so that faults do not hide each other.

    `most_bytes` bounds all stations' copies together.
    """
    rng = random.Random(f"corner {seed}")
    count = rng.choices((1, 2, 3, most_stations), weights=(1, 4, 4, 1))[0]
    wwans = rng.sample((_SLOWEST, "100kbit/s", "8Mbit/s", "8Mbit/s", _FASTEST), 2)
    wlans = rng.sample((_SLOWEST, "100kbit/s", "60Mbit/s", "60Mbit/s", _FASTEST), 2)
    loss = rng.choice((0, 0, fields.MAX_LOSS))
    stations = [
        {
            "name": f"sta{number}".ljust(rng.choice((1, fields.MAX_NAME_LENGTH)), PADDING),
            "wwan": rng.choice(wwans),
            "wlan": rng.choice(wlans),
            "wlan_loss": f"{rng.choice((0, loss, loss)):.0%}",
            "wlan_loss_burst": rng.choice((1, 16)),
        }
        for number in range(1, count + 1)
    ]

    def delay() -> str:
        return f"{rng.choice((0, 0, 0, fields.MAX_DELAY_S))}s"

    settings: dict[str, object] = {
        "stations": stations,
        "scheduler": rng.choice(_SCHEDULERS),
        "alpha": rng.choice((0, 1)),
        "stages": rng.choice((1, 1, 1, 64)),
        "placement": rng.choice(("edge", "core", "cloud", "none")),
        "cache": rng.choice(("prefetch", "warm", "cold")),
        "network.controller_delay": delay(),
    }
    for segment in ("edge", "backhaul", "transit"):
        settings[f"network.{segment}.delay"] = delay()
        settings[f"network.{segment}.rate"] = rng.choices((_SLOWEST, _FASTEST), weights=(1, 9))[0]
    settings["events"] = [
        {
            "at": f"{number * _LOAD_S / schema.MAX_EVENTS}s",
            "station": rng.choice(stations)["name"],
            "action": "wwan-rate",
            "rate": rng.choice(wwans),
        }
        for number in range(rng.choices((0, 1, schema.MAX_EVENTS), weights=(6, 1, 1))[0])
    ]

    plain = load_scenario(None, settings)
    rates_bps = [rate for radio in ("wwan", "wlan") for rate in _rates_bps(plain, radio)]
    rates_bps += [segment.rate_bps / count for segment in plain.network.segments.values()]
    large_bytes = min(round(min(rates_bps) / 8 * _LOAD_S), most_bytes // count)
    size_bytes = rng.choice((1, PACKET_BYTES + 1, large_bytes, large_bytes, large_bytes))
    return load_scenario(None, {**settings, "content.size": f"{size_bytes}B"})


def least_time_s(scenario: Scenario) -> float:
    """No download can be quicker, if each link is allowed one packet for nothing. It uses no model."""
    size_bytes = scenario.content.length_bytes
    wwans_bps, air_bps = _peaks_bps(scenario), max(_rates_bps(scenario, "wlan"))
    if scenario.scheduler == "solo":
        return 8 * (size_bytes - PACKET_BYTES) / min(wwans_bps)
    into_the_group_s = 8 * (size_bytes - len(wwans_bps) * PACKET_BYTES) / sum(wwans_bps)
    into_the_slowest_s = 8 * (size_bytes - 2 * PACKET_BYTES) / (min(wwans_bps) + air_bps)
    return max(into_the_group_s, into_the_slowest_s)


def _rates_bps(scenario: Scenario, radio: Radio) -> list[float]:
    """Every rate that this kind of link ever has."""
    rates_bps = [getattr(station, f"{radio}_bps") for station in scenario.stations]
    return rates_bps + [event.rate_bps for event in scenario.events if event.action == f"{radio}-rate"]


def _peaks_bps(scenario: Scenario) -> list[float]:
    """Each WWAN's highest rate."""
    peaks_bps = {station.name: station.wwan_bps or 0 for station in scenario.stations}
    for event in scenario.events:
        if event.station and event.rate_bps:
            peaks_bps[event.station] = max(peaks_bps[event.station], event.rate_bps)
    return list(peaks_bps.values())
