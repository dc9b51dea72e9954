"""The direct bound: a stream in which every station also downloads one common part itself.

With the deadline at one second, station n multicasts x_n, and all download y:

    x_n + y <= w_n,    sum(x_n / l_n) <= 1.

The method is that of _solver.py: pay a price for each bit, and lower it until the best schedule breaks even.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

from scheduler._model import PAPER_POWER, Chunk, Cost, Power, Problem, Station, apportion
from scheduler._solver import LEAST_ALPHA


class DirectBound(NamedTuple):
    chunks: tuple[Chunk, ...]  # what each downloads alone and multicasts; the most valuable sender is first
    common_bytes: int  # what each downloads for itself
    cost: Cost


class _Second(NamedTuple):
    """What a schedule delivers in one second."""

    shared_bits: dict[int, float]  # by station
    common_bits: float

    @property
    def bits(self) -> float:
        return self.common_bits + math.fsum(self.shared_bits.values())

    def total(self, of_shared_bit: Sequence[float], of_common_bit: float) -> float:
        """Of some amount that each bit has, such as its energy."""
        shared = math.fsum(of_shared_bit[n] * bits for n, bits in self.shared_bits.items())
        return shared + of_common_bit * self.common_bits


def direct_bound(
    stations: Sequence[Station], size_bytes: int, *, alpha: float = 1.0, power: Power = PAPER_POWER
) -> DirectBound:
    """The optimum of (12) if stations share while they download, and all download a common part themselves.

    It is never worse than `streaming_bound` or `solo_cost`. The cost is that before rounding to bytes.
    """
    problem = Problem(stations, size_bytes, alpha, power)
    best = _optimum(problem)
    bits = 8 * size_bytes
    joules = best.total(problem.joules_per_bit, problem.joules_per_common_bit)
    common_bytes = round(size_bytes * (best.common_bits / best.bits))
    order = list(dict.fromkeys([*best.shared_bits, *range(len(stations))]))
    weights = [best.shared_bits.get(n, 0.0) for n in order] if best.shared_bits else [1.0] * len(order)
    chunks = apportion([stations[n] for n in order], weights, size_bytes - common_bytes)
    return DirectBound(chunks, common_bytes, problem.cost(bits / best.bits, bits * joules / best.bits))


def _optimum(problem: Problem) -> _Second:
    time_weight = max(problem.alpha, LEAST_ALPHA) / problem.worst_s_per_bit
    energy_weight = (1 - problem.alpha) / problem.worst_j_per_bit
    # Without the energy that every bit costs at least, a small time term is not lost in rounding.
    least_j = min(problem.joules_per_common_bit, *problem.joules_per_bit)
    costs = [energy_weight * (joules - least_j) for joules in problem.joules_per_bit]
    common_cost = energy_weight * (problem.joules_per_common_bit - least_j)

    def price_of(second: _Second) -> float:
        return (time_weight + second.total(costs, common_cost)) / second.bits

    # Start from the better of two schedules that use the most frugal way alone.
    frugal = min(range(len(costs)), key=costs.__getitem__)
    alone = _Second({}, min(station.wwan_bps for station in problem.stations))
    best = min(alone, _fill_air(problem.stations, [frugal], 0.0), key=price_of)
    while True:  # the price falls strictly, and there are finitely many schedules
        price = price_of(best)
        better = _most_profitable(problem.stations, [price - cost for cost in costs], price - common_cost)
        if not better.bits or price_of(better) >= price:
            return best
        best = better


def _most_profitable(stations: Sequence[Station], profits: Sequence[float], common_profit: float) -> _Second:
    """For a fixed y, the air is a fractional knapsack. The best y is at a corner of the profit's graph."""
    senders = [n for n, profit in enumerate(profits) if profit > 0]
    senders.sort(key=lambda n: -profits[n] * stations[n].wlan_bps)
    most_bits = min(station.wwan_bps for station in stations)
    corners_bits = [0.0]
    air_s = air_s_per_bit = 0.0
    for n in senders:  # with this y, the senders so far just fill the air
        air_s += stations[n].wwan_bps / stations[n].wlan_bps
        air_s_per_bit += 1 / stations[n].wlan_bps
        if corners_bits[-1] < (common_bits := (air_s - 1) / air_s_per_bit) < most_bits:
            corners_bits.append(common_bits)
    corners_bits.append(most_bits)

    def profit_at(corner: int) -> float:
        return _fill_air(stations, senders, corners_bits[corner]).total(profits, common_profit)

    # The graph is concave, so bisect for the first corner after which it rises no more.
    lower = range(len(corners_bits) - 1)
    peak = bisect.bisect_left(lower, True, key=lambda corner: profit_at(corner + 1) <= profit_at(corner))
    return _fill_air(stations, senders, corners_bits[peak])


def _fill_air(stations: Sequence[Station], senders: Sequence[int], common_bits: float) -> _Second:
    """Each sends all that it can download beside the common part, until the air is full."""
    shared_bits, free_s = {}, 1.0
    for n in senders:
        bits = min(stations[n].wwan_bps - common_bits, free_s * stations[n].wlan_bps)
        if bits > 0:
            shared_bits[n] = bits
            free_s -= bits / stations[n].wlan_bps
    return _Second(shared_bits, common_bits)
