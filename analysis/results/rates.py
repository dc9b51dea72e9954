"""Whether the links kept to the rates that they were set to, in the download and in the probe."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from analysis import model
from analysis.results import air
from analysis.results.evidence import Evidence
from analysis.results.record import Record, Span, busy_s
from analysis.results.schema import Following, Group, Station
from topologies.links.curve import MIN_RATE_BPS, RADIOS, Links, Radio

TOLERANCE = 0.05
SLACK_S = 0.04  # for the start and the end of a transfer
_CHANGING_TOLERANCE = 0.15  # a shaper and TCP both take a moment to follow
_PROBE_TOLERANCE = 0.25
_PROBE_SLACK_BPS = 50e3  # a slow link shows the probe few packets
_SLOW_START_ROUND_TRIPS = 12
_TURN_SLACK_S = 0.002  # a turn's record ends with its last answer, not with its last byte
_RECOVERY_S = 2.0  # for TCP, after an outage
_STEP_S = 0.25
_SHAPED_STATE = {"wwan": "wwan_rx", "wlan": "wlan_tx"}


class Miss(NamedTuple):
    """A link that was too far from its rate."""

    station: str
    radio: Radio
    ratio: float  # of its rate
    air_was_full: bool


class Outage(NamedTuple):
    station: str
    radio: Radio


def outages(record: Record) -> list[Outage]:
    """One for each time that a shaper was told to carry next to nothing."""
    return [
        Outage(station, radio)
        for event in record.find("rates")
        for station, radio, rate_bps in event["rows"]
        if rate_bps < MIN_RATE_BPS
    ]


def following(evidence: Evidence, station: str, radio: Radio, links: Links) -> Following | None:
    """How well one of the station's radios kept to its curve in `links`; None if it was never in use."""

    def step(span: Span) -> int:
        return int((span.start_s - evidence.clock_s) / _STEP_S)

    spans = evidence.record.spans(station, _SHAPED_STATE[radio])
    steps = [list(in_step) for _, in_step in itertools.groupby(spans, step)]
    allowed_bits = [evidence.allowed_bits(links.of(radio), in_step) for in_step in steps]
    carried_bits = [8 * sum(span.size_bytes + span.repair_bytes for span in in_step) for in_step in steps]
    if not (all_bits := sum(allowed_bits)):
        return None
    off_bits = [abs(carried - allowed) for carried, allowed in zip(carried_bits, allowed_bits, strict=True)]
    return Following(ratio=sum(carried_bits) / all_bits, error=sum(off_bits) / all_bits)


class RateCheck:
    """Holds what the links delivered, and what the probe found, against their true rates."""

    def __init__(self, evidence: Evidence, groups: Sequence[Group]) -> None:
        record = evidence.record
        self._evidence = evidence
        self._record = record
        self._groups = groups
        self._outages = outages(record)
        self._air = air.Air(record) if record.scenario.wmediumd else None
        # A Wi-Fi Direct client reaches its owner at its own rate, and the others at this one.
        self._least = dict(evidence.curves)
        for group in groups:
            if group.owner and group.download_time_s.relayed:
                members = {name: evidence.curves[name] for name in group.stations}
                until_s = record.first("counters_after")["t_s"] - evidence.clock_s
                self._least |= model.relayed_links(members, group.owner, until_s)

    def misses(self, stations: Sequence[Station]) -> Iterator[Miss]:
        narrow_wire = any(group.download_time_s.shared_backhaul for group in self._groups)
        # In both cases a station's WWAN is not all that holds its download back.
        radios: Sequence[Radio] = ["wlan"] if narrow_wire or self._record.during("cache_moved") else RADIOS
        for station, radio in itertools.product(stations, radios):
            if radio in station.following and (miss := self._miss(station, radio)):
                yield miss

    def misprobed(self) -> Iterator[str]:
        """The schedule is then not that of the scenario's rates. Later groups may probe changed links."""
        probed = self._groups[0].plans[0].links
        for name, radio in itertools.product(probed, self._fairly_probed_radios()):
            probed_bps = probed[name][f"{radio}_bps"]
            set_bps = self._evidence.curves[name].of(radio).setup_bps
            least_bps = self._least[name].of(radio).setup_bps
            miss_bps = max(probed_bps - set_bps, least_bps - probed_bps)
            if probed_bps and miss_bps > _PROBE_TOLERANCE * set_bps + _PROBE_SLACK_BPS:
                yield f"the probe found {probed_bps / set_bps:.0%} of the {radio.upper()} rate of {name}"

    def _miss(self, station: Station, radio: Radio) -> Miss | None:
        name = station.name
        ratio = station.following[radio].ratio
        spans = self._record.spans(name, _SHAPED_STATE[radio])
        tolerance = TOLERANCE if self._evidence.curves[name].of(radio).steady else _CHANGING_TOLERANCE
        tolerance += self._slack_s(name, radio) * max(ratio, 1) / busy_s(spans)
        of_least = following(self._evidence, name, radio, self._least[name])
        too_fast = ratio > 1 + tolerance
        too_slow = of_least is not None and of_least.ratio < 1 - tolerance
        if not (too_fast or too_slow):
            return None
        air_was_full = ratio < 1 and self._air is not None and self._air.was_full(spans)
        return Miss(station=name, radio=radio, ratio=ratio, air_was_full=air_was_full)

    def _slack_s(self, station: str, radio: Radio) -> float:
        """The delay that is forgiven: a little always, and more for each turn, slow start and outage."""
        record = self._record
        if radio == "wlan":
            return SLACK_S + _TURN_SLACK_S * len(record.find("turn", station=station))
        round_trips = record.first("round_trips")
        from_cache = "cache" in round_trips and record.scenario.cache != "cold"
        round_trip_s: float = round_trips["cache" if from_cache else "cserver"]
        starts = len(record.find("first_byte", station=station))
        recoveries = sum(outage.station == station for outage in self._outages)
        return SLACK_S + starts * _SLOW_START_ROUND_TRIPS * round_trip_s + recoveries * _RECOVERY_S

    def _fairly_probed_radios(self) -> Sequence[Radio]:
        """Those whose rates the probe could find, though it loads every WWAN and one WLAN at once."""
        scenario = self._record.scenario
        if scenario.scheduler == "solo":
            return []
        all_links = self._evidence.curves.values()
        wwans_bps = sum(links.wwan.setup_bps for links in all_links)
        fastest_wlan_bps = max(links.wlan.setup_bps for links in all_links)
        if self._air and air.is_too_much(wwans_bps + fastest_wlan_bps):
            return []
        wired_bps = min(segment.rate_bps for segment in scenario.network.segments.values())
        return ["wlan"] if wwans_bps > wired_bps else RADIOS
