"""Whether the links kept to the rates that they were set to, in the download and in the probe."""

import itertools
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from analysis.model import wires
from analysis.results import air, host
from analysis.results.disturbances import Disturbances
from analysis.results.evidence import Evidence
from analysis.results.fault import Fault
from analysis.results.record import Span, busy_s, union
from analysis.results.schema import Following, Group
from protocol.messages import POLL_S, UNANSWERED_RELAYED_POLLS
from topologies.links.curve import PACKET_BYTES, RADIOS, Links, Radio

SLACK_S = 0.04  # for the start and the end of a transfer
TURN_SLACK_S = 0.002  # a turn's record ends with its last answer, not with its last byte
START_ROUND_TRIPS = 4  # a handshake and a request, by the station and then by a cold cache
SIGNALLING_BPS = 30e3  # beacons, polls and answers share a station's WLAN with its content
_LOSSY_TURN_SLACK_S = 0.25  # polls and answers are lost too
_TOLERANCE = 0.05
_CHANGING_TOLERANCE = 0.15  # below the rate: TCP takes a moment to follow it
_CUT_SLACK_S = 0.06  # a station reads what has come only this often
_PROBE_TOLERANCE = 0.25
_PROBE_SLACK_BPS = 50e3  # a slow link shows the probe few packets
_STEP_S = 0.25
SHAPED_STATE = {"wwan": "wwan_rx", "wlan": "wlan_tx"}


class Miss(NamedTuple):
    """A link that was too far from its rate, or that the probe took to be."""

    station: str
    radio: Radio
    ratio: float  # of its rate
    fault: Fault
    excused: bool = False  # by wmediumd's airtime, or for the probe by a long path


def following(evidence: Evidence, station: str, radio: Radio, links: Links) -> Following | None:
    """How well one of the station's radios kept to its curve in `links`; None if it was never in use."""

    def step(span: Span) -> int:
        return int((span.start_s - evidence.clock_s) / _STEP_S)

    spans = evidence.record.timed_spans(station, SHAPED_STATE[radio])
    steps = [list(in_step) for _, in_step in itertools.groupby(spans, step)]
    allowed_bits = [evidence.allowed_bits(links.of(radio), in_step) for in_step in steps]
    carried_bits = [8 * sum(span.size_bytes + span.repair_bytes for span in in_step) for in_step in steps]
    if not (all_bits := sum(allowed_bits)):
        return None
    off_bits = [abs(carried - allowed) for carried, allowed in zip(carried_bits, allowed_bits, strict=True)]
    return Following(ratio=sum(carried_bits) / all_bits, error=sum(off_bits) / all_bits)


