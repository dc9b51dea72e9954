"""Hands out the plan's downloads, so late that each WWAN's buffer stays shallow and the plan can change."""

import math
from collections import defaultdict
from collections.abc import Collection

from controller.member import Member
from controller.policies.adaptive.gauge import SHORT_TRIP_S, Gauge
from controller.policies.adaptive.plan import Plan
from controller.policies.board import Board
from protocol.messages import WINDOW_BATCHES, eager_s
from protocol.sets import NO_BLOCKS, Blocks, union
from scheduler.lots import PRIVATE

_LEAD_S = 0.035  # of work at a station, for a busy CPU
# And so many round trips more. A report and its orders take one, and a request and its answer another. The
# rest is for the wait in the buffer.
_LEAD_TRIPS = 3.0
_SLOW_START_TRIPS = 4  # for so long TCP doubles its rate with each, so the lead is longer by this share
_BOOST = 0.5
_SETTLED_TRIPS = 11
_PIECE_REPORTS = 2.5  # a request is for at least the work between so many reports
_SHORTEST_TRIP_S = 0.002  # a busy CPU adds so much
_NEGLIGIBLE = 0.02  # of a piece's time
_PEAK_S = 0.1
_LEAST_READING_BYTES = 6000  # less shows a slow link's few packets, and not its rate
# Each piece costs the downlink about 1 kB of orders and HTTP headers. So a slow link gets long ones, as long
# as many are still to come.
_EFFICIENT_PIECE_BITS = 400_000
_LEAST_PIECES_LEFT = 12
_MOST_EXTRAPOLATION = 4  # of the time so far, for the time left, since early rates may be wrong
_SUPPLY_S = 0.3  # of its own turns that a sender keeps in stock, before it fetches common blocks


def lead_s(board: Board, member: Member) -> float:
    """How far ahead its orders must reach."""
    return _LEAD_S + eager_s(len(board.team)) + _LEAD_TRIPS * member.round_trip_s


def longest_lead_s(board: Board) -> float:
    return max(lead_s(board, member) for member in board.team)


