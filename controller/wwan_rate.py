"""A station's WWAN rate, from the switch's byte counter."""

import math
from collections import deque
from typing import NamedTuple

_REMEMBERED_S = 4.0
_READINGS = 32
LEAST_BPS = 1e3  # schedulers need a positive rate, even in an outage


class _Sample(NamedTuple):
    duration_s: float
    size_bytes: int


class Reading(NamedTuple):
    """What the link carried between two readings of its counter, busy or not."""

    start_s: float
    end_s: float
    size_bytes: int


class WwanRate:
    """A counter shows a link's rate only while the station wants more than the link can give."""

    def __init__(self) -> None:
        self.total_bytes = 0
        self.recalled_bps = 0.0  # from an earlier download, until there is a sample
        self.readings: deque[Reading] = deque(maxlen=_READINGS)  # the newest last
        self.moved_s = 0.0  # when the counter last rose
        self._step_bytes = 0  # by how much
        self._counter_bytes: int | None = None  # its last reading
        self._read_s = 0.0
        self._was_busy = False
        self._samples: deque[_Sample] = deque()  # the newest first
        self._sampled_s = 0.0

    def count(self, now_s: float, counter_bytes: int, *, busy: bool) -> None:
        # A counter that falls belongs to a switch that has started anew.
        if self._counter_bytes is not None and counter_bytes >= self._counter_bytes:
            sample = _Sample(duration_s=now_s - self._read_s, size_bytes=counter_bytes - self._counter_bytes)
            self.total_bytes += sample.size_bytes
            if sample.duration_s > 0:
                self.readings.append(Reading(self._read_s, now_s, sample.size_bytes))
            if sample.size_bytes:
                self.moved_s = now_s
                self._step_bytes = sample.size_bytes
            if sample.duration_s > 0 and ((busy and self._was_busy) or self._beats_estimate(sample)):
                self._remember(sample)
        self._counter_bytes = counter_bytes
        self._read_s = now_s
        self._was_busy = busy

    def drained_s(self, window_s: float) -> float:
        """When the link is surely idle, unless the counter rises again. A slow one rises in rare steps."""
        return self.moved_s + 1.5 * 8 * self._step_bytes / (self.bps(window_s) or math.inf)

    def rest(self) -> None:
        """The station ran out of work, so the sample in hand does not count."""
        self._was_busy = False

    def bps(self, window_s: float) -> float:
        """The mean over the last `window_s` of busy time; 0 if nothing is known."""
        total_s, total_bytes = 0.0, 0
        for duration_s, size_bytes in self._samples:
            total_s += duration_s
            total_bytes += size_bytes
            if total_s >= window_s:
                break
        return max(8 * total_bytes / total_s, LEAST_BPS) if total_s else self.recalled_bps

    def _beats_estimate(self, sample: _Sample) -> bool:
        """A link that was idle for part of the time still shows that it is no slower than this."""
        return bool(self._samples) and 8 * sample.size_bytes > sample.duration_s * self.bps(sample.duration_s)

    def _remember(self, sample: _Sample) -> None:
        self._samples.appendleft(sample)
        self._sampled_s += sample.duration_s
        while self._sampled_s - self._samples[-1].duration_s > _REMEMBERED_S:
            self._sampled_s -= self._samples.pop().duration_s
