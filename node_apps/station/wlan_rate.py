"""A station's multicast rate, timed by its receivers.

Polls travel in the same queue as the data. So while that queue stays full, the time between two polls
at one receiver is the airtime of the bytes between them.
"""

from collections import deque
from collections.abc import Iterable

_FIRST_GUESS_BPS = 2e6
_SHORTEST_SAMPLE_S = 0.008  # a shorter one shows only that the guess was low


class WlanRate:
    def __init__(self) -> None:
        self.bps = _FIRST_GUESS_BPS
        self._samples_bps: deque[float] = deque(maxlen=5)

    @property
    def measured(self) -> bool:
        return len(self._samples_bps) >= 3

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
