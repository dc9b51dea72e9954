"""The true rate of every link over time. The shapers follow these curves, and the model integrates them."""

import functools
import itertools
import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from typing_extensions import Self

Radio = Literal["wwan", "wlan"]
RADIOS: tuple[Radio, ...] = ("wwan", "wlan")

MIN_RATE_BPS = 20e3  # a shaper cannot hold a lower rate, so that counts as an outage
MAX_RATE_BPS = 10e9
PACKET_BYTES = 1456  # the most content that one packet carries


@dataclass(frozen=True)
class Steps:
    """One lap of a loop of rates. A trace may have millions of steps, so they are in compact arrays."""

    starts_s: Sequence[float]  # the first is 0
    rates_bps: Sequence[float]
    period_s: float

    @classmethod
    def of(cls, durations_s: Iterable[float], rates_bps: Iterable[float]) -> Self:
        starts_s, rates, end_s = array("d"), array("d"), 0.0
        for duration_s, rate in zip(durations_s, rates_bps, strict=True):
            if duration_s > 0 and (not rates or rate != rates[-1]):
                starts_s.append(end_s)
                rates.append(rate)
            end_s += float(duration_s)
        return cls(starts_s, rates, end_s)

    @functools.cached_property
    def peak_bps(self) -> float:
        return max(self.rates_bps)

    @functools.cached_property
    def bits_before(self) -> Sequence[float]:
        """The bits before each step, and last those of the whole lap."""
        spans = itertools.pairwise(itertools.chain(self.starts_s, [self.period_s]))
        steps = (rate * (end - start) for rate, (start, end) in zip(self.rates_bps, spans, strict=True))
        return array("d", itertools.accumulate(steps, initial=0.0))


