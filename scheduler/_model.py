"""What a schedule is, and what it costs in time and energy: equations (1) to (6) and (12)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

# Far beyond any radio on both sides, and narrow enough that no product of rates overflows.
_MIN_BPS, _MAX_BPS = 1e-30, 1e30


class SchedulerError(ValueError):
    """Bad input to a scheduler, or bad output from a user's own."""


@dataclass(frozen=True)
class Station:
    name: str
    wwan_bps: float  # its download rate
    wlan_bps: float  # the rate at which it can multicast to all the others


@dataclass(frozen=True)
class Power:
    """What a radio draws while it is busy. The defaults are those of the paper's section 6."""

    wwan_rx_w: float = 1.8
    wlan_tx_w: float = 0.925
    wlan_rx_w: float = 0.425


@dataclass(frozen=True)
class Chunk:
    station: str
    size_bytes: int


@dataclass(frozen=True)
class Cost:
    download_time_s: float  # eq. (1)
    energy_j: float  # the mean over the stations, eq. (6)
    objective: float  # eq. (12)


PAPER_POWER = Power()


class Problem:
    """A checked instance of problem (12), with its coefficients for one bit of content."""

    def __init__(self, stations: Sequence[Station], size_bytes: int, alpha: float, power: Power) -> None:
        _check(stations, size_bytes, alpha, power)
        self.stations = tuple(stations)
        self.size_bytes = int(size_bytes)
        self.alpha = alpha
        count = len(stations)
        # While one station multicasts, all the others listen: eqs. (3) and (4).
        self.sharing_w = power.wlan_tx_w + (count - 1) * power.wlan_rx_w
        self.joules_per_bit = [
            (power.wwan_rx_w / s.wwan_bps + self.sharing_w / s.wlan_bps) / count for s in stations
        ]
        self.joules_per_common_bit = math.fsum(power.wwan_rx_w / s.wwan_bps for s in stations) / count
        # The normalisers of (12): the worst station downloads and shares everything.
        self.worst_s_per_bit = max(1 / s.wwan_bps + 1 / s.wlan_bps for s in stations)
        self.worst_j_per_bit = max(self.joules_per_bit)

    def cost(self, time_s: float, energy_j: float) -> Cost:
        time_term = self.alpha * time_s / self.worst_s_per_bit
        energy_term = (1 - self.alpha) * energy_j / self.worst_j_per_bit
        bits = 8 * self.size_bytes
        return Cost(time_s, energy_j, (time_term + energy_term) / bits if bits else 0.0)


def _check(stations: Sequence[Station], size_bytes: int, alpha: float, power: Power) -> None:
    if not stations:
        raise SchedulerError("there are no stations; give at least one")
    names = set()
    for station in stations:
        if station.name in names:
            raise SchedulerError(f"two stations are named {station.name!r}; rename one")
        names.add(station.name)
        if not (_MIN_BPS <= station.wwan_bps <= _MAX_BPS and _MIN_BPS <= station.wlan_bps <= _MAX_BPS):
            raise SchedulerError(
                f"station {station.name!r} has wwan_bps={station.wwan_bps} and wlan_bps={station.wlan_bps}; "
                f"both must be positive, between {_MIN_BPS} and {_MAX_BPS}"
            )
    if not isinstance(size_bytes, Integral) or size_bytes < 0:
        raise SchedulerError(f"size_bytes is {size_bytes!r}; give an integer, zero or more")
    if not 0 <= alpha <= 1:
        raise SchedulerError(f"alpha is {alpha}; give a weight from 0 (least energy) to 1 (least time)")
    watts = (power.wwan_rx_w, power.wlan_tx_w, power.wlan_rx_w)
    if power.wwan_rx_w <= 0 or not all(0 <= w < math.inf for w in watts):
        raise SchedulerError(f"{power} is impossible; wwan_rx_w must be positive and the others not negative")


def apportion(stations: Sequence[Station], weights: Sequence[float], size_bytes: int) -> tuple[Chunk, ...]:
    """Whole chunks in proportion to `weights` that sum to the content, in the order of `stations`."""
    total = math.fsum(weights)
    if len(weights) != len(stations) or not 0 < total < math.inf or min(weights) < 0:
        raise SchedulerError("apportion needs one finite weight a station: none negative, and not all zero")
    # The factor keeps 4999999.9999999 from losing its last byte.
    sizes = [int(weight / total * size_bytes * (1 + 1e-14)) for weight in weights]
    # The odd bytes go to the largest chunk. Rounding to the nearest could hand one to a station that is
    # a million times slower than the rest, where a single byte shows in the download time.
    sizes[max(range(len(sizes)), key=weights.__getitem__)] += size_bytes - sum(sizes)
    return tuple(Chunk(station.name, size) for station, size in zip(stations, sizes, strict=True))


def evaluate(
    stations: Sequence[Station], chunks: Sequence[Chunk], *, alpha: float = 1.0, power: Power = PAPER_POWER
) -> Cost:
    """The cost of sharing `chunks` in their order. A station without a chunk still listens."""
    problem = Problem(stations, sum(chunk.size_bytes for chunk in chunks), alpha, power)
    waiting = {station.name: n for n, station in enumerate(stations)}
    time_s = energy_j = 0.0
    for chunk in chunks:
        n = waiting.pop(chunk.station, None)
        if n is None or chunk.size_bytes < 0:
            raise SchedulerError(f"{chunk} is negative, or its station is unknown or has a chunk already")
        bits = 8 * chunk.size_bytes
        time_s = max(time_s, bits / stations[n].wwan_bps) + bits / stations[n].wlan_bps  # eq. (1)
        energy_j += bits * problem.joules_per_bit[n]  # eqs. (2) to (6)
    return problem.cost(time_s, energy_j)


def solo_cost(
    stations: Sequence[Station], size_bytes: int, *, alpha: float = 1.0, power: Power = PAPER_POWER
) -> Cost:
    """The cost without collaboration: all download everything, and the time is the slowest's."""
    problem = Problem(stations, size_bytes, alpha, power)
    times_s = [8 * size_bytes / station.wwan_bps for station in stations]
    return problem.cost(max(times_s), power.wwan_rx_w * math.fsum(times_s) / len(times_s))
