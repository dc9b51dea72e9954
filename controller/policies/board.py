"""The one mechanism under every policy: blocks to fetch, and numbered turns to multicast them."""

import reprlib
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from controller.member import Member
from controller.settings import Settings
from protocol.blocks import Layout
from protocol.messages import Turn
from protocol.sets import NO_BLOCKS, Blocks, union
from scheduler import Station

_UNMEASURED_BPS = 1e6
_MOST_TURNS = 256  # that wait; a policy that gives more is surely in a loop


class OrderError(Exception):
    """What a policy asked for cannot be done. The text goes on from "the policy"."""


class GivenTurn(NamedTuple):
    sender: Member
    turn: Turn


class Share(NamedTuple):
    """How much of the content one station is to take on."""

    station: str
    size_bytes: int


class Board:
    def __init__(self, settings: Settings, *, brisk: bool) -> None:
        """With `brisk`, no turn waits for its repairs. They go into the sender's next turn."""
        self.settings = settings
        self.now_s = 0.0
        self.layout = Layout(size_bytes=1)  # until the first report gives the content's size
        self.team: list[Member] = []  # those who share with each other
        self.is_gathering = False  # some who start together have not yet reported
        self.has_formed = False  # until then, the team is all who have reported
        self.turns: deque[GivenTurn] = deque()  # those that are not yet over
        self.finished_turn = 0
        self.unassigned = NO_BLOCKS  # nobody in the team holds them or is to fetch them
        self.unshared = NO_BLOCKS  # they are in no turn yet
        self.unconfirmed: dict[Member, Blocks] = {}  # by sender: in its brisk turns, and not known to arrive
        self.window_s = 0.0  # at a start, the rates of this much time are the ones to trust
        self.shares: list[Share] | None = None  # a policy leaves its plan here for the record, in order
        self.learnt: list[dict[str, object]] = []  # and here the fields of `learnt` events
        self._brisk = brisk
        self._unreported: deque[Turn] = deque()  # they are over, but not every report has seen that

    @property
    def alpha(self) -> float:
        return self.settings.alpha

    @property
    def block_bytes(self) -> int:
        return self.layout.block_bytes

    @property
    def downloaders(self) -> list[Member]:
        return [member for member in self.team if member.health.wwan]

    @property
    def last_turn(self) -> int:
        """The number of the last turn that was given."""
        return self.finished_turn + len(self.turns)

    @property
    def lacking_anywhere(self) -> Blocks:
        return union(map(self.lacking, self.team))

    @property
    def on_air(self) -> Blocks:
        """They are in a turn, or were so lately that they may yet arrive."""
        turns = [*self._unreported, *(turn for _, turn in self.turns)]
        return union(turn.blocks | turn.mend for turn in turns) | union(self.unconfirmed.values())

    def lacking(self, member: Member) -> Blocks:
        return self.layout.everything - member.have

    def reaches(self, sender: Member, member: Member) -> bool:
        return member.hears(sender) or not self.has_formed

    def assign(self, member: Member, blocks: Blocks) -> None:
        """Have it download these too."""
        self._check(member, blocks)
        if blocks and not member.health.wwan:
            raise OrderError(f"assigned blocks to {member.name}, which has no WWAN; use board.downloaders")
        member.fetch |= blocks - member.have
        self.unassigned -= blocks

    def withdraw(self, member: Member, blocks: Blocks) -> None:
        """It need not download these after all."""
        self._check(member, blocks)
        blocks &= member.fetch
        member.fetch -= blocks
        self.unassigned |= blocks - union(other.have | other.fetch for other in self.team)

    def give_turn(self, member: Member, blocks: Blocks) -> None:
        """Have it multicast these, after the turns given so far, and once it holds them all."""
        self._check(member, blocks)
        if absent := blocks - member.can_send - member.fetch:
            raise OrderError(
                f"gave {member.name} a turn with block {absent.lowest}, which it neither has nor fetches"
            )
        if not blocks:
            return
        if len(self.turns) >= _MOST_TURNS:
            raise OrderError(f"left over {_MOST_TURNS} turns waiting; give fewer and longer ones")
        mend = self.unconfirmed.get(member, NO_BLOCKS) - blocks
        self._append(member, blocks, mend=mend, brisk=self._brisk)
        self.unshared -= blocks
        if self._brisk:
            self.unconfirmed[member] = mend | blocks

    def give_probe_turn(self, member: Member) -> None:
        self._append(member, NO_BLOCKS)

    def give_mending_turn(self, member: Member) -> None:
        """It lasts until its listeners have all that it has sent in brisk turns."""
        self._append(member, NO_BLOCKS, mend=self.unconfirmed.pop(member))

    def finish(self, number: int) -> None:
        """End every turn up to this one, whether or not it took place."""
        while self.turns and self.finished_turn < number:
            turn = self.turns.popleft().turn
            self.finished_turn = turn.number
            if self._brisk:
                self._unreported.append(turn)

    def forget_what_has_arrived(self) -> None:
        self.unshared &= self.lacking_anywhere
        for sender, blocks in list(self.unconfirmed.items()):
            self.unconfirmed[sender] = blocks & self._lacking_near(sender)
            if not self.unconfirmed[sender]:
                del self.unconfirmed[sender]
        reported_turn = min((member.report.finished_turn for member in self.team), default=self.last_turn)
        while self._unreported and self._unreported[0].number <= reported_turn:
            self._unreported.popleft()

    def restart(self, team: Sequence[Member]) -> None:
        """Begin again from what the team holds now."""
        self.finish(self.last_turn)
        self._unreported.clear()
        self.unconfirmed.clear()
        self.team = list(team)
        self.unassigned = self.layout.everything if team else NO_BLOCKS
        self.unassigned -= union(member.can_send for member in team)
        self.unshared = self.lacking_anywhere

    def share_what_is_held(self) -> None:
        """The fastest holder shares what its listeners lack."""
        for member in sorted(self.team, key=lambda member: -member.wlan_bps):
            self.give_turn(member, member.can_send & self.unshared & self._lacking_near(member))
        self.unshared &= self.unassigned  # what no holder could pass on waits for the next round

    def rates(self, window_s: float) -> dict[Member, Station]:
        """The team as a scheduler sees it. A link that is not yet measured counts as the slowest."""
        wwan = [member.wwan.bps(window_s) for member in self.team]
        wlan = [member.wlan_bps for member in self.team]
        least_wwan_bps = min(filter(None, wwan), default=_UNMEASURED_BPS)
        least_wlan_bps = min(filter(None, wlan), default=_UNMEASURED_BPS)
        return {
            member: Station(member.name, wwan_bps or least_wwan_bps, wlan_bps or least_wlan_bps)
            for member, wwan_bps, wlan_bps in zip(self.team, wwan, wlan, strict=True)
        }

    def _append(
        self, member: Member, blocks: Blocks, *, mend: Blocks = NO_BLOCKS, brisk: bool = False
    ) -> None:
        turn = Turn(number=self.last_turn + 1, blocks=blocks, mend=mend, brisk=brisk)
        self.turns.append(GivenTurn(member, turn))

    def _check(self, member: object, blocks: object) -> None:
        if member not in self.team:
            raise OrderError(f"named {reprlib.repr(member)}, which is not one of board.team")
        if not isinstance(blocks, Blocks):
            raise OrderError(f"gave {reprlib.repr(blocks)} for blocks; make them with Blocks.of(*numbers)")
        if beyond := blocks - self.layout.everything:
            raise OrderError(f"named block {beyond.lowest}, but the last is {self.layout.count - 1}")

    def _lacking_near(self, sender: Member) -> Blocks:
        listeners = [other for other in self.team if other is not sender and self.reaches(sender, other)]
        return union(map(self.lacking, listeners))
