"""What every trace format is read into."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from topologies.links.curve import MIN_RATE_BPS

MAX_DURATION_S = 7 * 24 * 3600
MIN_OUTAGE_S = 0.5

ASK_UNIT = "give the unit with --unit (in a scenario: wwan_trace_unit)"
ASK_COLUMN = "choose with --column (in a scenario: wwan_trace_column)"
OWN_UNITS = "where a row names its own unit, that is used in place of the one given"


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


def from_steps(name: str, steps: Iterable[tuple[float, float]], notes: Iterable[str] = ()) -> Trace:
    """From (seconds, bit/s). Steps that take no time are dropped."""
    kept = [step for step in steps if step[0] > 0]
    return Trace(name, tuple(step[0] for step in kept), tuple(step[1] for step in kept), tuple(notes))


def from_volumes(name: str, intervals: Iterable[tuple[float, float]], notes: Iterable[str] = ()) -> Trace:
    """From (seconds, bytes). Bytes logged in no time count towards the next interval."""
    steps, pending_bytes = [], 0.0
    for duration_s, size_bytes in intervals:
        pending_bytes += size_bytes
        if duration_s > 0:
            steps.append((duration_s, 8 * pending_bytes / duration_s))
            pending_bytes = 0.0
    return from_steps(name, steps, notes)
