"""One request on idle links: how long its group waits, and what it fetches, by where its content is."""

import functools
from typing import NamedTuple

from analysis import model
from analysis.model import wires
from protocol.blocks import DIGEST_BYTES, Layout
from protocol.messages import HURRIED_BEAT_PER_MEMBER_S, LEAST_EAGER_S
from topologies.placement.schema import Case
from topologies.scenario.curves import link_curves
from topologies.scenario.schema import Scenario, Segment

_FORMATION_BEATS = 1.5  # to find each other, and then to elect an owner and be heard
_READ_AHEAD_BYTES = 1 << 21  # a cache fetches one piece ahead of each reader; see node_apps/cache/proxy.py


class Route(NamedTuple):
    time_s: float  # from the request
    backhaul_bytes: float
    transit_bytes: float
    backhaul_s: float  # how long it needs that link
    transit_s: float
    fetch_s: float  # the same for its narrowest link, which may be a WWAN
    start_up_s: float  # what connecting, the manifest and TCP's slow start add before the last byte arrives
    paced_s: float  # the least time of a cache's fetch, which runs only a little ahead of the phones


class Routes:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._backhaul_of = functools.cache(case.backhaul_of)
        self._over = functools.cache(self._work_out)  # most cells have the same backhaul

    def of(self, cell: str, *, first_cache: str, holder: str) -> Route:
        """The phones reach `first_cache` (edge, core or none), and `holder` has the content."""
        return self._over(self._backhaul_of(cell), first_cache, holder)

    def _work_out(self, backhaul: Segment, first_cache: str, holder: str) -> Route:
        """It is the corrected model of a run, whose wires end at the holder."""
        group = self._case.one_group
        transit = group.network.transit if holder == "origin" else Segment()
        scenario = group.model_copy(
            update={
                "placement": first_cache,
                "cache": "warm" if holder == first_cache else "cold",
                "network": group.network.model_copy(update={"backhaul": backhaul, "transit": transit}),
            }
        )
        ((prediction, _),) = model.corrected([model.plan_group(scenario, link_curves(scenario))])
        size_bytes = scenario.content.length_bytes
        downloads = [each for each in prediction.intervals if each.radio == "wwan_rx"]
        fetched_bytes = sum(each.size_bytes for each in downloads)
        # A cache fetches a content once, however many copies the phones ask it for.
        backhaul_bytes = 0 if holder == "edge" else size_bytes if first_cache == "edge" else fetched_bytes
        transit_bytes = 0 if holder != "origin" else fetched_bytes if first_cache == "none" else size_bytes
        last = max(downloads, key=lambda download: download.end_s)
        saved_s = _split_saving_s(scenario, last) if first_cache != "none" else 0.0
        lead_s = _lead_s(scenario) - saved_s
        backhaul_s, transit_s = 8 * backhaul_bytes / backhaul.rate_bps, 8 * transit_bytes / transit.rate_bps
        wwan_s = max(8 * each.size_bytes / _wwan_bps(scenario, each.station) for each in downloads)
        fetch_s = max(wwan_s, backhaul_s, transit_s)
        return Route(
            time_s=lead_s + prediction.download_time_s,
            backhaul_bytes=backhaul_bytes,
            transit_bytes=transit_bytes,
            backhaul_s=backhaul_s,
            transit_s=transit_s,
            fetch_s=fetch_s,
            start_up_s=max(lead_s + last.end_s - fetch_s, 0),
            paced_s=fetch_s * max(1 - _READ_AHEAD_BYTES / max(each.size_bytes for each in downloads), 0),
        )


def _split_saving_s(scenario: Scenario, download: model.Interval) -> float:
    """A cache splits the path into two connections, which speed up side by side. A run's model has one."""
    whole_s = wires.round_trip_s(scenario, download.station)
    near_s = wires.round_trip_s(scenario.model_copy(update={"cache": "warm"}), download.station)
    rate_bps = min(
        _wwan_bps(scenario, download.station), min(wires.limits_bps(scenario)) / len(scenario.stations)
    )

    def slow_start_s(trip_s: float) -> float:
        return wires.start_up_s(trip_s, rate_bps, download.size_bytes) - trip_s

    return slow_start_s(whole_s) - slow_start_s(max(near_s, whole_s - near_s))


def _wwan_bps(scenario: Scenario, name: str) -> float:
    rate_bps = next(station.steady_wwan_bps for station in scenario.stations if station.name == name)
    assert rate_bps  # a case has no other kind of link
    return rate_bps * scenario.rate_scale


def _lead_s(scenario: Scenario) -> float:
    """From the request to the moment from which a run's model counts."""
    warm = scenario.model_copy(update={"cache": "warm"})
    manifest_bits = 8 * DIGEST_BYTES * Layout(scenario.content.length_bytes).count
    crossed_bps, fill_bps = wires.limits_bps(scenario)
    lead_s = 0.0
    for station in scenario.stations:
        handshake_s = max(wires.round_trip_s(warm, station.name), 2 * scenario.signalling_delay_s)
        manifest_s = manifest_bits / min(_wwan_bps(scenario, station.name), crossed_bps, fill_bps)
        if not scenario.starts_at_once:  # else the model has this trip
            manifest_s += wires.round_trip_s(scenario, station.name)
        lead_s = max(lead_s, handshake_s + manifest_s)
    if scenario.starts_at_once:
        return lead_s
    formation_s = _FORMATION_BEATS * HURRIED_BEAT_PER_MEMBER_S * len(scenario.stations)
    return lead_s + formation_s + LEAST_EAGER_S + scenario.signalling_delay_s  # and then the last report
