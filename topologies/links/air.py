"""One channel of 802.11a or g: how long a frame takes, how far it carries, and whose frame is next."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Generic, Literal, NamedTuple, TypeVar

from topologies.links.curve import PACKET_BYTES

Standard = Literal["11a", "11g"]

# Each PHY rate, and the weakest signal in dBm at which a receiver must still decode it.
SENSITIVITY_DBM = {6e6: -82, 9e6: -81, 12e6: -79, 18e6: -77, 24e6: -74, 36e6: -70, 48e6: -66, 54e6: -65}
BASIC_RATES_BPS = (6e6, 12e6, 24e6)  # an access point, or a Wi-Fi Direct owner, multicasts at one of these

# Mininet-WiFi's defaults. 14 dBm and two antennas of 5 dBi, less what the first metre takes on channel 6.
PATH_LOSS_EXPONENT = 3
_ONE_METRE_DBM = 24 - 20 * math.log10(4 * math.pi * 2.437e9 / 299_792_458)

FULL_PACKET_BYTES = 1500
_FRAMING_BYTES = 36  # around an IP packet: 802.11's header, LLC and the checksum
_ACK_BYTES = 14
_MEAN_BACKOFF_SLOTS = 7.5

_Frame = TypeVar("_Frame")


class _Timing(NamedTuple):
    slot_us: int
    sifs_us: int
    extension_us: int  # a silence after each frame


# An ad hoc cell of 802.11g may not use the short slot, with which it would be as fast as 802.11a.
_TIMINGS = {"11a": _Timing(9, 16, 0), "11g": _Timing(20, 10, 6)}


def range_m(rate_bps: float) -> float:
    """A frame of this rate is heard up to here, and not beyond."""
    return math.pow(10, (_ONE_METRE_DBM - SENSITIVITY_DBM[rate_bps]) / (10 * PATH_LOSS_EXPONENT))


def airtime_s(standard: Standard, rate_bps: float, packet_bytes: int, *, unicast: bool = False) -> float:
    """How long an IP packet holds the channel: DIFS, the mean backoff, the frame, and a unicast's ACK."""
    timing = _TIMINGS[standard]

    def frame_us(size_bytes: int, at_bps: float) -> int:
        symbols = math.ceil((22 + 8 * size_bytes) / (4 * at_bps / 1e6))
        return 20 + 4 * symbols + timing.extension_us

    total_us = timing.sifs_us + (2 + _MEAN_BACKOFF_SLOTS) * timing.slot_us
    total_us += frame_us(packet_bytes + _FRAMING_BYTES, rate_bps)
    if unicast:
        ack_bps = max(basic_bps for basic_bps in BASIC_RATES_BPS if basic_bps <= rate_bps)
        total_us += timing.sifs_us + frame_us(_ACK_BYTES, ack_bps)
    return total_us / 1e6


def goodput_bps(standard: Standard, rate_bps: float) -> float:
    """The content that one sender can multicast, if it has the channel to itself."""
    return 8 * PACKET_BYTES / airtime_s(standard, rate_bps, FULL_PACKET_BYTES)


class Channel(Generic[_Frame]):
    """One frame at a time. Senders that have more take turns, as their backoffs make them on average."""

    def __init__(self) -> None:
        self.due_s = math.inf  # when the frame on the air ends
        self._queues: dict[str, deque[tuple[_Frame, float]]] = defaultdict(deque)  # with their airtimes
        self._contenders: deque[str] = deque()  # the first is sending
        self._sent: deque[_Frame] = deque()

    def waiting(self, sender: str) -> int:
        return len(self._queues[sender])

    def offer(self, sender: str, frame: _Frame, duration_s: float, now_s: float) -> None:
        self._advance(now_s)
        if not self._contenders:
            self.due_s = now_s + duration_s
        if not self._queues[sender]:
            self._contenders.append(sender)
        self._queues[sender].append((frame, duration_s))

    def sent(self, now_s: float) -> Iterator[_Frame]:
        """The frames whose time is over."""
        self._advance(now_s)
        while self._sent:
            yield self._sent.popleft()

    def _advance(self, now_s: float) -> None:
        while self.due_s <= now_s:
            sender = self._contenders.popleft()
            frame, _ = self._queues[sender].popleft()
            self._sent.append(frame)
            if self._queues[sender]:
                self._contenders.append(sender)
            if self._contenders:
                _, duration_s = self._queues[self._contenders[0]][0]
                self.due_s += duration_s
            else:
                self.due_s = math.inf
