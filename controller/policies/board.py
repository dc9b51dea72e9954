"""The one mechanism under every policy: blocks to fetch, and numbered turns to multicast them."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from controller.member import Member
from protocol.blocks import Layout
from protocol.messages import Turn
from protocol.sets import NO_BLOCKS, Blocks
from scheduler import Station

_UNMEASURED_BPS = 1e6


class GivenTurn(NamedTuple):
    sender: Member
    turn: Turn


class Board:
    def __init__(self) -> None:
        self.layout = Layout(size_bytes=1)  # until the first report gives the content's size
        self.team: list[Member] = []  # those who share with each other
        self.turns: deque[GivenTurn] = deque()  # those that are not yet over
        self.finished_turn = 0
        self.unassigned = NO_BLOCKS  # nobody in the team holds them or is to fetch them
        self.unshared = NO_BLOCKS  # they are in no turn yet

    @property
    def downloaders(self) -> list[Member]:
        return [member for member in self.team if member.health.wwan]

    @property
    def last_turn(self) -> int:
        """The number of the last turn that was given."""
        return self.finished_turn + len(self.turns)

    def lacking(self, member: Member) -> Blocks:
        return self.layout.everything - member.have

    def assign(self, member: Member, blocks: Blocks) -> None:
        member.fetch |= blocks
        self.unassigned -= blocks

    def give_turn(self, member: Member, blocks: Blocks) -> None:
        self.turns.append(GivenTurn(member, Turn(number=self.last_turn + 1, blocks=blocks)))
        self.unshared -= blocks

    def finish(self, number: int) -> None:
        """End every turn up to this one, whether or not it took place."""
        while self.turns and self.finished_turn < number:
            self.finished_turn = self.turns.popleft().turn.number

    def restart(self, team: Sequence[Member]) -> None:
        """Begin again from what the team holds now. The fastest holder shares what its listeners lack."""
        self.team = list(team)
        self.unassigned = self.layout.everything if team else NO_BLOCKS
        self.unshared = NO_BLOCKS
        for member in team:
            self.unassigned -= member.can_send
            self.unshared |= self.lacking(member)
        for member in sorted(team, key=lambda member: -member.report.wlan_bps):
            if blocks := member.can_send & self.unshared & self._lacking_near(member):
                self.give_turn(member, blocks)
        self.unshared &= self.unassigned  # what no holder could pass on waits for the next round

    def rates(self, window_s: float) -> dict[Member, Station]:
        """The team as a scheduler sees it. A link that is not yet measured counts as the slowest."""
        wwan = [member.wwan.bps(window_s) for member in self.team]
        wlan = [member.report.wlan_bps for member in self.team]
        least_wwan_bps = min(filter(None, wwan), default=_UNMEASURED_BPS)
        least_wlan_bps = min(filter(None, wlan), default=_UNMEASURED_BPS)
        return {
            member: Station(member.name, wwan_bps or least_wwan_bps, wlan_bps or least_wlan_bps)
            for member, wwan_bps, wlan_bps in zip(self.team, wwan, wlan, strict=True)
        }

    def _lacking_near(self, sender: Member) -> Blocks:
        lacking = NO_BLOCKS
        for member in self.team:
            if member.hears(sender):
                lacking |= self.lacking(member)
        return lacking
