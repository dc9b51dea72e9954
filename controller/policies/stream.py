"""The streaming policy: small pieces to fetch, from live rates, and short turns to share what has arrived."""

import math
from collections.abc import Mapping

import scheduler
from controller.member import RECENT_S, Member
from controller.policies.board import Board, Share
from controller.policies.policy import Policy
from protocol.sets import NO_BLOCKS, Blocks

_PIECE_S = 0.15  # a station has between one and two pieces of this much work
_LOOP_ROUND_TRIPS = 3  # a report and its orders, a request and its answer, and one to spare
_STEP_S = 0.01  # between two looks at the downloads
_TURN_S = 0.03  # a shorter turn would spend too much of the air on its hand-over
_TURNS_AHEAD = 3  # so that a sender has its orders before the air is free


class Stream(Policy):
    at_once = False
    _board: Board  # from the start on

    def __init__(self) -> None:
        self._rates: Mapping[Member, scheduler.Station] = {}
        self._started_s = 0.0
        self._stepped_s = 0.0
        self._left_s = 0.0  # how long the download should still take; 0 once every block is handed out
        self._moved = NO_BLOCKS  # taken from a straggler
        self._moved_s = 0.0
        self._patience_s = _PIECE_S  # before any of those is moved again

    def start(self, board: Board) -> None:
        """The shares are those that the present rates would lead to; they bind nobody."""
        self._board = board
        self._started_s = board.now_s
        self._stepped_s = -math.inf
        self._moved, self._patience_s = NO_BLOCKS, _PIECE_S
        self._rates = board.rates(board.window_s)
        board.shares = self._ideal_shares()
        for member in board.team:  # a download in progress goes on
            in_progress = member.fetch & board.unassigned
            member.fetch = NO_BLOCKS
            if member.health.wwan:
                board.assign(member, in_progress.take(self._low_blocks(member) + self._piece_blocks(member)))
        self.advance(board)

    def advance(self, board: Board) -> None:
        now_s = board.now_s
        if board.unshared and now_s - self._stepped_s >= _STEP_S:
            self._stepped_s = now_s
            self._rates = board.rates(RECENT_S)
            if board.unassigned:
                self._hand_out()
            else:
                self._left_s = 0.0
                self._relieve_straggler()
        self._give_turn(now_s)

    @property
    def _block_bits(self) -> int:
        return 8 * self._board.layout.block_bytes

    @property
    def _loop_s(self) -> float:
        """From a station's report to the first byte of the work that answers it."""
        return _LOOP_ROUND_TRIPS * self._board.settings.round_trip_s

    def _piece_blocks(self, member: Member) -> int:
        return math.ceil(self._rates[member].wwan_bps * _PIECE_S / self._block_bits)

    def _low_blocks(self, member: Member) -> int:
        """With no more than this to fetch, it needs its next piece."""
        return math.ceil(self._rates[member].wwan_bps * (_PIECE_S + self._loop_s) / self._block_bits)

    def _ideal_shares(self) -> list[Share]:
        """The split of the unassigned blocks in the streaming bound."""
        board = self._board
        if not board.downloaders:
            return []
        chunks, _ = scheduler.streaming_bound(
            stations=[self._rates[member] for member in board.downloaders],
            size_bytes=board.layout.bytes_of(board.unassigned),
            alpha=board.alpha,
            power=board.settings.power,
        )
        return [Share(chunk.station, chunk.size_bytes) for chunk in chunks]

    def _hand_out(self) -> None:
        """Give another piece to each station that is running low."""
        board = self._board
        hungry = {member for member in board.downloaders if len(member.fetch) <= self._low_blocks(member)}
        if not hungry:
            return
        workers = board.downloaders
        if board.alpha < 1:  # then a link may not be worth its energy
            worth_it = {share.station for share in self._ideal_shares() if share.size_bytes}
            workers = [member for member in workers if member.name in worth_it]
        for member, quota in self._quotas(workers).items():
            if member in hungry:
                # An idle station gets a block however slow it seems, or it would never be measured again.
                least = 0 if member.fetch else 1
                count = max(min(round(quota), self._piece_blocks(member)), least)
                board.assign(member, board.unassigned.take(count))

    def _quotas(self, workers: list[Member]) -> dict[Member, float]:
        """The streaming bound from here on: how many more blocks each should fetch to end soonest."""
        board, block_bits = self._board, self._block_bits
        wanted = len(board.unassigned)
        queued = {member: len(member.fetch) for member in workers}
        # Both in blocks a second.
        wwan = {member: rates.wwan_bps / block_bits for member, rates in self._rates.items()}
        wlan = {member: rates.wlan_bps / block_bits for member, rates in self._rates.items()}
        promised = [(member, turn.blocks) for member, turn in board.turns]
        promised += [(member, (member.fetch | member.can_send) & board.unshared) for member in board.team]
        promised_air_s = sum(len(blocks) / wlan[member] for member, blocks in promised)
        best_sender_first = sorted(workers, key=lambda member: -wlan[member])

        def quotas_by(deadline_s: float) -> dict[Member, float]:
            """Each takes what its WWAN can fetch, and the air that is left can carry, by the deadline."""
            quotas = {}
            air_s = max(deadline_s - promised_air_s, 0)
            left = float(wanted)
            for member in best_sender_first:
                can_fetch = wwan[member] * deadline_s - queued[member]
                quotas[member] = quota = max(min(can_fetch, air_s * wlan[member], left), 0)
                air_s -= quota / wlan[member]
                left -= quota
            return quotas

        # Bisect for the earliest deadline that is enough. One station that does it all is surely late enough.
        early_s = 0.0
        late_s = promised_air_s + min((wanted + queued[m]) * (1 / wwan[m] + 1 / wlan[m]) for m in workers)
        while late_s - early_s > late_s / 500:
            middle_s = (early_s + late_s) / 2
            if sum(quotas_by(middle_s).values()) > wanted - 1e-6:
                late_s = middle_s
            else:
                early_s = middle_s
        self._left_s = late_s
        return {member: quota for member, quota in quotas_by(late_s).items() if quota > 1e-6}

    def _relieve_straggler(self) -> None:
        """At the end, an idle station takes over what a slow one would keep everybody waiting for."""
        board, rates = self._board, self._rates
        idle = [member for member in board.downloaders if not member.fetch]
        if not idle:
            return

        def fetch_and_send_s(member: Member) -> float:
            return self._block_bits * (1 / rates[member].wwan_bps + 1 / rates[member].wlan_bps)

        slow = max(board.team, key=lambda member: len(member.fetch) / rates[member].wwan_bps)
        fast = min(idle, key=fetch_and_send_s)
        slow_block_s = self._block_bits / rates[slow].wwan_bps
        fast_block_s = fetch_and_send_s(fast)
        queued = len(slow.fetch)
        left_s = (queued - 0.5) * slow_block_s - self._loop_s  # its first block is half done, on average
        if left_s > max(2 * fast_block_s, 4 * _STEP_S):
            taken_over = min(queued, int((left_s + slow_block_s) / (fast_block_s + slow_block_s)))
            self._move(slow.fetch - slow.fetch.take(queued - taken_over), slow, fast)

    def _move(self, blocks: Blocks, slow: Member, fast: Member) -> None:
        """A crawling link seems dead until its packet is through, so two might swap a block for ever.

        Waiting twice as long before each further move lets it arrive in the end.
        """
        now_s = self._board.now_s
        if blocks & self._moved:
            if now_s - self._moved_s < self._patience_s:
                return
            self._patience_s *= 2
        self._moved |= blocks
        self._moved_s = now_s
        slow.fetch -= blocks
        fast.fetch = blocks

    def _give_turn(self, now_s: float) -> None:
        """The next turn goes to whoever has most ready to send."""
        board = self._board
        if not board.unshared or len(board.turns) >= _TURNS_AHEAD:
            return
        # Short turns at first, to get the air going, and at the end, to leave little for after the downloads.
        from_either_end_s = min(now_s - self._started_s, self._left_s)
        least_s = min(_TURN_S, from_either_end_s / (4 * len(board.team)))
        block_bits = self._block_bits
        ready_s = {
            member: len(member.can_send & board.unshared) * block_bits / self._rates[member].wlan_bps
            for member in board.team
        }
        due = [member for member in board.team if ready_s[member] > (least_s if member.fetch else 0)]
        if due:
            sender = max(due, key=lambda member: ready_s[member])
            blocks = sender.can_send & board.unshared
            board.give_turn(sender, blocks)
            for member in board.team:
                member.fetch -= blocks