class RateCheck:
    """Holds what the links delivered, and what the probe found, against their true rates."""

    def __init__(self, evidence: Evidence, groups: Sequence[Group], disturbances: Disturbances) -> None:
        record = evidence.record
        self._evidence = evidence
        self._record = record
        self._groups = groups
        self._disturbances = disturbances
        self._air = air.Air(record) if record.scenario.wmediumd and not record.scenario.air else None
        self._events_s = sorted(
            [event["t_s"] for event in record.find("applied")]
            + [evidence.clock_s + event.at_s for event in record.scenario.events if event.rate_bps]
        )
        self._least = evidence.available

    def misses(self) -> Iterator[Miss]:
        """For each link, the first miss: over all its time in use, or in one stretch between events."""
        for group in self._groups:
            for name, radio in itertools.product(group.stations, RADIOS):
                spans = self._undisturbed(group, name, radio)
                stretches = [spans, *self._between_events(spans)] if spans else []
                found = (self._miss(group, name, radio, stretch) for stretch in stretches)
                yield from itertools.islice(filter(None, found), 1)

    def misprobed(self) -> Iterator[Miss]:
        """The schedule is then not that of the scenario's rates. Later groups may probe changed links."""
        main = self._groups[0]
        probe = Span(self._evidence.clock_s - main.setup.probe_s, self._evidence.clock_s)
        probed = main.plans[0].links
        for name, radio in itertools.product(probed, self._fairly_probed_radios()):
            probed_bps = probed[name][f"{radio}_bps"]
            set_bps = self._evidence.curves[name].of(radio).setup_bps
            least_bps = self._least[name].of(radio).setup_bps
            miss_bps = max(probed_bps - set_bps, least_bps - probed_bps)
            if probed_bps and miss_bps > _PROBE_TOLERANCE * set_bps + _PROBE_SLACK_BPS:
                ratio = probed_bps / set_bps
                text = f"the probe found {ratio:.0%} of the {radio.upper()} rate of {name}"
                too_far = radio == "wwan" and ratio < 1 and self._is_tcps_doing(name, set_bps)
                yield Miss(name, radio, ratio, Fault(text, probe, lost_s=SLACK_S), excused=too_far)

    def _undisturbed(self, group: Group, name: str, radio: Radio) -> list[Span]:
        """When the link was in use and in order. A sender also needs somebody to confirm what it sent."""
        hit = self._disturbances.hit
        peers = [peer for peer in group.stations if peer != name]
        return [
            span
            for span in self._record.timed_spans(name, SHAPED_STATE[radio])
            if not hit(name, radio, span)
            and (radio == "wwan" or not all(hit(peer, radio, span) for peer in peers))
        ]

    def _between_events(self, spans: list[Span]) -> list[list[Span]]:
        def events_before(at_s: float) -> int:
            return bisect_right(self._events_s, at_s)

        whole = [span for span in spans if events_before(span.start_s) == events_before(span.end_s)]
        return [list(each) for _, each in itertools.groupby(whole, lambda span: events_before(span.start_s))]

    def _miss(self, group: Group, name: str, radio: Radio, spans: list[Span]) -> Miss | None:
        evidence = self._evidence
        curve = evidence.curves[name].of(radio)
        carried_bits = 8 * sum(span.size_bytes + span.repair_bytes for span in spans)
        most_bits = evidence.allowed_bits(curve, spans)
        least_bits = evidence.allowed_bits(self._least[name].of(radio), spans)
        if not least_bits:
            return None
        on_s, during = busy_s(spans), Span(spans[0].start_s, spans[-1].end_s)
        from_s, until_s = during.start_s - evidence.clock_s, during.end_s - evidence.clock_s
        is_changing = curve.next_change_s(from_s) < until_s
        slack_s = self._slack_s(group, name, radio, spans, rate_bps=least_bits / on_s)
        ratio = carried_bits / most_bits
        text = f"the {radio.upper()} of {name} delivered {ratio:.0%} of its rate"
        if self._events_s:
            text += f" between {from_s:.2f} and {until_s:.2f} s"
        # What a station reads first may have come just before, and at another rate.
        head_start_bits = max(slack_s * most_bits / on_s, curve.bits(from_s - slack_s, from_s))
        if carried_bits > most_bits * (1 + _TOLERANCE) + head_start_bits:
            # The only way for a slow host to speed a link up is to cut its rate late.
            fault = Fault(text, during, lost_s=on_s * (1 - 1 / ratio)) if is_changing else Fault(text)
            return Miss(name, radio, ratio, fault)
        lost_s = on_s * (1 - carried_bits / least_bits)
        if radio == "wwan":
            reconnections = self._record.reconnections
            gaps = union(reconnections(name, "cancelled") + reconnections(name, "server"))
            lost_s -= sum(gap.overlap_s(span) for gap in gaps for span in spans)
        tolerance = _CHANGING_TOLERANCE if is_changing else _TOLERANCE
        if radio == "wlan":
            tolerance += SIGNALLING_BPS * on_s / least_bits
        elif self._is_not_all_that_limits(name):
            return None  # overrun.py still judges the download's time as a whole
        if lost_s <= on_s * tolerance + slack_s:
            return None
        air_was_full = self._air is not None and self._air.was_full(spans)
        air_was_full &= host.behind_s(self._record.find("load"), during) < lost_s / 2
        return Miss(name, radio, ratio, Fault(text, during, lost_s), excused=air_was_full)

    def _slack_s(self, group: Group, name: str, radio: Radio, spans: list[Span], *, rate_bps: float) -> float:
        """The time that is forgiven: a little always, and more for each turn and each start of TCP."""
        record, during = self._record, Span(spans[0].start_s, spans[-1].end_s)
        is_cut = len(spans) < len(record.timed_spans(name, SHAPED_STATE[radio]))
        packet_s = 8 * PACKET_BYTES / rate_bps
        if radio == "wlan":
            turns = [Span(turn["start_s"], turn["t_s"]) for turn in record.find("turn", station=name)]
            is_lossy = any(station.wlan_loss for station in record.scenario.stations)
            starts = sum(map(during.meets, turns))
            start_s = _LOSSY_TURN_SLACK_S if is_lossy else TURN_SLACK_S
            is_cut |= all(turn.end_s < during.end_s for turn in turns)  # it was killed in its turn
            # Bytes go on record when they are confirmed, and a client's answers wait in the owner's queue.
            is_relayed = record.scenario.group == "p2p" and name != group.owner
            lag_s = is_relayed * UNANSWERED_RELAYED_POLLS * POLL_S
        else:
            requests = [Span(each["t_s"], each["t_s"]) for each in record.find("first_byte", station=name)]
            starts = sum(map(during.meets, requests))
            start_s = START_ROUND_TRIPS * wires.round_trip_s(record.scenario, name)
            lag_s = self._reordering_s(name, rate_bps)
        return SLACK_S + is_cut * (_CUT_SLACK_S + lag_s) + max(starts, 1) * (start_s + packet_s)

    def _reordering_s(self, name: str, rate_bps: float) -> float:
        """How late a station may read what its link has delivered.

        When the base station's buffer overflows, TCP holds back all that follows the lost packet, until the
        retransmission has passed through that buffer.
        """
        scenario = self._record.scenario
        if not (scenario.has_lte or scenario.cell.is_shared):
            return 0.0
        own_bps = self._evidence.curves[name].wwan.setup_bps
        return 8 * wires.buffer_bytes(scenario, name, own_bps) / rate_bps

    def _is_not_all_that_limits(self, name: str) -> bool:
        """Whether something in the scenario, apart from the station's WWAN, may hold its download back."""
        spans = self._record.spans(name, "wwan_rx")
        return bool(
            self._evidence.wires_were_full(Span(spans[0].start_s, spans[-1].end_s))
            or self._record.during("cache_moved")
            or self._record.during("origin_retry")
            or self._is_tcps_doing(name, self._evidence.curves[name].wwan.peak_bps)
        )

    def _is_tcps_doing(self, name: str, rate_bps: float) -> bool:
        """Whether TCP may rightly fall short of that rate: on a long path, or on one that loses packets."""
        scenario = self._record.scenario
        is_lossy = any(station.wwan_loss for station in scenario.stations if station.name == name)
        return is_lossy or wires.is_long(scenario, name, rate_bps)

    def _fairly_probed_radios(self) -> Sequence[Radio]:
        """Those whose rates the probe could find, though it loads every WWAN and one WLAN at once."""
        scenario = self._record.scenario
        if scenario.starts_at_once:
            return []
        all_links = self._evidence.curves.values()
        wwans_bps = sum(links.wwan.setup_bps for links in all_links)
        fastest_wlan_bps = max(links.wlan.setup_bps for links in all_links)
        if self._air and air.is_too_much(wwans_bps + fastest_wlan_bps):
            return []
        wired_bps = min(segment.rate_bps for segment in scenario.network.segments.values())
        is_fair = {
            "wwan": wwans_bps <= wired_bps,
            "wlan": not (scenario.air and len(self._groups) > 1),  # or their probes may have met on the air
        }
        return [radio for radio in RADIOS if is_fair[radio]]
