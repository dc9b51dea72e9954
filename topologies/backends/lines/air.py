"""The WLAN's channel on `veth`. The bridge hands it every frame, and gets each back after its airtime."""

import json
import sys
from collections.abc import Iterator, Mapping

from topologies.backends.lines.line import OFFLOAD_HEADER_BYTES, Line, Passage
from topologies.links.air import Channel, Standard, airtime_s

_DESTINATION = OFFLOAD_HEADER_BYTES
_SOURCE = slice(_DESTINATION + 6, _DESTINATION + 12)
_HEADERS_BYTES = OFFLOAD_HEADER_BYTES + 14
# A real radio stops its sender when its queue is full, and this line cannot. TCP takes a lost frame for
# the same sign. Multicast has no such sign, so it gets room for all that a station sends unanswered.
_UNICAST_QUEUE_FRAMES = 100
_MULTICAST_QUEUE_FRAMES = 4000


class AirLine(Line):
    def __init__(self, *, bridge: str, standard: Standard, rates_bps: Mapping[str, float]) -> None:
        """`rates_bps` has each station's PHY rate, by its MAC address."""
        self._bridge = bridge
        self._standard = standard
        self._rates_bps = dict(rates_bps)
        self._channel = Channel[bytes]()

    @property
    def due_s(self) -> float:
        return self._channel.due_s

    def change(self, rates_bps: Mapping[str, float]) -> None:
        self._rates_bps |= rates_bps

    def take(self, interface: str, frame: bytes, now_s: float) -> None:
        sender, unicast = frame[_SOURCE].hex(":"), not frame[_DESTINATION] & 1
        room_frames = _UNICAST_QUEUE_FRAMES if unicast else _MULTICAST_QUEUE_FRAMES
        if sender in self._rates_bps and self._channel.waiting(sender) < room_frames:
            packet_bytes = len(frame) - _HEADERS_BYTES
            duration_s = airtime_s(self._standard, self._rates_bps[sender], packet_bytes, unicast=unicast)
            self._channel.offer(sender, frame, duration_s, now_s)

    def leaving(self, now_s: float) -> Iterator[Passage]:
        return ((self._bridge, frame) for frame in self._channel.sent(now_s))


if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    AirLine(**settings).serve([settings["bridge"]])
