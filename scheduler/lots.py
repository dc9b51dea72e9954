"""The direct bound from any state, and on links that are shared, as a linear programme.

What is left of a content is sorted into *lots*, whose bits are alike in who still lacks them. Each bit
reaches those by one of its lot's *ways*. The programme says how much of each lot takes each way.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from scheduler._model import Power, Problem, Station

_LEAST_WEIGHT = 1e-4  # of time and of energy, so that each breaks the other's ties
_AT_HAND_BONUS = 0.01


class Way(NamedTuple):
    fetchers: Collection[str]  # each of them downloads the bit
    senders: Sequence[str] = ()  # each multicasts it; a second is for those who do not hear the first


class Lot(NamedTuple):
    bits: float
    ways: Sequence[Way]


class Sharing(NamedTuple):
    """What the WWANs have in common."""

    # With k others downloading, a station gets 1 / (1 + k * crowding) of its rate. It is 0 for private links
    # and 1 for a cell. In a cell with b phones that are always busy, it is 1 / (1 + b).
    crowding: float = 0.0
    backhaul_bps: float = math.inf  # of all downloads together


PRIVATE = Sharing()


class Division(NamedTuple):
    time_s: float
    bits: list[list[float]]  # for each lot, by each of its ways


def untouched(names: Sequence[str], bits: float) -> Lot:
    """Bits that all lack. One station downloads and multicasts each, or else all download it."""
    return Lot(bits, [*(Way([name], [name]) for name in names), Way(names)])


def divide(
    lots: Sequence[Lot],
    stations: Sequence[Station],
    *,
    alpha: float,
    power: Power,
    sharing: Sharing = PRIVATE,
    queued_bits: Mapping[str, float] = {},
    busy_air_s: float = 0.0,
    first_byte_s: float = 0.0,
) -> Division:
    """The optimum of (12).

    The stations must first download `queued_bits`, and get nothing new before `first_byte_s`. The air is
    first busy.
    """
    rows = {station.name: row for row, station in enumerate(stations)}
    wwan_bps = np.array([station.wwan_bps for station in stations])
    ways = [way for lot in lots for way in lot.ways]
    fetched = np.zeros((len(stations), len(ways)))
    air_s_per_bit = np.zeros(len(ways))
    for column, way in enumerate(ways):
        fetched[[rows[name] for name in way.fetchers], column] = 1
        air_s_per_bit[column] = sum(1 / stations[rows[name]].wlan_bps for name in way.senders)

    # Each row of `load` turns the stations' bits into the seconds that a WWAN, or the backhaul, needs.
    cell = ((1 - sharing.crowding) * np.eye(len(stations)) + sharing.crowding) / wwan_bps
    load = np.vstack([cell, np.full(len(stations), 1 / sharing.backhaul_bps)])
    seconds_per_bit = np.vstack([load @ fetched, air_s_per_bit])
    queued_s = load @ [queued_bits.get(name, 0.0) for name in rows]
    promised_s = np.append(np.maximum(queued_s, first_byte_s), busy_air_s)

    problem = Problem(stations, 0, alpha, power)
    joules_per_bit = (power.wwan_rx_w / wwan_bps) @ fetched + problem.sharing_w * air_s_per_bit
    joules_per_bit /= len(stations)
    time_weight = max(alpha, _LEAST_WEIGHT) / problem.worst_s_per_bit
    energy_weight = max(1 - alpha, _LEAST_WEIGHT) / problem.worst_j_per_bit

    # The solver's tolerances are absolute, so count in units in which all is near 1. The last unknown is T.
    unit_bits = sum(lot.bits for lot in lots)
    unit_s = unit_bits / wwan_bps.sum()
    costs = np.append(energy_weight * joules_per_bit * unit_bits, time_weight * unit_s)
    # The programme knows only sums, but the air can carry at once just what a sender holds already.
    is_at_hand = [bool(way.senders) and way.senders[0] not in way.fetchers for way in ways]
    costs[:-1] -= _AT_HAND_BONUS * costs[-1] * np.array(is_at_hand)
    in_time = np.column_stack([seconds_per_bit * unit_bits / unit_s, -np.ones(len(promised_s))])
    in_lot = np.repeat(np.eye(len(lots)), [len(lot.ways) for lot in lots], axis=1)
    sizes = [lot.bits / unit_bits for lot in lots]
    solution = optimize.milp(  # with no integers; it starts sooner than linprog
        costs / max(costs[-1], costs[:-1].min()),
        constraints=[
            optimize.LinearConstraint(in_time, ub=-promised_s / unit_s),
            optimize.LinearConstraint(np.column_stack([in_lot, np.zeros(len(lots))]), sizes, sizes),
        ],
    )
    assert solution.x is not None, solution.message  # any division is feasible, given the time
    bits = iter(np.maximum(solution.x, 0) * unit_bits)
    return Division(float(solution.x[-1] * unit_s), [[float(next(bits)) for _ in lot.ways] for lot in lots])
