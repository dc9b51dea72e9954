"""When each radio is busy in the direct bound: the model of `adaptive`."""

import math
from collections.abc import Mapping

from analysis.model.timing import Interval
from scheduler import Power, Station
from topologies.links.curve import Links, RateCurve

_LEAST_BPS = 1.0
_LONGEST_S = 1e9
_PRECISION = 1e-4


def direct(
    links: Mapping[str, Links],
    size_bytes: int,
    power: Power,
    *,
    alpha: float,
    crowding: float = 0.0,
    backhaul_bps: float = math.inf,
    start_s: float = 0.0,
    busy_air_s: float = 0.0,
) -> list[Interval]:
    """`links` has each rate while no other of these is in use. One that changes counts with its mean."""
    from scheduler import lots  # only here, since SciPy's solver is slow to import

    def mean_bps(curve: RateCurve, duration_s: float) -> float:
        return max(curve.bits(start_s, start_s + duration_s) / duration_s, _LEAST_BPS)

    def solve(duration_s: float) -> tuple[list[Station], lots.Division]:
        stations = [Station(name, *(mean_bps(curve, duration_s) for curve in links[name])) for name in links]
        lot, sharing = lots.untouched(list(links), 8 * size_bytes), lots.Sharing(crowding, backhaul_bps)
        division = lots.divide(
            [lot], stations, alpha=alpha, power=power, sharing=sharing, busy_air_s=busy_air_s
        )
        return stations, division

    stations, division = solve(1.0)
    if not all(curve.steady for pair in links.values() for curve in pair):
        # Bisect for the time whose mean rates are just enough.
        early_s, late_s = 0.0, 1.0
        while late_s < _LONGEST_S and solve(late_s)[1].time_s > late_s:
            early_s, late_s = late_s, 2 * late_s
        while late_s - early_s > _PRECISION * late_s:
            middle_s = (early_s + late_s) / 2
            early_s, late_s = (
                (middle_s, late_s) if solve(middle_s)[1].time_s > middle_s else (early_s, middle_s)
            )
        stations, division = solve(late_s)

    *shared_bits, common_bits = division.bits[0]
    fetched_bits = [bits + common_bits for bits in shared_bits]
    alone_s = [bits / station.wwan_bps for bits, station in zip(fetched_bits, stations, strict=True)]
    end_s = start_s + division.time_s
    intervals = []
    for station, sent_bits, bits, own_s in zip(stations, shared_bits, fetched_bits, alone_s, strict=True):
        # All begin together, and each is slowed by those who have not yet finished.
        in_cell_s = (1 - crowding) * own_s + crowding * sum(min(own_s, other_s) for other_s in alone_s)
        on_s = max(in_cell_s, sum(min(bits, other_bits) for other_bits in fetched_bits) / backhaul_bps)
        if fetched_bytes := round(bits / 8):
            intervals.append(Interval(station.name, "wwan_rx", start_s, start_s + on_s, fetched_bytes))
        if sent_bytes := round(sent_bits / 8):
            duty = sent_bits / station.wlan_bps / division.time_s
            intervals.append(Interval(station.name, "wlan_tx", start_s, end_s, sent_bytes, duty=duty))
    return intervals
