"""One group, as a state machine: forming, probing, sharing, and planning again when something fails."""

import math
from collections.abc import Iterator
from typing import Literal

from controller.member import Address, Health, Member
from controller.policies.board import Board
from controller.policies.rounds import Rounds
from controller.policies.stream import Stream
from controller.settings import Settings
from protocol.blocks import Layout
from protocol.events import Log
from protocol.messages import ELECTION_BEATS, SILENT_BEATS, Message, Orders, Phase, Report, Welcome

_BEAT_PER_MEMBER_S = 0.005  # keeps a large group's signalling to 200 reports a second
_START_LIMIT_S = 60.0  # between the first founder's first report and the last one's
_MEETING_BEATS = 20  # for all members to hear each other
_PROBE_BEATS = 10
_PROBE_ROUND_TRIPS = 10  # more, for TCP's slow start on a long path
_PROBE_WINDOW = 0.7  # the last part of the probe, which counts
_PROBE_LEAST_BYTES = 100_000  # a slow link is probed for up to three times as long, to see this much
_SETTLE_LIMIT_BEATS = 30
_WINDOW_S = 2.0  # of the rates for later plans
_UNHEARD_BEATS = 2
_DETOUR_BEATS = 100  # after orders were late; long, since the detour hides whether they still would be
_FRUITLESS_LIMIT = 2

_State = Literal["forming", "probing", "settling", "running", "halting", "counting"]
_PHASES: dict[_State, Phase] = {"probing": "probe", "running": "run", "halting": "halt", "counting": "halt"}


