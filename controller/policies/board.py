"""The one mechanism under every scheduler: blocks to fetch, and numbered turns to multicast them."""

from collections import deque
from collections.abc import Sequence

from controller.member import Member
from protocol.blocks import Blocks, Layout
from protocol.messages import Turn
from scheduler import Station

_UNMEASURED_BPS = 1e6


class Board:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.team: list[Member] = []  # those who share with each other
        self.turns: deque[tuple[Member, Turn]] = deque()  # given, and not yet over
        self.finished_turn = 0
        self.unassigned: Blocks = 0  # nobody in the team holds them or is to fetch them
        self.unshared: Blocks = 0  # they are in no turn yet

    @property
    def downloaders(self) -> list[Member]:
        return [member for member in self.team if member.health.wwan]

    def assign(self, member: Member, blocks: Blocks) -> None:
        member.fetch |= blocks
        self.unassigned &= ~blocks

    def give_turn(self, member: Member, blocks: Blocks) -> None:
        self.turns.append((member, Turn(self.finished_turn + len(self.turns) + 1, blocks)))
        self.unshared &= ~blocks

    def finish(self, number: int) -> None:
        """End every turn up to this one, whether or not it took place."""
        while self.turns and self.finished_turn < number:
            self.finished_turn = self.turns.popleft()[1].number

    def restart(self, team: Sequence[Member]) -> None:
        """Begin again from what the team holds now. The fastest holder shares what others lack."""
        self.team = list(team)
        held, common = 0, self.layout.everything
        for member in team:
            held, common = held | member.can_send, common & member.have
        self.unassigned = self.layout.everything & ~held if team else 0
        self.unshared = self.layout.everything & ~common
        for member in sorted(team, key=lambda member: -member.report.wlan_bps):
            if blocks := member.can_send & self.unshared:
                self.give_turn(member, blocks)

    def rates(self, window_s: float) -> dict[Member, Station]:
        """The team as a scheduler sees it. A link that is not yet measured counts as the slowest."""
        wwan = [member.wwan.bps(window_s) for member in self.team]
        wlan = [member.report.wlan_bps for member in self.team]
        least_wwan, least_wlan = (min(filter(None, bps), default=_UNMEASURED_BPS) for bps in (wwan, wlan))
        return {
            member: Station(member.name, wwan_bps or least_wwan, wlan_bps or least_wlan)
            for member, wwan_bps, wlan_bps in zip(self.team, wwan, wlan, strict=True)
        }