class Downloads:
    def __init__(self, gauge: Gauge) -> None:
        self._gauge = gauge
        self._began_s: dict[Member, float] = {}  # the block that each is on
        self._pieces: dict[Member, list[Blocks]] = defaultdict(list)  # in the order in which they come
        self._fetching = 0  # how many members
        self._left_s = 0.0
        self._first_seen_s: dict[Member, float] = {}
        self._served_s: dict[Member, float] = {}  # how far each has come in the plan

    def observe(self, board: Board) -> None:
        self._fetching = sum(bool(member.fetch) for member in board.team)
        for member in board.team:
            self._first_seen_s.setdefault(member, board.now_s)
            known = union(self._pieces[member])
            if not (known and known <= member.fetch):
                self._began_s[member] = board.now_s
            pieces = [*(piece & member.fetch for piece in self._pieces[member]), member.fetch - known]
            self._pieces[member] = [piece for piece in pieces if piece]

    def rate_bps(self, board: Board, member: Member) -> float:
        """What it is likely to get just now."""
        if not self._gauge.is_measured(member):
            return _peak_bps(board, member)
        return self._gauge.beside_bps(member, max(self._fetching - bool(member.fetch), 0))

    def queued_bits(self, board: Board, member: Member) -> float:
        block_bits = 8 * board.block_bytes
        arrived_bits = (board.now_s - self._began_s[member]) * self.rate_bps(board, member)
        return max(len(member.fetch) * block_bits - min(arrived_bits, 0.9 * block_bits), 0)

    def arriving(self, board: Board, member: Member) -> Blocks:
        """The blocks that it will hold by the time that new orders reach it."""
        queued_bits = self.queued_bits(board, member)
        # Orders wait behind what is in the buffer. Beyond two round trips, that is half of what is queued.
        later_bits = min(queued_bits - self.rate_bps(board, member) * member.round_trip_s, queued_bits / 2)
        count, blocks = len(member.fetch) - math.ceil(later_bits / (8 * board.block_bytes)), NO_BLOCKS
        for piece in self._pieces[member]:
            blocks |= piece.take(count - len(blocks))
        return blocks

    def wanted(self, board: Board, member: Member) -> int:
        """How many blocks it has room for."""
        block_bits = 8 * board.block_bytes
        least_bits, piece = self._stock(board, member)
        short_bits = least_bits - self.queued_bits(board, member)
        if member.fetch and short_bits <= 0:
            return 0
        return max(math.ceil(short_bits / block_bits), piece)

    def efficient_piece_s(self, rate_bps: float) -> float:
        """How much work a link of that rate should get at once, to spend little on signalling."""
        return min(_EFFICIENT_PIECE_BITS / rate_bps, self._left_s / _LEAST_PIECES_LEFT) if rate_bps else 0.0

    def follow(self, board: Board, plan: Plan, *, resting: Collection[Member]) -> None:
        is_sure = all(map(self._gauge.is_measured, board.downloaders)) and plan.end_s < math.inf
        elapsed_s = board.now_s - min(self._first_seen_s.values())
        self._left_s = min(plan.end_s - board.now_s, _MOST_EXTRAPOLATION * elapsed_s) if is_sure else 0.0
        for member in board.downloaders:
            member.window = self._window(board, member)
        workers = [member for member in board.downloaders if plan.fetches(member) and member not in resting]
        # On a shared link one station's gain is another's loss, so none may run ahead of the plan.
        slowest_s = min((self._served_s[m] for m in workers if m in self._served_s), default=0.0)
        served_s = self._served_s if self._gauge.sharing != PRIVATE else {}
        self._served_s = {member: served_s.get(member, slowest_s) for member in workers}
        for member in workers:
            if self._served_s[member] > slowest_s + 2 * lead_s(board, member):
                continue
            if count := self.wanted(board, member):
                s_per_block = max(plan.end_s - board.now_s, 0) / max(plan.fetches(member), 1)
                blocks = _next_blocks(board, plan, member, count)
                self._served_s[member] += len(blocks) * s_per_block
                board.assign(member, blocks)

    def _stock(self, board: Board, member: Member) -> tuple[float, int]:
        """How many bits it should have to fetch, and the fewest blocks that are worth a request."""
        rate_bps = _peak_bps(board, member)  # while TCP speeds up, that says more than the mean
        if self._gauge.is_measured(member):
            rate_bps = max(
                _peak_bps(board, member, least_bytes=_LEAST_READING_BYTES),
                self._gauge.beside_bps(member, len(board.team) - 1),
            )
        trip_s = max(member.round_trip_s, _SHORTEST_TRIP_S)
        age_trips = (board.now_s - self._first_seen_s[member]) / trip_s
        # The lead shrinks slowly, or the requests would pause, and TCP would begin its slow start anew.
        boost = min(max((_SETTLED_TRIPS - age_trips) / (_SETTLED_TRIPS - _SLOW_START_TRIPS), 0), 1)
        least_bits = rate_bps * lead_s(board, member) * (1 + _BOOST * boost)
        block_bits = 8 * board.block_bytes
        piece_s = max(_PIECE_REPORTS * eager_s(len(board.team)), member.round_trip_s / 3)
        piece_s = max(piece_s, self.efficient_piece_s(rate_bps))
        piece = max(math.ceil(rate_bps * piece_s / block_bits), 1)
        # Orders wait behind all that is in the buffer, so they must be one piece further ahead.
        if rate_bps * trip_s > _NEGLIGIBLE * piece * block_bits:
            least_bits += piece * block_bits
        return least_bits, piece

    def _window(self, board: Board, member: Member) -> int:
        """Half of its stock, since the other half is for the orders that are on their way.

        Without a limit, orders bunch up behind the content in the buffer. The station then asks for a whole
        bunch at once, the next orders wait behind all of that, and the link idles between the bunches.
        """
        if member.report.welcome_s < SHORT_TRIP_S:
            return 0
        least_bits, piece = self._stock(board, member)
        return max(math.ceil(least_bits / 2 / (8 * board.block_bytes)), WINDOW_BATCHES * piece)


def _peak_bps(board: Board, member: Member, *, least_bytes: int = 0) -> float:
    since_s = board.now_s - _PEAK_S - 2 * member.round_trip_s
    recent = [
        reading
        for reading in member.wwan.readings
        if reading.end_s > since_s and reading.size_bytes >= least_bytes
    ]
    return max((8 * size_bytes / (end_s - start_s) for start_s, end_s, size_bytes in recent), default=0.0)


def _next_blocks(board: Board, plan: Plan, member: Member, count: int) -> Blocks:
    """Take them out of the plan. A sender first sees to its stock for the air."""
    left_s = max(plan.end_s - board.now_s, _SUPPLY_S)
    stock = len(plan.to_send[member] - plan.to_fetch[member])
    has_enough = stock > 2 + plan.sends(member) * (_SUPPLY_S + 2 * lead_s(board, member)) / left_s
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
    for other in plan.team:
        plan.to_fetch[other] |= fresh
    blocks = (plan.to_fetch[member] - plan.to_send[member]).take_last(count)
    plan.to_fetch[member] -= blocks
    return blocks
