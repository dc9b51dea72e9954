"""Hands out the plan's downloads, so late that each WWAN's buffer stays shallow and the plan can change."""

import math
from collections import defaultdict
from collections.abc import Collection

from controller.member import Member
from controller.policies.adaptive.gauge import Gauge
from controller.policies.adaptive.plan import Plan
from controller.policies.board import Board
from protocol.sets import Blocks
from scheduler.lots import PRIVATE

_LEAD_S = 0.04  # of work at a station, for a late report or a busy CPU
_LEAD_TRIPS = 3  # more: a report and its orders, a request and its answer, and one for the rate to rise
_PIECE_S = 0.02  # of work in one request, or half a round trip if that is more
_PEAK_S = 0.1
_SUPPLY_S = 0.3  # of its own turns that a sender keeps in stock, before it fetches common blocks


def lead_s(member: Member) -> float:
    return _LEAD_S + _LEAD_TRIPS * member.round_trip_s


class Downloads:
    def __init__(self, gauge: Gauge) -> None:
        self._gauge = gauge
        self._began_s: dict[Member, float] = {}  # the block that each is on
        self._fetching: dict[Member, Blocks] = defaultdict(Blocks)
        self._served_s: dict[Member, float] = {}  # how far each has come in the plan

    def observe(self, board: Board) -> None:
        for member in board.team:
            if not (self._fetching[member] and self._fetching[member] <= member.fetch):
                self._began_s[member] = board.now_s
            self._fetching[member] = member.fetch

    def rate_bps(self, board: Board, member: Member) -> float:
        """What it is likely to get just now."""
        return self._gauge.beside_bps(member, sum(bool(m.fetch) for m in board.team if m is not member))

    def queued_bits(self, board: Board, member: Member) -> float:
        block_bits = 8 * board.block_bytes
        arrived_bits = (board.now_s - self._began_s[member]) * self.rate_bps(board, member)
        if not (member.fetch and self._gauge.is_measured(member)):
            arrived_bits = 0.0
        return len(member.fetch) * block_bits - min(arrived_bits, 0.9 * block_bits)

    def wanted(self, board: Board, member: Member) -> int:
        """How many blocks it has room for. While TCP speeds up, the latest peak says more than the mean."""
        since_s = board.now_s - _PEAK_S - 2 * member.round_trip_s
        recent = [reading for reading in member.wwan.readings if reading.end_s > since_s]
        rate_bps = max(
            (8 * size_bytes / (end_s - start_s) for start_s, end_s, size_bytes in recent), default=0
        )
        if self._gauge.is_measured(member):
            rate_bps = max(rate_bps, self._gauge.beside_bps(member, len(board.team) - 1))
        short_bits = rate_bps * lead_s(member) - self.queued_bits(board, member)
        if member.fetch and short_bits <= 0:
            return 0
        piece_bits = rate_bps * max(_PIECE_S, member.round_trip_s / 2)
        return max(math.ceil(max(short_bits, piece_bits) / (8 * board.block_bytes)), 1)

    def follow(self, board: Board, plan: Plan, *, resting: Collection[Member]) -> None:
        workers = [member for member in board.downloaders if plan.fetches(member) and member not in resting]
        # On a shared link one station's gain is another's loss, so none may run ahead of the plan.
        slowest_s = min((self._served_s[m] for m in workers if m in self._served_s), default=0.0)
        self._served_s = {member: self._served_s.get(member, slowest_s) for member in workers}
        for member in workers:
            is_ahead = self._served_s[member] > slowest_s + 2 * lead_s(member)
            if self._gauge.sharing != PRIVATE and is_ahead:
                continue
            if count := self.wanted(board, member):
                s_per_block = max(plan.end_s - board.now_s, 0) / max(plan.fetches(member), 1)
                blocks = _next_blocks(board, plan, member, count)
                self._served_s[member] += len(blocks) * s_per_block
                board.assign(member, blocks)


def _next_blocks(board: Board, plan: Plan, member: Member, count: int) -> Blocks:
    """Take them out of the plan. A sender first sees to its stock for the air."""
    left_s = max(plan.end_s - board.now_s, _SUPPLY_S)
    stock = len(plan.to_send[member] - plan.to_fetch[member])
    has_enough = stock > 2 + plan.sends(member) * (_SUPPLY_S + 2 * lead_s(member)) / left_s
    first, second = (_take_common, _take_own) if has_enough else (_take_own, _take_common)
    blocks = first(board, plan, member, count)
    return blocks | second(board, plan, member, count - len(blocks))


def _take_own(board: Board, plan: Plan, member: Member, count: int) -> Blocks:
    named = (plan.to_fetch[member] & plan.to_send[member]).take(count)
    plan.to_fetch[member] -= named
    fresh = plan.fresh.take(min(count - len(named), plan.fresh_to_send[member]))
    plan.fresh -= fresh
    plan.fresh_to_send[member] -= len(fresh)
    plan.to_send[member] |= fresh
    return named | fresh


def _take_common(board: Board, plan: Plan, member: Member, count: int) -> Blocks:
    """They come from the content's end, so that the sets in the reports have few gaps and stay short."""
    short = count - len(plan.to_fetch[member] - plan.to_send[member])
    fresh = plan.fresh.take_last(max(min(short, plan.fresh_common), 0))
    plan.fresh -= fresh
    plan.fresh_common -= len(fresh)
    for other in board.downloaders:
        plan.to_fetch[other] |= fresh
    blocks = (plan.to_fetch[member] - plan.to_send[member]).take_last(count)
    plan.to_fetch[member] -= blocks
    return blocks
