"""Which contents a cache keeps when nobody is reading them."""

import math
from collections.abc import Collection


class Shelf:
    """It evicts what was least recently used (LRU). With `chosen`, it takes in nothing but those."""

    def __init__(self, room_bytes: float = math.inf, chosen: Collection[str] | None = None) -> None:
        self.is_endless = room_bytes == math.inf and chosen is None
        self._room_bytes = room_bytes
        self._chosen = chosen
        self._sizes_bytes: dict[str, int] = {}  # the least recently used first
        self._used_bytes = 0

    def __contains__(self, name: str) -> bool:
        return name in self._sizes_bytes

    def use(self, name: str, size_bytes: int) -> list[str]:
        """Take note of a request, and return what must go to make room. A size of 0 is not yet known."""
        if self._chosen is not None and name not in self._chosen:
            return []
        size_bytes = max(size_bytes, self._remove(name))
        if size_bytes > self._room_bytes:
            return []
        evicted = []
        while self._used_bytes + size_bytes > self._room_bytes:
            evicted.append(next(iter(self._sizes_bytes)))
            self._remove(evicted[-1])
        self._sizes_bytes[name] = size_bytes
        self._used_bytes += size_bytes
        return evicted

    def _remove(self, name: str) -> int:
        size_bytes = self._sizes_bytes.pop(name, 0)
        self._used_bytes -= size_bytes
        return size_bytes
