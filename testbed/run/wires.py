"""Puts on record what the wired segments carry, by the kernel's counts. The replay is drawn from that."""

import time
from collections.abc import Callable

from topologies.backends import counters
from topologies.backends.network import Network

EVERY_S = 0.1


class WireMeter:
    def __init__(self, network: Network, log: Callable[..., None]) -> None:
        self._network = network
        self._log = log
        self._read_s = time.monotonic()
        self._sent_bytes = self._count()

    def read(self) -> None:
        """Unless it was read a moment ago."""
        now_s = time.monotonic()
        if now_s - self._read_s >= EVERY_S:
            before, self._sent_bytes = self._sent_bytes, self._count()
            growth = {name: sent - before[name] for name, sent in self._sent_bytes.items()}
            if grown := {name: size_bytes for name, size_bytes in growth.items() if size_bytes}:
                self._log("wires", start_s=round(self._read_s, 6), bytes=grown)
            self._read_s = now_s

    def _count(self) -> dict[str, int]:
        return counters.sent_by_caches(self._network) | counters.sent_down(self._network)
