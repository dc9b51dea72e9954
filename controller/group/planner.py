"""Step 5: decides who can share, has the policy plan for them, and keeps each plan for the record."""

from collections import Counter
from collections.abc import Sequence

from controller.group.roster import Roster
from controller.member import Member
from controller.policies.board import Board, Share
from controller.policies.policy import Policy
from protocol.sets import NO_BLOCKS, Blocks, union

_WINDOW_S = 2.0  # of the rates for every plan but the first
_FRUITLESS_LIMIT = 2
_TIDIES_PER_BEAT = 5
_MEND_AFTER_BEATS = 4  # without a turn, in which a sender would have mended its losses


class Planner:
    def __init__(self, roster: Roster, board: Board, policy: Policy) -> None:
        self.unlogged: list[dict[str, object]] = []  # the fields of `plan` events
        self._roster = roster
        self._board = board
        self._policy = policy
        self._fruitless_rounds: Counter[Member] = Counter()  # catch-up rounds in a row that brought nothing
        self._had: dict[Member, Blocks] = {}  # before the last such round
        self._tidied_s = 0.0
        self._were_alone: list[Member] = []  # in the last plan
        self._in_turn_s: dict[Member, float] = {}  # when each last had a turn waiting

    @property
    def needs_catch_up(self) -> bool:
        """Whether every turn is over, and yet a member of the team lacks something."""
        board = self._board
        if self._policy.at_once and (board.on_air or any(member.fetch for member in board.team)):
            return False
        return not (board.turns or board.unshared) and bool(board.lacking_anywhere)

    def team(self) -> list[Member]:
        """Those who can share with each other. The rest download alone."""
        team = [member for member in self._roster.members if self._can_share(member)]
        return team if len(team) > 1 else []

    def plan_for_all(self, now_s: float) -> None:
        """While the group forms, count on all who have reported. The others keep their first blocks."""
        board, roster = self._board, self._roster
        reported = [member for member in roster.members if member.health.alive]
        board.is_gathering = roster.is_gathering(now_s)
        self._restart(reported, now_s, _WINDOW_S)
        if board.is_gathering:
            heard_of = [member for member in roster.members if member.report.sequence]
            board.unassigned -= Blocks.span(0, roster.expected) - union(map(roster.first_blocks, heard_of))
        self._policy.start(board)

    def plan(self, reason: str, now_s: float, *, window_s: float = _WINDOW_S) -> None:
        """Begin again from what the members hold."""
        board = self._board
        if reason == "catch-up":
            self._count_fruitless_rounds()
        board.is_gathering, board.has_formed = False, True
        self._restart(self.team(), now_s, window_s)
        if reason == "catch-up" or not self._policy.at_once:  # else that too is for the policy to decide
            board.share_what_is_held()
        held = [Share(member.name, board.layout.bytes_of(turn.blocks)) for member, turn in board.turns]
        self._were_alone = self._alone()
        for member in self._were_alone:
            member.fetch = board.lacking(member) if member.health.alive else NO_BLOCKS
        self._policy.start(board)
        is_no_news = reason == "formed" and (not self._alone() or len(self._roster.members) == 1)
        lacking = [member for member in self._roster.members if member.health.alive and board.lacking(member)]
        if lacking and not is_no_news:
            self._record(reason, held=held)

    def advance(self, now_s: float) -> bool:
        """Let the policy go on. Say whether it began a new stage."""
        board = self._board
        board.now_s, board.window_s, board.shares = now_s, _WINDOW_S, None
        if self._policy.at_once and now_s - self._tidied_s > self._roster.heartbeat_s / _TIDIES_PER_BEAT:
            self._tidied_s = now_s
            board.forget_what_has_arrived()
        self._policy.advance(board)
        self._mend(now_s)
        if board.shares is not None:
            self._record("stage", held=[])
        return board.shares is not None

    def describe(self, reason: str) -> dict[str, object]:
        """The fields of a `plan` event in which nobody shares what it held, and nobody is alone."""
        links = {
            member.name: {
                "wwan_bps": round(member.wwan.bps(self._board.window_s)),
                "wlan_bps": member.wlan_bps,
                **member.radio,
            }
            for member in self._roster.members
        }
        return {"reason": reason, "held": [], "chunks": self._board.shares or [], "alone": [], "links": links}

    def give_another_chance(self, member: Member) -> None:
        self._fruitless_rounds[member] = 0

    def _restart(self, team: list[Member], now_s: float, window_s: float) -> None:
        board = self._board
        board.now_s, board.window_s, board.shares = now_s, window_s, None
        board.restart(team)
        for member in self._alone():
            member.window = 0
        if self._policy.at_once:  # downloads in progress go on, since a new connection costs round trips
            for member in team:
                if member in self._were_alone or not member.health.wwan:
                    member.fetch = NO_BLOCKS
                board.unassigned -= member.fetch

    def _mend(self, now_s: float) -> None:
        """See to the repairs of a sender whose next brisk turn is long in coming, or will never come."""
        board = self._board
        self._in_turn_s |= {sender: now_s for sender, _ in board.turns}
        patience_s = _MEND_AFTER_BEATS * self._roster.heartbeat_s
        for sender in list(board.unconfirmed):
            if not board.unshared or now_s - self._in_turn_s.get(sender, now_s) > patience_s:
                board.give_mending_turn(sender)

    def _can_share(self, member: Member) -> bool:
        """One whom multicast does not reach, beacons apart, is better off alone, if it has a WWAN."""
        unreached = self._fruitless_rounds[member] >= _FRUITLESS_LIMIT
        return member.health.wlan and not (unreached and member.health.wwan)

    def _alone(self) -> list[Member]:
        return [member for member in self._roster.members if member not in self._board.team]

    def _count_fruitless_rounds(self) -> None:
        for member in self._board.team:
            if self._board.lacking(member) and member.have == self._had.get(member, NO_BLOCKS):
                self._fruitless_rounds[member] += 1
            else:
                self._fruitless_rounds[member] = 0
            self._had[member] = member.have

    def _record(self, reason: str, *, held: Sequence[Share]) -> None:
        layout = self._board.layout
        alone = [
            Share(member.name, layout.bytes_of(member.fetch)) for member in self._alone() if member.fetch
        ]
        self.unlogged.append(self.describe(reason) | {"held": held, "alone": alone})