@dataclass(frozen=True)
class RateCurve:
    """Goodput in steps, over the time since the download's start.

    The steps loop until the first of `holds`; from each of those (time, rate) on, the link keeps that rate.
    """

    steps: Steps
    setup_bps: float  # what the link holds before the download: during set-up and probing
    holds: tuple[tuple[float, float], ...] = ()
    offset_s: float = 0.0  # where in the lap the download starts
    scale: float = 1.0  # of the steps' rates

    @classmethod
    def constant(cls, rate_bps: float) -> Self:
        return cls(Steps((0.0,), (rate_bps,), period_s=1.0), setup_bps=rate_bps)

    @classmethod
    def from_steps(cls, durations_s: Iterable[float], rates_bps: Iterable[float], setup_bps: float) -> Self:
        return cls(Steps.of(durations_s, rates_bps), setup_bps)

    @classmethod
    def from_changes(cls, changes: Sequence[tuple[float, float]], setup_bps: float) -> Self:
        """From each (time, rate) on, the link has that rate, and it keeps the last. The first time is 0."""
        times_s, rates_bps = zip(*changes, strict=True)
        durations_s = (end_s - start_s for start_s, end_s in itertools.pairwise([*times_s, times_s[-1] + 1]))
        steps = cls.from_steps(durations_s, rates_bps, setup_bps)
        return replace(steps, holds=((times_s[-1], rates_bps[-1]),))

    @property
    def steady(self) -> bool:
        """Whether the link has its set-up rate for ever."""
        rates_bps = (self._rate_bps(0), *(rate_bps for _, rate_bps in self.holds))
        return len(self.steps.rates_bps) == 1 and all(math.isclose(r, self.setup_bps) for r in rates_bps)

    @property
    def peak_bps(self) -> float:
        return max([self.scale * self.steps.peak_bps, *(rate_bps for _, rate_bps in self.holds)])

    def at(self, t_s: float) -> float:
        """The rate at a time; before 0, the set-up rate."""
        if t_s < 0:
            return self.setup_bps
        held = self._holds_begun(t_s)
        return self.holds[held - 1][1] if held else self._rate_bps(self._locate(t_s)[1])

    def next_change_s(self, t_s: float) -> float:
        """The first time after `t_s` at which the rate differs; infinite if there is none."""
        rate = self.at(t_s)
        while t_s < math.inf and self.at(t_s) == rate:
            t_s = self._next_step_s(t_s)
        return t_s

    def bits(self, start_s: float, end_s: float) -> float:
        return self._bits_by(end_s) - self._bits_by(start_s)

    def finish_s(self, start_s: float, bits: float) -> float:
        """When a transfer that begins at `start_s` ends; infinite if it never does."""
        if bits <= 0 or start_s == math.inf:
            return start_s
        total = self._bits_by(start_s) + bits
        end_s = self._loop_reaches_s(total)
        for at_s, rate in self.holds:
            if end_s > at_s:
                end_s = at_s + (total - self._bits_by(at_s)) / rate if rate else math.inf
        return max(end_s, start_s)

    def capped(self, other: "RateCurve", until_s: float) -> Self:
        """The lower of the two rates at each moment. From `until_s` on, it keeps the last."""
        changes, t_s = [], 0.0
        while t_s < until_s:
            changes.append((t_s, min(self.at(t_s), other.at(t_s))))
            t_s = min(self.next_change_s(t_s), other.next_change_s(t_s))
        return self.from_changes(changes, min(self.setup_bps, other.setup_bps))

    def scaled(self, factor: float) -> Self:
        return replace(
            self,
            scale=factor * self.scale,
            setup_bps=factor * self.setup_bps,
            holds=tuple((at_s, factor * rate_bps) for at_s, rate_bps in self.holds),
        )

    def _holds_begun(self, t_s: float) -> int:
        return bisect_right(self.holds, (t_s, math.inf))

    def _rate_bps(self, step: int) -> float:
        return self.scale * self.steps.rates_bps[step]

    def _time_s(self, lap: float, in_lap_s: float) -> float:
        """Every time comes from here, so that all round alike, and a step has begun at its own start."""
        return lap * self.steps.period_s + in_lap_s - self.offset_s

    def _locate(self, t_s: float) -> tuple[int, int]:
        """The lap and the step."""
        lap = int((t_s + self.offset_s) / self.steps.period_s)
        if self._time_s(lap + 1, 0.0) <= t_s:
            lap += 1
        elif self._time_s(lap, 0.0) > t_s:
            lap -= 1
        return lap, bisect_right(self.steps.starts_s, t_s, key=functools.partial(self._time_s, lap)) - 1

    def _next_step_s(self, t_s: float) -> float:
        if t_s < 0:
            return 0.0
        held, starts_s = self._holds_begun(t_s), self.steps.starts_s
        hold_s = self.holds[held][0] if held < len(self.holds) else math.inf
        if held or len(starts_s) == 1:
            return hold_s
        lap, step = self._locate(t_s)
        laps, step = divmod(step + 1, len(starts_s))
        return min(hold_s, self._time_s(lap + laps, starts_s[step]))

    def _bits_by(self, t_s: float) -> float:
        """The bits from the start of the first lap, which lies `offset_s` before the download's."""
        if t_s < 0:
            return self._bits_by(0.0) + t_s * self.setup_bps
        held_bits = 0.0
        for at_s, rate in reversed(self.holds[: self._holds_begun(t_s)]):
            held_bits += rate * (t_s - at_s)
            t_s = at_s
        (lap, step), before = self._locate(t_s), self.steps.bits_before
        in_step = self._rate_bps(step) * (t_s - self._time_s(lap, self.steps.starts_s[step]))
        return self.scale * (lap * before[-1] + before[step]) + in_step + held_bits

    def _loop_reaches_s(self, bits: float) -> float:
        before = self.steps.bits_before
        if not (before[-1] and self.scale):
            return math.inf
        lap, rest = divmod(bits / self.scale, before[-1])
        if not rest:  # the last bit of a lap may come before an outage that ends the lap
            lap, rest = lap - 1, before[-1]
        step = bisect_left(before, rest) - 1
        in_step_s = (rest - before[step]) / self.steps.rates_bps[step]
        return self._time_s(lap, self.steps.starts_s[step]) + in_step_s


class Links(NamedTuple):
    """The two links of one station."""

    wwan: RateCurve
    wlan: RateCurve  # the rate at which this station multicasts

    def of(self, radio: Radio) -> RateCurve:
        return self.wwan if radio == "wwan" else self.wlan
