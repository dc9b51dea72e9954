"""A station's WWAN rate, from the switch's byte counter."""

import math
from collections import deque

_REMEMBERED_S = 4.0
_LEAST_BPS = 1e3  # schedulers need a positive rate, even in an outage


class WwanRate:
    """A counter shows a link's rate only while the station wants more than the link can give."""

    def __init__(self) -> None:
        self.total_bytes = 0
        self.moved_s = 0.0  # when the counter last rose
        self._step_bytes = 0  # by how much
        self._counter: tuple[float, int] | None = None
        self._was_busy = False
        self._samples: deque[tuple[float, int]] = deque()  # (seconds, bytes), the newest first
        self._sampled_s = 0.0

    def count(self, now_s: float, counter_bytes: int, *, busy: bool) -> None:
        if self._counter and counter_bytes >= self._counter[1]:  # else the switch has started anew
            duration_s, size_bytes = now_s - self._counter[0], counter_bytes - self._counter[1]
            self.total_bytes += size_bytes
            if size_bytes:
                self.moved_s, self._step_bytes = now_s, size_bytes
            # A link that was idle for part of the time still shows that it is no slower than this.
            faster = self._samples and 8 * size_bytes > duration_s * self.bps(duration_s)
            if duration_s > 0 and ((busy and self._was_busy) or faster):
                self._samples.appendleft((duration_s, size_bytes))
                self._sampled_s += duration_s
                while self._sampled_s - self._samples[-1][0] > _REMEMBERED_S:
                    self._sampled_s -= self._samples.pop()[0]
        self._counter, self._was_busy = (now_s, counter_bytes), busy

    def drained_s(self, window_s: float) -> float:
        """When the link is surely idle, unless the counter rises again. A slow one rises in rare steps."""
        return self.moved_s + 1.5 * 8 * self._step_bytes / (self.bps(window_s) or math.inf)

    def rest(self) -> None:
        """The station ran out of work, so the sample in hand does not count."""
        self._was_busy = False

    def bps(self, window_s: float) -> float:
        """The mean over the last `window_s` of busy time; 0 if there has been none."""
        total_s, total_bytes = 0.0, 0
        for duration_s, size_bytes in self._samples:
            total_s += duration_s
            total_bytes += size_bytes
            if total_s >= window_s:
                break
        return max(8 * total_bytes / total_s, _LEAST_BPS) if total_s else 0.0