class Group:
    def __init__(self, ssid: str, uri: str, settings: Settings, log: Log) -> None:
        self.ssid, self.uri = ssid, uri
        self.members: list[Member] = []
        self.founders = 0  # those who start together; 0 while they are still gathering
        self.asked_s = 0.0
        self.size_bytes = 0  # until a report gives it
        self._settings, self._log = settings, log
        self._policy = Stream(settings) if settings.scheduler == "stream" else Rounds(settings)
        self._board = Board(Layout(1))
        self._state: _State = "forming"
        self._entered_s = self._formed_s = self._checked_s = self._window_s = 0.0
        self._round_trip_s = 0.0
        self._form_by_s = math.inf
        self._reason = ""
        self._ask_all = False
        self._plans: list[dict[str, object]] = []

    @property
    def heartbeat_s(self) -> float:
        return max(self._settings.least_heartbeat_s, self.founders * _BEAT_PER_MEMBER_S)

    @property
    def abandoned(self) -> bool:
        return self._state != "forming" and not any(member.health.alive for member in self.members)

    def welcome(self, member: Member) -> Welcome:
        return Welcome(self.ssid, member.number, self.founders, self.heartbeat_s)

    def on_report(self, report: Report, source: Address, now_s: float) -> None:
        member = self.members[report.member]
        if source == member.address:  # else a neighbour has passed it on
            member.uplink_s = now_s
        if report.sequence > member.report.sequence:
            if not self.size_bytes:
                self.size_bytes, self._board = report.size_bytes, Board(Layout(report.size_bytes))
                self._form_by_s = now_s + _START_LIMIT_S
            member.report, member.reported_s = report, now_s
            member.fetch &= ~report.have
            while member.unconfirmed and member.unconfirmed[0][1].version <= report.version:
                member.known_fetch = member.unconfirmed.popleft()[1].fetch
            if member.unconfirmed and now_s - member.unconfirmed[0][0] > self.heartbeat_s:
                member.lagged_s = now_s  # a deep queue or an outage can block the way down alone
            if self._state == "running" and not member.fetch:
                member.wwan.rest()
            self._board.finish(report.finished_turn)
        member.awaits_orders |= not member.obeys or now_s - member.ordered_s > self.heartbeat_s / 2

    def on_counters(self, member: Member, received_bytes: int, sent_packets: int, now_s: float) -> None:
        if sent_packets != member.uplink_packets:
            member.uplink_packets, member.uplink_s = sent_packets, now_s
        busy = member.health.wwan and (self._state == "probing" or bool(member.fetch & member.known_fetch))
        member.wwan.count(now_s, received_bytes, busy=busy)

    def tick(self, now_s: float, *, cached: bool) -> None:
        if now_s - self._checked_s >= self.heartbeat_s / 4:
            self._checked_s = now_s
            self._check_health(now_s)
        match self._state:
            case "forming":
                self._form(now_s, cached=cached)
            case "probing" | "settling":
                self._probe(now_s)
            case "running":
                self._run(now_s)
            case "halting" | "counting":
                self._halt(now_s)

    def outgoing(self, now_s: float) -> Iterator[tuple[Address, Message]]:
        """Orders for all whose orders have changed, or who wait for a sign of life."""
        while self._plans:  # on record as of their push, however long they took to compute
            self._log(now_s, "plan", ssid=self.ssid, **self._plans.pop(0))
        board, phase = self._board, _PHASES.get(self._state, "wait")
        for member in self.members:
            last = member.orders
            turns = tuple(turn for sender, turn in board.turns if sender is member)
            changed = (
                self._ask_all
                or phase != last.phase
                or member.fetch != last.fetch & ~member.have
                or bool(turns and turns[-1] not in last.turns)
            )
            # The hand-over on the WLAN may have been lost.
            its_turn = turns and last.finished_turn < board.finished_turn == turns[0].number - 1
            if changed or its_turn or member.awaits_orders:
                unheard = not member.port_up or now_s - member.uplink_s > _UNHEARD_BEATS * self.heartbeat_s
                member.orders = Orders(
                    member.number, last.version + changed, phase, member.fetch, turns, board.finished_turn,
                    self._policy.eager, unheard,
                )  # fmt: skip
                member.ordered_s, member.awaits_orders = now_s, False
                if changed:
                    member.unconfirmed.append((now_s, member.orders))
                for address in self._ways_to(member, now_s):
                    yield address, member.orders
        self._ask_all = False

    def _ways_to(self, member: Member, now_s: float) -> Iterator[Address]:
        yield member.address
        if member.orders.unheard or now_s - member.lagged_s < _DETOUR_BEATS * self.heartbeat_s:
            neighbours = [m for m in self.members if m.health.wwan and m.report.hears >> member.number & 1]
            if neighbours and member.health.alive:
                prompt = [m for m in neighbours if now_s - m.lagged_s > _DETOUR_BEATS * self.heartbeat_s]
                neighbours = prompt or neighbours
                yield neighbours[member.report.sequence % len(neighbours)].address

    def _enter(self, state: _State, now_s: float) -> None:
        self._state, self._entered_s, self._ask_all = state, now_s, True

    def _check_health(self, now_s: float) -> None:
        since_s = now_s - SILENT_BEATS * self.heartbeat_s
        alive = [member for member in self.members if member.reported_s > since_s]
        for member in self.members:
            before, hears = member.health, member.report.hears
            met = (hears >> other.number & other.report.hears >> member.number & 1 for other in alive)
            # A dead station's counters stall too; only a later report by way of a neighbour tells them apart.
            stalled = member.uplink_s < since_s and member.reported_s > member.uplink_s + self.heartbeat_s
            lives = member.reported_s > since_s
            member.health = Health(lives, lives and member.port_up and not stalled, lives and any(met))
            if member.health != before and self._state in ("running", "halting", "counting"):
                self._notice(member, before, len(alive), now_s)

    def _notice(self, member: Member, before: Health, living: int, now_s: float) -> None:
        health = member.health
        if health.alive != before.alive:
            what, how = ("station-up" if health.alive else "station-down"), "reports"
        elif health.wwan != before.wwan:
            what, how = ("wwan-up" if health.wwan else "wwan-down"), "counters" if member.port_up else "port"
        else:
            what, how = ("wlan-up" if health.wlan else "wlan-down"), "neighbours"
        if how != "neighbours" or living > 1:
            self._log(now_s, "noticed", ssid=self.ssid, station=member.name, what=what, how=how)
        member.fruitless_rounds = 0
        self._stop(what, now_s)

    def _stop(self, reason: str, now_s: float) -> None:
        """Cancel every turn. Downloads go on until the next plan says otherwise."""
        if self._state == "running":
            self._reason = reason
        self._board.finish(self._board.finished_turn + len(self._board.turns))
        self._enter("halting", now_s)

    def _form(self, now_s: float, *, cached: bool) -> None:
        founders = self.members[: self.founders]
        if founders and all(member.report.sequence for member in founders):
            self._form_by_s = min(self._form_by_s, now_s + 2 * ELECTION_BEATS * self.heartbeat_s)
        joined = founders and all(member.report.group_id for member in founders)
        if not joined and now_s < self._form_by_s:
            return
        if not self._formed_s:
            self._formed_s = now_s
            self._log(now_s, "formed", ssid=self.ssid)
        met = all(member.report.hears.bit_count() >= len(founders) - 1 for member in founders)
        if cached and (met or now_s - self._formed_s > _MEETING_BEATS * self.heartbeat_s):
            self._check_health(now_s)
            for member in self._team():
                self._board.give_turn(member, 0)
            self._log(now_s, "probe", ssid=self.ssid)
            self._enter("probing", now_s)

    def _probe(self, now_s: float) -> None:
        """All download at once while each in turn times its multicast; then the queues drain."""
        board, elapsed_s = self._board, now_s - self._entered_s
        # Not the group's own beat, which grows with its size: N downloads would then move N squared bytes.
        beat_s = self._settings.least_heartbeat_s
        if board.turns and not board.turns[0][0].health.wlan:
            board.finish(board.finished_turn + 1)
        links = [member.wwan for member in self.members if member.health.wwan]
        if self._state == "probing":
            if not any(member.wwan.moved_s > self._entered_s for member in self.members):
                self._round_trip_s = min(elapsed_s, _SETTLE_LIMIT_BEATS * beat_s)
            slow_start_s = _PROBE_ROUND_TRIPS * max(self._round_trip_s - beat_s / 2, 0)
            enough = all(link.total_bytes > _PROBE_LEAST_BYTES for link in links)
            if elapsed_s - slow_start_s > _PROBE_BEATS * beat_s * (1 if enough else 3):
                self._window_s = _PROBE_WINDOW * (elapsed_s - slow_start_s)
                self._enter("settling", now_s)
        elif not board.turns:
            still_s = now_s - max([self._entered_s, *(link.drained_s(self._window_s) for link in links)])
            settled = self._all_obey() and still_s > beat_s + self._round_trip_s
            if settled or elapsed_s > _SETTLE_LIMIT_BEATS * self.heartbeat_s:
                self._plan("start", now_s)

    def _run(self, now_s: float) -> None:
        board = self._board
        if self._policy.advance(board, now_s):
            self._record("stage", [], self._policy.start(board, _WINDOW_S, now_s))
        elif not (board.turns or board.unshared) and any(self._lacks(member) for member in board.team):
            self._stop("catch-up", now_s)

    def _halt(self, now_s: float) -> None:
        """Wait for the air to fall silent; then ask once more, so that all reports are of that moment."""
        if self._ask_all or not self._all_obey():
            return
        if self._state == "halting":
            self._enter("counting", now_s)
            return
        if self._reason == "catch-up":
            for member in self._board.team:
                fruitless = self._lacks(member) and member.have == member.had
                member.fruitless_rounds = member.fruitless_rounds + 1 if fruitless else 0
                member.had = member.have
        self._plan(self._reason, now_s)

    def _all_obey(self) -> bool:
        """One that is off the WLAN is in nobody's way, and may be out of our reach."""
        waited_for = [m for m in self.members if m.health.wlan] or [m for m in self.members if m.health.alive]
        return all(member.obeys and not member.report.sending for member in waited_for)

    def _lacks(self, member: Member) -> int:
        return self._board.layout.everything & ~member.have

    def _team(self) -> list[Member]:
        """Those who can share. One whom multicast does not reach, beacons apart, is better off alone."""
        team = [
            member
            for member in self.members
            if member.health.wlan and (member.fruitless_rounds < _FRUITLESS_LIMIT or not member.health.wwan)
        ]
        return team if len(team) > 1 and self._settings.scheduler != "solo" else []

    def _plan(self, reason: str, now_s: float) -> None:
        board = self._board
        board.restart(self._team())
        held = [(member.name, board.layout.bytes_of(turn.blocks)) for member, turn in board.turns]
        for member in self.members:
            if member not in board.team:
                member.fetch = self._lacks(member) if member.health.alive else 0
        window_s = self._window_s if reason == "start" else _WINDOW_S
        chunks = self._policy.start(board, window_s, now_s)
        if any(self._lacks(member) for member in self.members if member.health.alive):
            self._record(reason, held, chunks, window_s)
        self._enter("running", now_s)

    def _record(
        self,
        reason: str,
        held: list[tuple[str, int]],
        chunks: list[tuple[str, int]],
        window_s: float = _WINDOW_S,
    ) -> None:
        board = self._board
        alone = [(m.name, board.layout.bytes_of(m.fetch)) for m in self.members if m not in board.team]
        links = {
            m.name: {"wwan_bps": round(m.wwan.bps(window_s)), "wlan_bps": m.report.wlan_bps, **m.radio}
            for m in self.members
        }
        alone = [(name, size_bytes) for name, size_bytes in alone if size_bytes]
        self._plans.append({"reason": reason, "held": held, "chunks": chunks, "alone": alone, "links": links})
