"""The base station's downlink: the rate at a distance, and how the phones of one cell share its time."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from typing_extensions import NamedTuple  # that of Python 3.10 cannot be generic

# Metres from the base station, and the goodput of a phone that has the cell to itself. They are the values
# that ns-3 expects for 24 resource blocks, in its test of the proportional-fair scheduler.
RATES_BY_DISTANCE = ((0, 17.568e6), (4800, 11.064e6), (6000, 9.528e6), (10_000, 6.2e6), (20_000, 3.368e6))

_Packet = TypeVar("_Packet")


class _Waiting(NamedTuple, Generic[_Packet]):
    packet: _Packet
    size_bytes: float


@dataclass
class _Buffer(Generic[_Packet]):
    room_bytes: float
    waiting: deque[_Waiting[_Packet]] = field(default_factory=deque)


class Cell(Generic[_Packet]):
    """A buffer for each phone, which empties at the phone's rate while that has the cell to itself.

    On steady channels a proportional-fair scheduler gives equal time to all who have something waiting. So
    each of N gets 1/N of its own rate. `_served_s` counts the time that one such phone has had, and a packet
    leaves when it has grown by the packet's own duration.
    """

    def __init__(
        self,
        rates_bps: Mapping[str, float],
        buffers_bytes: Mapping[str, int],
        *,
        shared: bool,
        background: int,
    ) -> None:
        self.rates_bps = dict(rates_bps)  # a change holds from the phone's next packet on
        self._buffers = {phone: _Buffer[_Packet](size_bytes) for phone, size_bytes in buffers_bytes.items()}
        self._shared = shared
        self._background = background
        self._now_s = self._served_s = 0.0
        self._sending: list[tuple[float, int, str]] = []  # a heap: the `_served_s` at which each is done
        self._order = itertools.count()
        self._sent: deque[_Packet] = deque()

    @property
    def due_s(self) -> float:
        """When the next packet has been sent, unless another phone begins to receive first."""
        if not self._sending:
            return math.inf
        done_s, _, _ = self._sending[0]
        return self._now_s + (done_s - self._served_s) * self._sharers

    def offer(self, phone: str, packet: _Packet, size_bytes: float, now_s: float) -> None:
        """A packet that finds the buffer full is lost."""
        self._advance(now_s)
        buffer = self._buffers[phone]
        if size_bytes <= buffer.room_bytes or not buffer.waiting:
            buffer.room_bytes -= size_bytes
            buffer.waiting.append(_Waiting(packet, size_bytes))
            if len(buffer.waiting) == 1:
                self._begin(phone)

    def sent(self, now_s: float) -> Iterator[_Packet]:
        """The packets whose time is over."""
        self._advance(now_s)
        while self._sent:
            yield self._sent.popleft()

    @property
    def _sharers(self) -> int:
        return len(self._sending) + self._background if self._shared else 1

    def _advance(self, now_s: float) -> None:
        while (due_s := self.due_s) <= now_s:
            self._now_s = due_s
            self._served_s, _, phone = heapq.heappop(self._sending)
            buffer = self._buffers[phone]
            packet, size_bytes = buffer.waiting.popleft()
            buffer.room_bytes += size_bytes
            self._sent.append(packet)
            if buffer.waiting:
                self._begin(phone)
        if self._sending:
            self._served_s += (now_s - self._now_s) / self._sharers
        self._now_s = now_s

    def _begin(self, phone: str) -> None:
        duration_s = 8 * self._buffers[phone].waiting[0].size_bytes / self.rates_bps[phone]
        heapq.heappush(self._sending, (self._served_s + duration_s, next(self._order), phone))
