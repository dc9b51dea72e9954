"""How much longer than the model a group took, and whether the scenario explains it.

Some causes can be priced from the events: failures, repairs, starts. For the others, such as TCP on a long
path, any delay is believed, except for the time in which the host was seen to fall behind.
"""

import math
from collections.abc import Iterator

from analysis.model import wires
from analysis.results import host, rates
from analysis.results.critical_path import divide_gap
from analysis.results.disturbances import Disturbances
from analysis.results.evidence import Evidence
from analysis.results.fault import Fault
from analysis.results.record import Span
from analysis.results.schema import Group
from topologies.links.curve import PACKET_BYTES, RADIOS

_MOST_UNEXPLAINED = 0.03  # of the download time
_WORTH_A_REMARK = 0.1  # of the figure
_WORTH_A_REMARK_S = 0.1
_MESSAGES_PER_TURN = 2  # a report to the CProxy, and its orders


class Overrun:
    """Of a group in which some station got the content."""

    def __init__(self, evidence: Evidence, group: Group, disturbances: Disturbances) -> None:
        figure = group.download_time_s
        assert figure.emulated is not None
        self._evidence = evidence
        self._record = evidence.record
        self._scenario = evidence.record.scenario
        self._group = group
        self._disturbances = disturbances
        start_s = evidence.clock_s + group.start_s
        self._download = Span(start_s, start_s + figure.emulated)
        self._expected_s = figure.corrected or figure.model or 0
        self._over_s = figure.emulated - self._expected_s
        self._round_trip_s = max(wires.round_trip_s(self._scenario, name) for name in group.stations)
        self._causes = list(self._open_ended_causes())

    def faults(self) -> Iterator[Fault]:
        parts = divide_gap(self._evidence, self._group)
        priced_s = parts.get("repair", 0) + (parts.get("failures", 0) if self._causes else 0)
        unexplained_s = self._over_s - priced_s - self._allowance_s()
        if self._causes:
            unexplained_s = min(unexplained_s, host.behind_s(self._record.find("load"), self._download))
        if unexplained_s > _MOST_UNEXPLAINED * self._download.duration_s:
            text = (
                f"nothing in the scenario explains {unexplained_s:.2f} s of the "
                f"{self._download.duration_s:.2f} s that {self._group.ssid} took"
            )
            yield Fault(text, self._download, unexplained_s)

    def remarks(self) -> Iterator[str]:
        """For a valid run."""
        if self._expected_s and self._over_s > max(_WORTH_A_REMARK * self._expected_s, _WORTH_A_REMARK_S):
            causes = [*self._causes, "the round trips and messages with which transfers start and end"]
            which = "corrected model" if self._group.corrections_s else "model"
            yield (
                f"{self._group.ssid} took {self._over_s:.2f} s longer than the {which}, which leaves out "
                f"{'; '.join(causes)}"
            )
        assert self._group.from_request and self._group.from_request.time_s
        waited_s = self._group.from_request.time_s
        behind_s = host.behind_s(
            self._record.find("load"), Span(self._download.end_s - waited_s, self._download.start_s)
        )
        if behind_s > max(_WORTH_A_REMARK * waited_s, _WORTH_A_REMARK_S):
            yield (
                f"the host was short of CPU for {behind_s:.2f} s before the schedule, so the time from the "
                "request may be that much too long; try --time virtual"
            )

    def _open_ended_causes(self) -> Iterator[str]:
        record, scenario, group = self._record, self._scenario, self._group
        links = [self._evidence.curves[name] for name in group.stations]
        until_s = group.start_s + self._download.duration_s
        formation_s = group.setup.formation_s
        if scenario.starts_at_once and formation_s > _WORTH_A_REMARK * self._download.duration_s:
            yield f"the {formation_s:.1f} s in which the group formed, and nothing could be shared"
        if self._disturbances.hit_any(group.stations, self._download):
            yield "failures, outages and late joins"
        if any(each.of(radio).next_change_s(-1.0) < until_s for each in links for radio in RADIOS):
            yield "the time that it takes to follow a changing rate"
        if any(station.wlan_loss for station in scenario.stations if station.name in group.stations):
            yield "the WLAN's loss"
        if any(station.wwan_loss for station in scenario.stations if station.name in group.stations):
            yield "the luck of TCP's losses"
        if scenario.wmediumd and not scenario.air:
            yield "wmediumd's airtime and loss"
        peaks_bps = {name: self._evidence.curves[name].wwan.peak_bps for name in group.stations}
        if any(wires.is_long(scenario, name, rate_bps) for name, rate_bps in peaks_bps.items()):
            yield f"TCP's own pace over a round trip of {self._round_trip_s * 1000:g} ms"
        if "backhaul" in group.corrections_s:
            yield "TCP's contest for a narrow wire"
        if scenario.streams:
            yield "that a stream comes in blocks, and its ends cannot overlap"
        if record.during("origin_retry"):
            yield "the CServer's failures"
        if record.during("cache_moved"):
            yield "the cache's move"
        if record.find("applied", action="cproxy-kill"):
            yield "the CProxy's death"

    def _allowance_s(self) -> float:
        """What a perfect host would lose too: at the start of each plan and turn, and to signalling."""
        scenario, group = self._scenario, self._group
        links = [self._evidence.curves[name] for name in group.stations]
        wwan_bps = min(each.wwan.setup_bps for each in links)
        wlan_bps = min(each.wlan.setup_bps for each in links) if group.plans[0].chunks else math.inf
        turns = [turn for turn in self._record.find("turn") if turn["station"] in group.stations]
        signals_s = _MESSAGES_PER_TURN * scenario.network.controller_delay_s
        first_byte_s = rates.START_ROUND_TRIPS * self._round_trip_s
        plan_s = signals_s + first_byte_s + 8 * PACKET_BYTES / wwan_bps
        turn_s = rates.TURN_SLACK_S + signals_s + 8 * PACKET_BYTES / wlan_bps
        signalling_s = self._download.duration_s * rates.SIGNALLING_BPS / wlan_bps
        return rates.SLACK_S + len(group.plans) * plan_s + len(turns) * turn_s + signalling_s
