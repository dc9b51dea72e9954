"""One group's course, as a state machine.

    forming -> probing -> settling -> running -> halting -> counting
                                       ^   ^                   |
                          opening -----+   +-------------------+

A policy that begins at once has `opening` in place of the first three: it downloads while the group forms.
One that never shares forms no group, and stays there.
A party whose stations were probed before goes from `forming` straight to `running`.
Whatever goes wrong while it runs, the answer is the same: halt, count what the members hold, and plan again.
"""

from collections.abc import Iterator
from typing import Literal

from controller.group import health
from controller.group.dispatch import Dispatcher
from controller.group.formation import Formation
from controller.group.planner import Planner
from controller.group.probe import Probe
from controller.group.roster import Roster
from controller.member import Address, Member, Probed
from controller.policies.board import Board
from controller.policies.policy import Policy
from controller.settings import Settings
from protocol.blocks import Layout
from protocol.events import Log
from protocol.messages import SILENT_BEATS, Message, Phase, Report

_State = Literal["forming", "probing", "settling", "opening", "running", "halting", "counting"]
_PHASES: dict[_State, Phase] = {  # what the stations are told in each
    "forming": "wait",
    "probing": "probe",
    "settling": "wait",
    "opening": "fetch",
    "running": "run",
    "halting": "halt",
    "counting": "halt",
}


