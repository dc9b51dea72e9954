"""How much longer than the model a group took, and whether the scenario explains it.

Some causes can be priced from the events: failures, repairs, starts. For the others, such as TCP on a long
path, any delay is believed, except for the time in which the host was seen to fall behind.
"""

import math
from collections.abc import Iterator

from analysis.model import wires
from analysis.results import host, rates
from analysis.results.causes import main_cause, server_failures
from analysis.results.critical_path import divide_gap
from analysis.results.disturbances import Disturbances
from analysis.results.evidence import Evidence
from analysis.results.fault import Fault
from analysis.results.record import Span
from analysis.results.schema import Group
from topologies.links.curve import PACKET_BYTES

_MOST_UNEXPLAINED = 0.03  # of the download time
_WORTH_A_REMARK = 0.1  # of the figure
_WORTH_A_REMARK_S = 0.1
_MESSAGES_PER_TURN = 2  # a report to the CProxy, and its orders


class Overrun:
    """Of a group whose surviving stations all got the content."""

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
        self._parts = divide_gap(evidence, group)

    def faults(self) -> Iterator[Fault]:
        parts, is_open_ended = self._parts, self._has_unpriced_cause()
        priced_s = parts.get("repair", 0) + (parts.get("failures", 0) if is_open_ended else 0)
        unexplained_s = self._over_s - priced_s - self._allowance_s()
        if is_open_ended:
            unexplained_s = min(unexplained_s, host.behind_s(self._record.find("load"), self._download))
        if unexplained_s > _MOST_UNEXPLAINED * self._download.duration_s:
            text = (
                f"nothing in the scenario explains {unexplained_s:.2f} s of the "
                f"{self._download.duration_s:.2f} s that {self._group.ssid} took"
            )
            yield Fault(text, self._download, unexplained_s)

    def remarks(self) -> Iterator[str]:
        """For a valid run."""
        if self._parts and self._over_s > max(_WORTH_A_REMARK * self._expected_s, _WORTH_A_REMARK_S):
            which = "corrected model" if self._group.corrections_s else "model"
            which += "'s bound" if self._scenario.streams else ""
            cause, size_s = main_cause(self._evidence, self._group, self._parts)
            yield (
                f"{self._group.ssid} took {self._over_s:.2f} s longer than the {which}, mainly because "
                f"{cause} ({min(size_s, self._over_s):.2f} s)"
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

    def _has_unpriced_cause(self) -> bool:
        """Whether the scenario has a cause of delay whose size the model cannot give."""
        record, scenario, group = self._record, self._scenario, self._group
        curves = {name: self._evidence.curves[name] for name in group.stations}
        until_s = group.start_s + self._download.duration_s
        return bool(
            scenario.streams
            or self._disturbances.hit_any(group.stations, self._download)
            or any(curve.next_change_s(-1.0) < until_s for links in curves.values() for curve in links)
            or any(s.wlan_loss or s.wwan_loss for s in scenario.stations if s.name in curves)
            or (scenario.wmediumd and not scenario.air)
            or any(wires.is_long(scenario, name, links.wwan.peak_bps) for name, links in curves.items())
            or self._evidence.wires_were_full(self._download)
            or server_failures(record)
            or record.during("cache_moved")
            or record.find("applied", action="cproxy-kill")
        )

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
