"""Whether a run's figures can be trusted. Each check gives a sentence for every fault that it finds."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from analysis import model
from analysis.results import air
from analysis.results.record import Record, Span, busy_s
from analysis.results.schema import Following, Group, Station
from topologies.links.curve import MIN_RATE_BPS, Links, RateCurve

_RATE_TOLERANCE = 0.05
_CHANGING_RATE_TOLERANCE = 0.15  # a shaper and TCP both take a moment to follow
_PROBE_TOLERANCE, _PROBE_SLACK_BPS = 0.25, 50e3  # a slow link shows the probe few packets
_SLACK_S = 0.04  # for the start and the end of a transfer
_SLOW_START_ROUND_TRIPS = 12
_TURN_SLACK_S = 0.002  # a turn's record ends with its last answer, not with its last byte
_RECOVERY_S = 2.0  # for TCP, after an outage
_STEP_S = 0.25
_RADIOS = {"wwan": "wwan_rx", "wlan": "wlan_tx"}


class _Miss(NamedTuple):
    station: str
    link: str
    ratio: float  # of its rate
    air_was_full: bool


def following(spans: Sequence[Span], curve: RateCurve, clock_s: float) -> Following | None:
    def step(span: Span) -> int:
        return int((span.start_s - clock_s) / _STEP_S)

    pairs = [_bits(list(group), curve, clock_s) for _, group in itertools.groupby(spans, step)]
    if not (allowed := sum(allowed for _, allowed in pairs)):
        return None
    missed = sum(abs(delivered - allowed) for delivered, allowed in pairs)
    return Following(ratio=sum(delivered for delivered, _ in pairs) / allowed, error=missed / allowed)


def _bits(spans: Sequence[Span], curve: RateCurve, clock_s: float) -> tuple[float, float]:
    """What was delivered, and what the set rate allowed."""
    allowed = sum(curve.bits(span.start_s - clock_s, span.end_s - clock_s) for span in spans)
    return 8 * sum(span.size_bytes + span.repair_bytes for span in spans), allowed


class Checks:
    def __init__(
        self, record: Record, curves: Mapping[str, Links], groups: Sequence[Group], clock_s: float
    ) -> None:
        self._record, self._curves, self._groups, self._clock_s = record, curves, groups, clock_s
        self._outages = [
            (station, link, event["t_s"])
            for event in record.find("rates")
            for station, link, rate_bps in event["rows"]
            if rate_bps < MIN_RATE_BPS
        ]
        # What a failure does to a station's links is the experiment, and no fault of the host.
        self._failed = {event["station"] for event in record.find("applied") if event["action"] != "join"}
        self._failed |= {station for station, link, _ in self._outages if link == "wlan"}
        self._air = air.Air(record) if record.scenario.wmediumd else None
        # A Wi-Fi Direct client reaches its owner at its own rate, and the others at this one.
        self._least = dict(curves)
        for group in groups:
            if group.owner and group.download_time_s.relayed:
                members = {name: curves[name] for name in group.stations}
                until_s = record.first("counters_after")["t_s"] - clock_s
                self._least |= model.relayed_links(members, group.owner, until_s)

    def overload(self, stations: Sequence[Station]) -> list[str]:
        """The signs that the host could not keep up. What the relay or the airtime explains is none."""
        sound = [station for station in stations if station.name not in self._failed]
        return [
            *(
                f"the {miss.link.upper()} of {miss.station} delivered {miss.ratio:.0%} of its rate"
                for miss in self._missed_rates(sound)
                if not miss.air_was_full
            ),
            *self._misprobed(),
            *self._overflows(sound),
            *self._false_alarms(),
            *self._slow_hand_overs(),
            *self._overlaps(),
        ]

    def airtime(self, stations: Sequence[Station]) -> Iterator[str]:
        """A remark, and no fault, if wmediumd had less airtime than the links' rates would take."""
        if held := [miss for miss in self._missed_rates(stations) if miss.air_was_full]:
            worst = min(held, key=lambda miss: miss.ratio)
            yield (
                f"wmediumd's airtime, about {air.GOODPUT_BPS / 1e6:g} Mbit/s for all links together, held "
                f"{len(held)} of them below their rates (the {worst.link.upper()} of {worst.station} at "
                f"{worst.ratio:.0%}), so the paper's model does not hold"
            )

    def disagreements(self, stations: Sequence[Station]) -> Iterator[str]:
        """The stations' records, against the kernel's counters."""
        for station in stations:
            sent_bytes = station.wlan_tx_bytes + station.repair_bytes + station.relayed_bytes
            for link, claimed, counted in (
                ("WWAN", station.wwan_bytes, station.wwan_interface_bytes),
                ("WLAN", sent_bytes, station.wlan_interface_bytes),
            ):
                duration_s = max(
                    group.start_s + (group.download_time_s.emulated or 0) for group in self._groups
                )
                # Headers, signalling, and what was under way when a download was called off.
                most = 1.15 * claimed + 2e6 + 50e3 * duration_s
                first = station.ssid == self._groups[0].ssid  # the others' probes may fall within the count
                if station.name not in self._failed and first and not 0.99 * claimed <= counted <= most:
                    yield f"{station.name} recorded {claimed} bytes on its {link}, and the kernel {counted}"

    def _missed_rates(self, stations: Sequence[Station]) -> Iterator[_Miss]:
        record, scenario = self._record, self._record.scenario
        # Then a station's WWAN is not all that holds its download back.
        wired = any(group.download_time_s.shared_backhaul for group in self._groups) or record.during(
            "cache_moved"
        )
        round_trips = record.first("round_trips")
        round_trip_s = round_trips[
            "cserver" if scenario.cache == "cold" or "cache" not in round_trips else "cache"
        ]
        for station, link in itertools.product(stations, _RADIOS):
            curve, spans = (
                getattr(self._curves[station.name], link),
                record.spans(station.name, _RADIOS[link]),
            )
            if link not in station.following or (link == "wwan" and wired):
                continue
            slack_s = _SLACK_S + _TURN_SLACK_S * len(record.find("turn", station=station.name))
            if link == "wwan":
                starts = len(record.find("first_byte", station=station.name))
                outages = sum(name == station.name for name, _, _ in self._outages)
                slack_s = _SLACK_S + starts * _SLOW_START_ROUND_TRIPS * round_trip_s + outages * _RECOVERY_S
            tolerance = _RATE_TOLERANCE if curve.steady else _CHANGING_RATE_TOLERANCE
            ratio = station.following[link].ratio
            tolerance += slack_s * max(ratio, 1) / busy_s(spans)
            of_least = following(spans, getattr(self._least[station.name], link), self._clock_s)
            if ratio > 1 + tolerance or (of_least and of_least.ratio < 1 - tolerance):
                full = ratio < 1 and self._air is not None and self._air.was_full(spans)
                yield _Miss(station.name, link, ratio, full)

    def _misprobed(self) -> Iterator[str]:
        """The schedule is then not that of the scenario's rates. Later groups may probe changed links."""
        main = self._groups[0]
        if self._record.scenario.scheduler == "solo":
            return
        network = self._record.scenario.network
        wired_bps = min(segment.rate_bps for segment in (network.edge, network.backhaul, network.transit))
        wwans_bps = sum(links.wwan.setup_bps for links in self._curves.values())
        shared = wwans_bps > wired_bps
        fastest_wlan_bps = max(links.wlan.setup_bps for links in self._curves.values())
        if self._air and air.is_too_much(wwans_bps + fastest_wlan_bps):
            return  # the probe loads all those at once
        for name, link in itertools.product(main.plans[0].links, ("wlan",) if shared else _RADIOS):
            probed_bps = main.plans[0].links[name][f"{link}_bps"]
            least_bps, set_bps = (getattr(c[name], link).setup_bps for c in (self._least, self._curves))
            miss_bps = max(probed_bps - set_bps, least_bps - probed_bps)
            if probed_bps and miss_bps > _PROBE_TOLERANCE * set_bps + _PROBE_SLACK_BPS:
                yield f"the probe found {probed_bps / set_bps:.0%} of the {link.upper()} rate of {name}"

    def _overflows(self, stations: Sequence[Station]) -> Iterator[str]:
        before, after = (
            self._record.first(name)["stations"] for name in ("counters_before", "counters_after")
        )
        for station in stations:
            if lost := after[station.name]["udp_overflows"] - before[station.name]["udp_overflows"]:
                yield f"{station.name} was too slow to read {lost} datagrams"

    def _false_alarms(self) -> Iterator[str]:
        scenario = self._record.scenario
        if (
            self._failed
            or self._outages
            or scenario.wmediumd
            or any(s.wlan_loss > 0.3 for s in scenario.stations)
        ):
            return  # one station's failure can leave another without a neighbour
        for event in self._record.during("noticed"):
            if event["what"].endswith("-down"):
                yield f"the CProxy saw {event['what']} at {event['station']}, where nothing had failed"

    def _slow_hand_overs(self) -> Iterator[str]:
        """In a plain plan each sender has one turn, due when it has its chunk and the air is free."""
        record = self._record
        for group in self._groups:
            if len(group.plans) > 1 or record.scenario.scheduler == "stream":
                continue
            senders = [
                (record.spans(c.station, "wwan_rx"), record.spans(c.station, "wlan_tx"))
                for c in group.plans[0].chunks
            ]
            senders = [(fetched, sent) for fetched, sent in senders if fetched and sent]
            idle_s = sum(
                sent[0].start_s - max(before[-1].end_s, fetched[-1].end_s)
                for (_, before), (fetched, sent) in itertools.pairwise(senders)
            )
            lossy = record.scenario.wmediumd or any(s.wlan_loss for s in record.scenario.stations)
            if not lossy and idle_s > 2 * _SLACK_S + _RATE_TOLERANCE * (group.download_time_s.emulated or 0):
                yield f"the air of {group.ssid} stood idle for {idle_s:.2f} s while turns were handed over"

    def _overlaps(self) -> Iterator[str]:
        for group in self._groups:
            turns = [
                self._record.spans(name, "wlan_tx") for name in group.stations if name not in self._failed
            ]
            on_air_s = busy_s(itertools.chain(*turns))
            if (overlap_s := sum(map(busy_s, turns)) - on_air_s) > 0.001 + on_air_s / 100:
                yield f"senders in {group.ssid} overlapped for {overlap_s:.3f} s"