class Group:
    def __init__(
        self,
        *,
        ssid: str,
        uri: str,
        party: str,
        probed: dict[str, Probed],
        policy: Policy,
        settings: Settings,
        log: Log,
    ) -> None:
        """`probed` has what earlier probes found, by the station's name. Its own probe adds to that."""
        self.ssid = ssid
        self.uri = uri
        self.size_bytes = 0  # until a report gives it
        self.roster = roster = Roster(ssid, settings.least_heartbeat_s, policy, party=party)
        self._probed = probed
        self._board = board = Board(settings, brisk=policy.at_once)
        self._policy = policy
        self._formation = Formation(roster, log)
        self._probe = Probe(roster, settings)
        self._planner = Planner(roster, board, policy)
        self._dispatcher = Dispatcher(roster, board, eager=policy.eager, round_trip_s=settings.round_trip_s)
        self._log = log
        self._state: _State = "forming"
        self._entered_s = 0.0
        self._judged_s = 0.0
        self._halt_reason = ""

    @property
    def abandoned(self) -> bool:
        return self._state != "forming" and not any(member.health.alive for member in self.roster.members)

    @property
    def needs_counters(self) -> bool:
        """Not so for a party that follows one plan, on rates that are known."""
        return not self.roster.party or self._policy.eager or self._state in ("probing", "settling")

    @property
    def complete(self) -> bool:
        founders = self.roster.founders
        return bool(founders and self.size_bytes) and not any(map(self._board.lacking, founders))

    def close(self) -> None:
        """All who start together have asked."""
        self.roster.close()
        if self._policy.at_once:  # its clock has run since the first of them
            self._log(self.roster.first_asked_s, "plan", ssid=self.ssid, **self._planner.describe("start"))

    def on_report(self, report: Report, source: Address, now_s: float) -> None:
        member = self.roster.members[report.member]
        if source == member.address:  # else a neighbour has passed it on
            silence_s = now_s - (member.direct_report_s or now_s)
            member.outages += silence_s > SILENT_BEATS * self.roster.heartbeat_s
            member.uplink_s = member.direct_report_s = now_s
        if report.sequence > member.report.sequence:
            self._believe(member, report, now_s)
        self._dispatcher.answer(member, now_s)

    def on_counters(self, member: Member, *, received_bytes: int, sent_packets: int, now_s: float) -> None:
        if sent_packets != member.uplink_packets:
            member.uplink_packets = sent_packets
            member.uplink_s = now_s
        busy = member.health.wwan and (self._state == "probing" or self._dispatcher.is_fetching(member))
        member.wwan.count(now_s, received_bytes, busy=busy)

    def tick(self, now_s: float, *, cached: bool) -> None:
        """`cached` says that no prefetch of the content is under way."""
        if now_s - self._judged_s >= self.roster.heartbeat_s / 4:
            self._judged_s = now_s
            self._check_health(now_s)
        if self._policy.at_once and self._state in ("opening", "halting", "counting"):
            self._planner.advance(now_s)  # the air must wait, but the downloads need not
        match self._state:
            case "forming":
                if not self._policy.at_once and self._formation.is_over(now_s) and cached:
                    self._check_health(now_s)
                    if all(member.name in self._probed for member in self.roster.members):
                        self._start_as_probed(now_s)
                    else:
                        self._begin_probe(now_s)
            case "opening":
                if self._board.is_gathering and not self.roster.is_gathering(now_s):
                    self._planner.plan_for_all(now_s)
                if self._policy.collaborates and self.roster.founders and self._formation.is_over(now_s):
                    self._check_health(now_s)
                    self._planner.plan("formed", now_s)
                    self._enter("running", now_s)
            case "probing":
                self._skip_deaf_prober()
                if self._probe.has_seen_enough(began_s=self._entered_s, now_s=now_s):
                    self._enter("settling", now_s)
            case "settling":
                self._skip_deaf_prober()
                if self._probe_is_over(now_s):
                    for member in self.roster.members:
                        self._probed[member.name] = Probed(
                            member.wwan.bps(self._probe.window_s), member.wlan_bps
                        )
                    self._planner.plan("start", now_s, window_s=self._probe.window_s)
                    self._enter("running", now_s)
            case "running":
                began_stage = self._planner.advance(now_s)
                if not began_stage and self._planner.needs_catch_up:
                    self._halt("catch-up", now_s)
            case "halting":
                if self._dispatcher.all_obey:  # the air is silent; ask again, for reports of that one moment
                    self._enter("counting", now_s)
            case "counting":
                if self._dispatcher.all_obey:
                    self._planner.plan(self._halt_reason, now_s)
                    self._enter("running", now_s)

    def outgoing(self, now_s: float) -> Iterator[tuple[Address, Message]]:
        while self._planner.unlogged:  # on record as of their push, however long they took to compute
            self._log(now_s, "plan", ssid=self.ssid, **self._planner.unlogged.pop(0))
        while self._board.learnt:
            self._log(now_s, "learnt", ssid=self.ssid, **self._board.learnt.pop(0))
        return self._dispatcher.outgoing(now_s)

    def _enter(self, state: _State, now_s: float) -> None:
        self._state = state
        self._entered_s = now_s
        self._dispatcher.announce(_PHASES[state])

    def _believe(self, member: Member, report: Report, now_s: float) -> None:
        if not self.size_bytes:
            self.size_bytes = report.size_bytes
            self._board.layout = Layout(report.size_bytes)
            self.roster.first_report_s = now_s
        is_first = not member.report.sequence
        member.report = report
        member.reported_s = now_s
        if is_first and self._policy.at_once:
            member.fetch &= self._board.layout.everything
            if self._state == "forming":
                self._enter("opening", now_s)
        if is_first and (self._policy.at_once or self._state == "forming"):
            self._check_health(now_s)  # until then it counts as dead, and a plan would leave it out
        member.fetch -= report.have
        if self._state == "running" and not member.fetch:
            member.wwan.rest()
        self._dispatcher.confirm(member, now_s)
        self._board.finish(report.finished_turn)

    def _check_health(self, now_s: float) -> None:
        changes = health.judge(self.roster, now_s)
        if self._state == "opening":
            self._adjust_opening([change for change in changes if not change.what.startswith("wlan")], now_s)
        if self._state not in ("running", "halting", "counting"):
            return  # there is no plan yet for a change to upset
        for member, what, how, news in changes:
            if news:
                self._log(now_s, "noticed", ssid=self.ssid, station=member.name, what=what, how=how)
            self._planner.give_another_chance(member)
            self._halt(what, now_s)

    def _adjust_opening(self, changes: list[health.Change], now_s: float) -> None:
        """The air is still silent, so there is nothing to halt."""
        for member, what, how, _ in changes:
            if what != "station-up":
                self._log(now_s, "noticed", ssid=self.ssid, station=member.name, what=what, how=how)
        if changes and self._policy.collaborates:
            self._planner.plan_for_all(now_s)

    def _halt(self, reason: str, now_s: float) -> None:
        """Cancel every turn. Downloads go on until the next plan says otherwise."""
        if self._state == "running":
            self._halt_reason = reason
        self._board.finish(self._board.last_turn)
        self._enter("halting", now_s)

    def _start_as_probed(self, now_s: float) -> None:
        for member in self.roster.members:
            member.recall(self._probed[member.name])
        self._planner.plan("start", now_s)
        self._enter("running", now_s)

    def _begin_probe(self, now_s: float) -> None:
        for member in self._planner.team():
            self._board.give_probe_turn(member)
        self._log(now_s, "probe", ssid=self.ssid)
        self._enter("probing", now_s)

    def _skip_deaf_prober(self) -> None:
        board = self._board
        if board.turns and not board.turns[0].sender.health.wlan:
            board.finish(board.finished_turn + 1)

    def _probe_is_over(self, now_s: float) -> bool:
        return not self._board.turns and self._probe.has_settled(
            stopped_s=self._entered_s, all_obey=self._dispatcher.all_obey, now_s=now_s
        )
