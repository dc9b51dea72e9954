"""What every trace format is read into."""

import math
import operator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from topologies.links.curve import MIN_RATE_BPS

MAX_DURATION_S = 7 * 24 * 3600
MIN_OUTAGE_S = 0.5


@dataclass(frozen=True)
class Trace:
    """A piecewise constant rate: `rates_bps[i]` holds for `durations_s[i]`, which is above zero."""

    format: str
    durations_s: tuple[float, ...]
    rates_bps: tuple[float, ...]
    notes: tuple[str, ...] = ()  # what the reader assumed or left out; to be shown to the user

    @cached_property
    def duration_s(self) -> float:
        return round(sum(self.durations_s), 6)

    @cached_property
    def mean_bps(self) -> float:
        """Weighted by time."""
        return sum(map(operator.mul, self.durations_s, self.rates_bps)) / self.duration_s

    @cached_property
    def outages(self) -> tuple[tuple[float, float], ...]:
        """Start and length, in seconds, of each stretch of half a second or more under 20 kbit/s."""
        found, start_s = [], 0.0
        steps = zip(self.durations_s, self.rates_bps, strict=True)
        for down, stretch in groupby(steps, key=lambda step: step[1] < MIN_RATE_BPS):
            length_s = math.fsum(duration_s for duration_s, _ in stretch)
            if down and round(length_s, 6) >= MIN_OUTAGE_S:
                found.append((start_s, length_s))
            start_s += length_s
        return tuple(found)
