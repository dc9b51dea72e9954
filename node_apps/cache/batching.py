"""Lets the packets of a slow fill gather. To wake for each would be most of a cache's work."""

import selectors
import time

_SMALL_READ_BYTES = 1 << 15  # a read of less shows that the cache keeps up with ease
_BATCH_S = 0.005  # the most that this delays anything
_MOST_PER_BATCH_BYTES = 1 << 18  # more could fill TCP's receive window, and so slow the fill down


def is_slow_fill(read_bytes: int, bytes_per_s: float) -> bool:
    return read_bytes < _SMALL_READ_BYTES and bytes_per_s * _BATCH_S < _MOST_PER_BATCH_BYTES


class BatchingSelector(selectors.DefaultSelector):
    """For an event loop."""

    _is_batching = False

    def batch_when_idle(self) -> None:
        self._is_batching = True

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if self._is_batching and timeout != 0:
            self._is_batching = False
            time.sleep(min(timeout or _BATCH_S, _BATCH_S))
            timeout = 0
        return super().select(timeout)
