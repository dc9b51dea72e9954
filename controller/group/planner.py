"""Step 5: decides who can share, has the policy plan for them, and keeps each plan for the record."""

from collections import Counter
from collections.abc import Sequence

from controller.group.roster import Roster
from controller.member import Member
from controller.policies.board import Board
from controller.policies.policy import Policy, Share
from protocol.sets import NO_BLOCKS, Blocks

_WINDOW_S = 2.0  # of the rates for every plan but the first
_FRUITLESS_LIMIT = 2


class Planner:
    def __init__(self, roster: Roster, board: Board, policy: Policy) -> None:
        self.unlogged: list[dict[str, object]] = []  # the fields of `plan` events
        self._roster = roster
        self._board = board
        self._policy = policy
        self._fruitless_rounds: Counter[Member] = Counter()  # catch-up rounds in a row that brought nothing
        self._had: dict[Member, Blocks] = {}  # before the last such round

    @property
    def needs_catch_up(self) -> bool:
        """Whether every turn is over, and yet a member of the team lacks something."""
        board = self._board
        return not (board.turns or board.unshared) and any(map(board.lacking, board.team))

    @property
    def collaborates(self) -> bool:
        return self._policy.collaborates

    def team(self) -> list[Member]:
        """Those who can share with each other. The rest download alone."""
        team = [member for member in self._roster.members if self._can_share(member)]
        return team if len(team) > 1 and self.collaborates else []

    def plan(self, reason: str, now_s: float, *, window_s: float = _WINDOW_S) -> None:
        """Begin again from what the members hold."""
        board = self._board
        if reason == "catch-up":
            self._count_fruitless_rounds()
        board.restart(self.team())
        held = [Share(member.name, board.layout.bytes_of(turn.blocks)) for member, turn in board.turns]
        for member in self._loners():
            member.fetch = board.lacking(member) if member.health.alive else NO_BLOCKS
        chunks = self._policy.start(window_s=window_s, now_s=now_s)
        if any(board.lacking(member) for member in self._roster.members if member.health.alive):
            self._record(reason, held=held, chunks=chunks, window_s=window_s)

    def advance(self, now_s: float) -> bool:
        """Let the policy go on. Say whether it began a new stage."""
        if not self._policy.advance(now_s):
            return False
        chunks = self._policy.start(window_s=_WINDOW_S, now_s=now_s)
        self._record("stage", held=[], chunks=chunks, window_s=_WINDOW_S)
        return True

    def give_another_chance(self, member: Member) -> None:
        self._fruitless_rounds[member] = 0

    def _can_share(self, member: Member) -> bool:
        """One whom multicast does not reach, beacons apart, is better off alone, if it has a WWAN."""
        unreached = self._fruitless_rounds[member] >= _FRUITLESS_LIMIT
        return member.health.wlan and not (unreached and member.health.wwan)

    def _loners(self) -> list[Member]:
        return [member for member in self._roster.members if member not in self._board.team]

    def _count_fruitless_rounds(self) -> None:
        for member in self._board.team:
            if self._board.lacking(member) and member.have == self._had.get(member, NO_BLOCKS):
                self._fruitless_rounds[member] += 1
            else:
                self._fruitless_rounds[member] = 0
            self._had[member] = member.have

    def _record(
        self, reason: str, *, held: Sequence[Share], chunks: Sequence[Share], window_s: float
    ) -> None:
        layout = self._board.layout
        alone = [
            Share(member.name, layout.bytes_of(member.fetch)) for member in self._loners() if member.fetch
        ]
        links = {
            member.name: {
                "wwan_bps": round(member.wwan.bps(window_s)),
                "wlan_bps": member.report.wlan_bps,
                **member.radio,
            }
            for member in self._roster.members
        }
        self.unlogged.append(
            {"reason": reason, "held": held, "chunks": chunks, "alone": alone, "links": links}
        )
