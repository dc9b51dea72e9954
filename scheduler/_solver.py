"""Problem (12) without an LP solver. docs/scheduling.md derives every step.

Time and energy scale with the load, so fix the deadline at one second and pay a price for each bit
delivered by then. The most profitable schedule at a given price takes one pass over the stations, and the
optimum is the price at which that schedule just breaks even (Dinkelbach's method).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from scheduler._model import Chunk, Problem, apportion

# At alpha = 0 time has no weight, and any split between equally frugal stations is optimal. A weight too
# small to buy any energy picks the quickest of those splits.
LEAST_ALPHA = 1e-40


class Solution(NamedTuple):
    used: list[int]  # the stations that get a chunk, in sharing order
    s_per_bit: float
    j_per_bit: float
    price: float  # objective (12), less a constant


class Solver:
    def __init__(self, problem: Problem, alpha: float) -> None:
        self._problem = problem
        self._time_weight = max(alpha, LEAST_ALPHA) / problem.worst_s_per_bit
        self._energy_weight = (1 - alpha) / problem.worst_j_per_bit
        # Every bit costs at least the most frugal station's energy. Leaving that constant out of the price
        # keeps a small time term from being lost in rounding.
        self._least_j = min(problem.joules_per_bit)
        self._extra_j = [joules - self._least_j for joules in problem.joules_per_bit]
        self._cost = [self._energy_weight * joules for joules in self._extra_j]
        self._wwan = [station.wwan_bps for station in problem.stations]
        self._wlan = [station.wlan_bps for station in problem.stations]
        # A station that is busy until the deadline spends this part of the time on the air.
        self._airtime = [w / (w + v) for w, v in zip(self._wwan, self._wlan, strict=True)]
        self._best_single = min(
            self._time_weight * (1 / w + 1 / v) + cost
            for w, v, cost in zip(self._wwan, self._wlan, self._cost, strict=True)
        )

    def for_order(self, order: Sequence[int], price: float | None = None) -> Solution:
        """The paper's LP_MCC. The price of a similar order, if given, saves a pass or two."""
        return self._break_even(lambda p: self._share_in_turn(order, p), price or self._best_single)

    def optimum(self) -> Solution:
        return self._break_even(lambda p: self._share_in_turn(self._by_gain(p), p), self._best_single)

    def streaming(self) -> tuple[Solution, tuple[Chunk, ...]]:
        solution = self._break_even(self._stream, self._best_single)
        return solution, self._chunks(self._fill_air(solution.used), solution.used)

    def chunks(self, solution: Solution, order: Sequence[int] = ()) -> tuple[Chunk, ...]:
        """Whole chunks for a solution, listed in `order`; by default the idle stations come last."""
        bits, end_s = {}, 1.0
        for n in reversed(solution.used):  # each ends its download just as the one before leaves the air
            end_s /= 1 + self._wwan[n] / self._wlan[n]
            bits[n] = self._wwan[n] * end_s
        return self._chunks(bits, order or solution.used)

    def _chunks(self, bits: dict[int, float], first: Sequence[int]) -> tuple[Chunk, ...]:
        stations = self._problem.stations
        order = list(dict.fromkeys([*first, *range(len(stations))]))
        weights = [bits.get(n, 0.0) for n in order]
        return apportion([stations[n] for n in order], weights, self._problem.size_bytes)

    @staticmethod
    def _break_even(best_at: Callable[[float], Solution], price: float) -> Solution:
        # The price falls strictly and there are finitely many schedules, so this ends.
        best = best_at(price)
        while best.price != price:
            price = best.price
            better = best_at(price)
            if better.price >= price:
                break
            best = better
        return best

    def _by_gain(self, price: float) -> list[int]:
        """The stations that profit at this price, by rising gain for a second of airtime."""
        cost, wlan, extra_j = self._cost, self._wlan, self._extra_j
        profitable = [n for n in range(len(cost)) if cost[n] < price]
        # Among equal gains the frugal go last, where chunks are larger: the same time for less energy.
        return sorted(profitable, key=lambda n: ((price - cost[n]) * wlan[n], -extra_j[n]))

    def _share_in_turn(self, order: Sequence[int], price: float) -> Solution:
        cost, wlan, airtime, extra_j = self._cost, self._wlan, self._airtime, self._extra_j
        used = []
        profit = bits = joules = 0.0
        for n in order:
            rate = wlan[n]
            gain = (price - cost[n]) * rate
            if gain > profit:  # its airtime earns more than it takes from the stations before it
                part = airtime[n]
                profit += part * (gain - profit)
                bits += part * (rate - bits)
                joules += part * (rate * extra_j[n] - joules)
                used.append(n)
        return self._solution(used, bits, joules)

    def _stream(self, price: float) -> Solution:
        bits = self._fill_air(self._by_gain(price)[::-1])
        joules = math.fsum(self._extra_j[n] * x for n, x in bits.items())
        return self._solution(list(bits), math.fsum(bits.values()), joules)

    def _fill_air(self, order: Sequence[int]) -> dict[int, float]:
        """A fractional knapsack: each station sends all it can download, until the second is full."""
        bits, free_s = {}, 1.0
        for n in order:
            bits[n] = min(self._wwan[n], free_s * self._wlan[n])
            free_s -= self._wwan[n] / self._wlan[n]
            if free_s <= 0:
                break
        return bits

    def _solution(self, used: list[int], bits: float, extra_j: float) -> Solution:
        price = (self._time_weight + self._energy_weight * extra_j) / bits
        return Solution(used, 1 / bits, self._least_j + extra_j / bits, price)
