"""The streaming policy: small pieces to fetch, from live rates, and short turns to share what has arrived."""

import math
from collections.abc import Mapping

import scheduler
from controller.member import Member
from controller.policies.board import Board
from controller.settings import Settings
from protocol.blocks import take

_WINDOW_S = 0.4  # of the rates
_PIECE_S = 0.15  # a station has between one and two pieces of this much work
_STEP_S = 0.01  # between two looks at the downloads
_TURN_S = 0.03  # a shorter turn would spend too much of the air on its hand-over
_TURNS_AHEAD = 3  # so that a sender has its orders before the air is free


class Stream:
    eager = True

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._started_s = self._stepped_s = self._left_s = 0.0
        self._rates: Mapping[Member, scheduler.Station] = {}

    def start(self, board: Board, window_s: float, now_s: float) -> list[tuple[str, int]]:
        """Return the shares that the present rates would lead to; they bind nobody."""
        self._started_s, self._stepped_s, self._rates = now_s, -math.inf, board.rates(window_s)
        shares = self._shares(board)
        for member in board.team:  # a download in progress goes on
            earlier, member.fetch = member.fetch, 0
            if member.health.wwan:
                board.assign(member, take(earlier & board.unassigned, 2 * self._piece(board, member)))
        self.advance(board, now_s)
        return list(shares.items())

    def advance(self, board: Board, now_s: float) -> bool:
        if board.unshared and now_s - self._stepped_s >= _STEP_S:
            self._stepped_s, self._rates = now_s, board.rates(_WINDOW_S)
            if board.unassigned:
                self._hand_out(board)
            else:
                self._left_s = 0.0
                self._relieve_straggler(board)
        self._give_turns(board, now_s)
        return False

    def _shares(self, board: Board) -> dict[str, int]:
        if not (stations := [self._rates[member] for member in board.downloaders]):
            return {}
        settings, size_bytes = self._settings, board.layout.bytes_of(board.unassigned)
        chunks, _ = scheduler.streaming_bound(
            stations, size_bytes, alpha=settings.alpha, power=settings.power
        )
        return {chunk.station: chunk.size_bytes for chunk in chunks}

    def _piece(self, board: Board, member: Member) -> int:
        return math.ceil(self._rates[member].wwan_bps * _PIECE_S / 8 / board.layout.block_bytes)

    def _hand_out(self, board: Board) -> None:
        hungry = {m for m in board.downloaders if m.fetch.bit_count() <= self._piece(board, m)}
        if not hungry:
            return
        workers = board.downloaders
        if self._settings.alpha < 1:  # then a link may not be worth its energy
            shares = self._shares(board)
            workers = [member for member in workers if shares[member.name]]
        for member, quota in self._quotas(board, workers).items():
            if member in hungry and quota > 0:
                # An idle station gets a block however slow it seems, or it would never be measured again.
                count = max(min(round(quota), self._piece(board, member)), not member.fetch)
                board.assign(member, take(board.unassigned, count))

    def _quotas(self, board: Board, workers: list[Member]) -> dict[Member, float]:
        """The streaming bound from here on: how many more blocks each should fetch to end soonest."""
        block_bits, wanted = 8 * board.layout.block_bytes, board.unassigned.bit_count()
        wwan = {member: rates.wwan_bps / block_bits for member, rates in self._rates.items()}  # blocks/s
        wlan = {member: rates.wlan_bps / block_bits for member, rates in self._rates.items()}
        queued = {member: member.fetch.bit_count() for member in workers}
        promised = [(member, turn.blocks) for member, turn in board.turns]
        promised += [(member, (member.fetch | member.can_send) & board.unshared) for member in board.team]
        promised_s = sum(blocks.bit_count() / wlan[member] for member, blocks in promised)
        workers = sorted(workers, key=lambda member: -wlan[member])

        def fill(deadline_s: float) -> dict[Member, float]:
            quotas, air_s, left = {}, max(deadline_s - promised_s, 0), float(wanted)
            for member in workers:
                can = min(wwan[member] * deadline_s - queued[member], air_s * wlan[member], left)
                quotas[member] = quota = max(can, 0)
                air_s, left = air_s - quota / wlan[member], left - quota
            return quotas

        early_s = 0.0
        late_s = promised_s + min((wanted + queued[m]) * (1 / wwan[m] + 1 / wlan[m]) for m in workers)
        while late_s - early_s > late_s / 500:
            middle_s = (early_s + late_s) / 2
            if sum(fill(middle_s).values()) > wanted - 1e-6:
                late_s = middle_s
            else:
                early_s = middle_s
        self._left_s = late_s
        return {member: quota for member, quota in fill(late_s).items() if quota > 1e-6}

    def _relieve_straggler(self, board: Board) -> None:
        """At the end, an idle station takes over what a slow one would keep everybody waiting for."""
        rates = self._rates
        idle = [member for member in board.downloaders if not member.fetch]
        if not idle:
            return
        slow = max(board.team, key=lambda member: member.fetch.bit_count() / rates[member].wwan_bps)
        fast = max(idle, key=lambda member: 1 / (1 / rates[member].wwan_bps + 1 / rates[member].wlan_bps))
        queued, block_bits = slow.fetch.bit_count(), 8 * board.layout.block_bytes
        slow_s = block_bits / rates[slow].wwan_bps
        fast_s = block_bits * (1 / rates[fast].wwan_bps + 1 / rates[fast].wlan_bps)
        left_s = (queued - 0.5) * slow_s  # its first block is half done, on average
        count = min(queued, int((left_s + slow_s) / (fast_s + slow_s)))
        if left_s > max(2 * fast_s, 4 * _STEP_S):
            kept = take(slow.fetch, queued - count)
            fast.fetch, slow.fetch = slow.fetch & ~kept, kept

    def _give_turns(self, board: Board, now_s: float) -> None:
        if not board.unshared or len(board.turns) >= _TURNS_AHEAD:
            return
        # Short turns at first, to get the air going, and at the end, to leave little for after the downloads.
        least_s = min(_TURN_S, min(now_s - self._started_s, self._left_s) / (4 * len(board.team)))
        block_bits = 8 * board.layout.block_bytes
        ready_s = {
            member: (member.can_send & board.unshared).bit_count() * block_bits / self._rates[member].wlan_bps
            for member in board.team
        }
        due = [member for member in board.team if ready_s[member] > (least_s if member.fetch else 0)]
        if due:
            sender = max(due, key=ready_s.__getitem__)
            blocks = sender.can_send & board.unshared
            board.give_turn(sender, blocks)
            for member in board.team:
                member.fetch &= ~blocks
