"""A recorded trace, and a link that replays it in a loop."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

from topologies.links.curve import MIN_RATE_BPS, RateCurve, Steps

MIN_OUTAGE_S = 0.5

_LEAST_SETUP_BPS = 100e3  # a trace may begin in an outage, in which no station could register


@dataclass(frozen=True, eq=False)
class Trace:
    """A rate in steps: `rates_bps[i]` holds for `durations_s[i]`, which is above zero."""

    data: NDArray[np.float64]  # those two, as rows
    format: str
    notes: Sequence[str]  # what the reader assumed or left out

    @classmethod
    def of(
        cls, name: str, durations_s: NDArray[np.float64], rates_bps: NDArray[np.float64], notes: Iterable[str]
    ) -> Self:
        """Steps that take no time are dropped."""
        data = np.array([durations_s, rates_bps])
        return cls(data if durations_s.all() else data.compress(durations_s > 0, axis=1), name, tuple(notes))

    @property
    def durations_s(self) -> NDArray[np.float64]:
        return np.asarray(self.data[0])

    @property
    def rates_bps(self) -> NDArray[np.float64]:
        return np.asarray(self.data[1])

    @property
    def duration_s(self) -> float:
        return round(float(self.durations_s.sum()), 6)

    @property
    def mean_bps(self) -> float:
        """Weighted by time."""
        return float((self.durations_s * self.rates_bps).sum()) / self.duration_s

    @cached_property
    def outages(self) -> list[tuple[float, float]]:
        """The start and the length, in seconds, of each stretch of half a second or more under 20 kbit/s."""
        changes = np.flatnonzero(np.diff(self.rates_bps < MIN_RATE_BPS, prepend=False, append=False))
        starts_s, ends_s = np.append(0, np.cumsum(self.durations_s))[changes].reshape(-1, 2).T
        stretches = zip(starts_s.tolist(), (ends_s - starts_s).round(6).tolist(), strict=True)
        return [stretch for stretch in stretches if stretch[1] >= MIN_OUTAGE_S]

    @cached_property
    def _steps(self) -> Steps:
        return Steps.of(self.durations_s.data, self.rates_bps.data)

    def curve(self, offset_s: float) -> RateCurve:
        """Return the loop of these steps, entered at `offset_s`. All offsets share one copy of them."""
        steps = self._steps
        offset_s %= steps.period_s
        begun = int(np.searchsorted(steps.starts_s, offset_s, side="right")) - 1
        coming_bps = np.roll(steps.rates_bps, -begun)
        usable = coming_bps >= min(_LEAST_SETUP_BPS, steps.peak_bps)
        return RateCurve(steps, setup_bps=float(coming_bps[usable.argmax()]), offset_s=offset_s)
