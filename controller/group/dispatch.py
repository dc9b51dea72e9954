"""Step 6: turns the board into each member's orders, and sees that they arrive.

Orders are whole states, so a lost one is mended by the next. A report names the version that it follows.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from controller.group.roster import Roster
from controller.member import LONG_AGO_S, Address, Member
from controller.policies.board import Board
from protocol.messages import Orders, Phase
from protocol.sets import NO_BLOCKS

_UNHEARD_BEATS = 2
_SHORT_QUEUE_BYTES = 15_000  # TCP's initial window
_RATE_WINDOW_S = 2.0
_STALLED_BPS = 10e3
_MOST_TURNS = 8  # in one message; the rest follow as these end
_DETOUR_BEATS = 100  # after orders were late; long, since the detour hides whether they still would be


class _Sent(NamedTuple):
    at_s: float
    orders: Orders


class _Line:
    """What has passed between the CProxy and one member."""

    def __init__(self) -> None:
        self.last = _Sent(LONG_AGO_S, Orders(member=0))
        self.unconfirmed: deque[_Sent] = deque()  # each version, as of its first sending
        self.confirmed_fetch = NO_BLOCKS
        self.announced_version = 0  # the first of the present phase
        self.lagged_s = LONG_AGO_S  # when orders were last seen to be stuck on the way down
        self.owes_answer = False


def _queue_s(member: Member) -> float:
    """How long orders wait behind even a short queue of content. That is long only on a slow link."""
    rate_bps = member.wwan.bps(_RATE_WINDOW_S)
    return 8 * _SHORT_QUEUE_BYTES / rate_bps if member.fetch and rate_bps > _STALLED_BPS else 0.0


class Dispatcher:
    def __init__(self, roster: Roster, board: Board, *, eager: bool, round_trip_s: float) -> None:
        self._roster = roster
        self._board = board
        self._eager = eager
        self._round_trip_s = round_trip_s
        self._lines: dict[Member, _Line] = defaultdict(_Line)
        self._phase: Phase = "wait"
        self._announcing = False

    def announce(self, phase: Phase) -> None:
        """Give everybody new orders in this phase, which each must confirm."""
        self._phase = phase
        self._announcing = True

    @property
    def all_obey(self) -> bool:
        """Whether all have confirmed the phase, and nobody is multicasting."""
        if self._announcing:
            return False
        # One that is off the WLAN is in nobody's way, and may be out of our reach.
        on_wlan = [member for member in self._roster.members if member.health.wlan]
        awaited = on_wlan or [member for member in self._roster.members if member.health.alive]
        return all(
            member.report.version >= self._lines[member].announced_version and not member.report.sending
            for member in awaited
        )

    def is_fetching(self, member: Member) -> bool:
        """Whether it knows of blocks that it is still to fetch."""
        return bool(member.fetch & self._lines[member].confirmed_fetch)

    def confirm(self, member: Member, now_s: float) -> None:
        """Take note of the version in the member's newest report."""
        line = self._lines[member]
        while line.unconfirmed and line.unconfirmed[0].orders.version <= member.report.version:
            line.confirmed_fetch = line.unconfirmed.popleft().orders.fetch
        patience_s = self._roster.heartbeat_s + self._round_trip_s + _queue_s(member)
        if line.unconfirmed and now_s - line.unconfirmed[0].at_s > patience_s:
            line.lagged_s = now_s  # a deep queue or an outage can block the way down alone

    def answer(self, member: Member, now_s: float) -> None:
        """Repeat the member's orders if it lacks them, or has no other sign that its WWAN works.

        Orders share the downlink with the content, so each needless one slows a slow link.
        """
        line = self._lines[member]
        pause_s = self._roster.heartbeat_s / 2
        if line.unconfirmed:  # they may only be waiting in a deep buffer, so back off
            pause_s = max(pause_s, _queue_s(member), (now_s - line.unconfirmed[-1].at_s) / 2)
        elif self._phase == "probe" or (self.is_fetching(member) and not self._holds_up_the_air(member)):
            return
        line.owes_answer |= now_s - line.last.at_s > pause_s

    def outgoing(self, now_s: float) -> Iterator[tuple[Address, Orders]]:
        for member in self._roster.members:
            if orders := self._due_orders(member, now_s):
                yield member.address, orders
                if neighbour := self._go_between(member, now_s):
                    yield neighbour.address, orders
        self._announcing = False

    def _holds_up_the_air(self, member: Member) -> bool:
        """Whether its turn has come, and it does not know."""
        board = self._board
        is_next = bool(board.turns) and board.turns[0].sender is member
        return is_next and member.report.finished_turn < board.finished_turn

    def _due_orders(self, member: Member, now_s: float) -> Orders | None:
        board, line = self._board, self._lines[member]
        last = line.last.orders
        air_is_open = self._phase not in ("fetch", "halt")
        turns = tuple(turn for sender, turn in board.turns if sender is member and air_is_open)[:_MOST_TURNS]
        changed = (
            self._announcing
            or self._phase != last.phase
            or member.fetch != last.fetch - member.have
            or member.outages != last.outages
            or bool(turns and turns[-1] not in last.turns)
        )
        # The hand-over on the WLAN may have been lost.
        is_next = bool(turns) and turns[0].number == board.finished_turn + 1
        its_turn_has_come = is_next and last.finished_turn < board.finished_turn
        unheard = not member.port_up or now_s - member.uplink_s > _UNHEARD_BEATS * self._roster.heartbeat_s
        if not (changed or its_turn_has_come or line.owes_answer or (last.unheard and not unheard)):
            return None
        orders = Orders(
            member=member.number,
            version=last.version + 1 if changed else last.version,
            phase=self._phase,
            fetch=member.fetch,
            turns=turns,
            finished_turn=board.finished_turn,
            eager=self._eager,
            unheard=unheard,
            window=member.window,
            outages=member.outages,
        )
        line.last = _Sent(now_s, orders)
        line.owes_answer = False
        if self._announcing:
            line.announced_version = orders.version
        if changed:
            line.unconfirmed.append(line.last)
        return orders

    def _go_between(self, member: Member, now_s: float) -> Member | None:
        """A neighbour to carry a copy of the orders, if the member's own WWAN is in doubt."""
        in_doubt = self._lines[member].last.orders.unheard or self._lags(member, now_s)
        if not (in_doubt and member.health.alive):
            return None
        neighbours = [other for other in self._roster.members if other.health.wwan and other.hears(member)]
        prompt = [other for other in neighbours if not self._lags(other, now_s)]
        is_only_queued = self._roster.at_once and not self._lines[member].last.orders.unheard
        choices = prompt or ([] if is_only_queued else neighbours)  # there the copy would queue too
        return choices[member.report.sequence % len(choices)] if choices else None

    def _lags(self, member: Member, now_s: float) -> bool:
        return now_s - self._lines[member].lagged_s < _DETOUR_BEATS * self._roster.heartbeat_s
