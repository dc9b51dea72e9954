"""A station's multicast rate, timed by its receivers.

Polls travel in the same queue as the data. So while that queue stays full, the time between two polls
at one receiver is the airtime of the bytes between them.
"""

import math
from collections import deque
from collections.abc import Iterable

_FIRST_GUESS_BPS = 2e6
_SHORTEST_SAMPLE_S = 0.008  # a shorter one shows only that the guess was low
_MEMORY_S = 0.5  # of airtime, for the share of repairs
_LEAST_CONTENT = 0.01


class WlanRate:
    def __init__(self) -> None:
        self.bps = _FIRST_GUESS_BPS
        self._samples_bps: deque[float] = deque(maxlen=5)
        self._content_bytes = self._all_bytes = 0.0  # of the latest turns

    @property
    def measured(self) -> bool:
        return len(self._samples_bps) >= 3

    @property
    def content_bps(self) -> float:
        """What the repairs leave of the rate; 0 until there is a sample."""
        if not (self._samples_bps and self._content_bytes):
            return 0.0
        return self.bps * max(self._content_bytes / self._all_bytes, _LEAST_CONTENT)

    def count_turn(self, *, content_bytes: int, repair_bytes: int) -> None:
        kept = math.exp(-8 * (content_bytes + repair_bytes) / self.bps / _MEMORY_S)
        self._content_bytes = kept * self._content_bytes + content_bytes
        self._all_bytes = kept * self._all_bytes + content_bytes + repair_bytes

    def sample(self, size_bytes: int, duration_s: float, *, queued: bool) -> None:
        """Unless the bytes had `queued` behind the first poll, the link may be faster than they were."""
        if queued and duration_s >= _SHORTEST_SAMPLE_S:
            self._samples_bps.append(8 * size_bytes / duration_s)
            self.bps = _median(self._samples_bps)
        elif not self.measured:
            least_bps = 8 * size_bytes / max(duration_s, _SHORTEST_SAMPLE_S / 4)
            if least_bps > 1.25 * self.bps:
                self._samples_bps.clear()
            self.bps = max(self.bps, least_bps)


def _median(values: Iterable[float]) -> float:
    """Importing the module `statistics` for this would add some 4 ms to an agent's start."""
    ordered = sorted(values)
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
