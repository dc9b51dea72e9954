"""Gives the plan's turns, far enough ahead that the air never waits for orders."""

from collections import Counter
from collections.abc import Collection

from controller.member import Member
from controller.policies.adaptive.downloads import Downloads, lead_s, longest_lead_s
from controller.policies.adaptive.plan import Plan
from controller.policies.board import Board
from protocol.sets import Blocks, union

_TURN_S = 0.03  # a shorter turn would spend too much of the air on its hand-over
_LONGEST_TURN_S = 0.12  # a longer one would bind the plan for too long
_LONGEST_WAIT_S = 0.5  # for a longer turn; what a station has not shared is lost if it leaves
_TRIAL_GROWTH = 4  # a sender's turns grow so, from one block, until one is long enough to be timed
_MOST_TRIALS = 3
_STALL_S = 0.3
# So near the end, turns are given for blocks that are only about to arrive, for the air to catch up.
_LAST_TRIPS = 25


class Air:
    def __init__(self, downloads: Downloads) -> None:
        self._downloads = downloads
        self._trials: Counter[Member] = Counter()
        self._given_s: dict[Member, float] = {}  # its last turn
        self._head = 0  # the number of the turn that is under way
        self._head_since_s = 0.0

    def observe(self, board: Board) -> None:
        if not board.turns or board.turns[0].turn.number != self._head:
            self._head = board.turns[0].turn.number if board.turns else 0
            self._head_since_s = board.now_s

    def busy_s(self, board: Board) -> float:
        """How long the turns that were given will still take."""
        turns_s = [len(turn.blocks) * self._block_s(board, sender) for sender, turn in board.turns]
        return sum(turns_s) - min(board.now_s - self._head_since_s, turns_s[0]) if turns_s else 0.0

    def has_stalled(self, board: Board) -> bool:
        """As it has while the group takes long to form, or a sender has gone unnoticed."""
        if not board.turns:
            return False
        sender, turn = board.turns[0]
        due_s = 2 * len(turn.blocks) * self._block_s(board, sender) + 2 * lead_s(board, sender) + _STALL_S
        return board.now_s - self._head_since_s > due_s

    def follow(self, board: Board, plan: Plan, *, elapsed_s: float, reliable: Collection[Member]) -> None:
        """`reliable` are those whose downloads will arrive in time."""
        at_hand = {member: member.can_send for member in board.team}
        for member in reliable:
            if plan.end_s - board.now_s < _LAST_TRIPS * member.round_trip_s:
                at_hand[member] |= self._downloads.arriving(board, member)
        # To overtake a download would make its station hang up.
        under_way = union(member.fetch - at_hand[member] for member in reliable)
        # Short turns at first, to get the air going, and at the end, to leave little for after the downloads.
        least_s = min(_TURN_S, max(min(elapsed_s, plan.end_s - board.now_s), 0) / (4 * len(board.team)))
        ahead_s = _TURN_S + longest_lead_s(board)
        while self.busy_s(board) < ahead_s and len(board.turns) < 2 * len(board.team) + 8:
            on_trial = {sender for sender, _ in board.turns if not sender.wlan_bps}
            ready = {m: (plan.to_send[m] & at_hand[m]) - under_way for m in board.team if m not in on_trial}
            due = [m for m in ready if self._is_due(board, m, ready[m], at_hand=at_hand[m], least_s=least_s)]
            if not due:
                break
            sender = min(due, key=lambda member: ready[member].lowest)  # as a rule, the oldest block
            plan.to_send[sender] -= self._give_turn(board, sender, ready[sender])
        if not any(map(plan.sends, board.team)):
            for sender in list(board.unconfirmed):
                board.give_mending_turn(sender)

    def _is_due(
        self, board: Board, member: Member, ready: Blocks, *, at_hand: Blocks, least_s: float
    ) -> bool:
        """Whether it has enough for a turn, or no more to come, or has waited too long for more."""
        waited_s = board.now_s - self._given_s.setdefault(member, board.now_s)
        rate_bps = self._downloads.rate_bps(board, member)
        piece_s = self._downloads.efficient_piece_s(rate_bps)  # the orders for a turn cost its WWAN too
        is_worth_orders = 8 * board.block_bytes * len(ready) >= rate_bps * piece_s / 2
        return bool(ready) and (
            (len(ready) * self._block_s(board, member) > least_s and is_worth_orders)
            or member.fetch <= at_hand
            or waited_s > max(_LONGEST_WAIT_S, piece_s) + 2 * lead_s(board, member)
        )

    def _give_turn(self, board: Board, sender: Member, ready: Blocks) -> Blocks:
        """Return the blocks that fit into it."""
        longest_s = _LONGEST_TURN_S if sender.wlan_bps else _TURN_S
        blocks = ready.take(max(round(longest_s / self._block_s(board, sender)), 1))
        board.give_turn(sender, blocks)
        self._given_s[sender] = board.now_s
        if not sender.wlan_bps and board.has_formed:
            self._trials[sender] = min(self._trials[sender] + 1, _MOST_TRIALS)
        return blocks

    def _block_s(self, board: Board, sender: Member) -> float:
        if sender.wlan_bps:
            return 8 * board.block_bytes / sender.wlan_bps
        return 1.01 * _TURN_S / float(_TRIAL_GROWTH ** self._trials[sender])
