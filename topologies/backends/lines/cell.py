"""The base station's downlink. Every cable to the switch runs through it, the CProxy's too.

So all that is bound for a phone waits in one buffer, and the switch counts what the cell has really sent.
"""

import json
import math
import random
import socket
import struct
import sys
from collections.abc import Iterator, Mapping

from topologies.backends.lines.line import OFFLOAD_HEADER_BYTES, Line, Passage
from topologies.links.cell import Cell
from topologies.links.lte import SEGMENT_BYTES

_HEADS = struct.Struct(
    "=4xH4x 12x2s 12x4s4s"
)  # the size of a batch's segments, the EtherType, IP's addresses
_IPV4 = b"\x08\x00"
_SEGMENT_HEADER_BYTES = 66  # Ethernet, IP, and TCP with timestamps


class CellLine(Line):
    def __init__(
        self,
        *,
        cables: Mapping[str, str],
        rates_bps: Mapping[str, float],
        buffers_bytes: Mapping[str, int],
        losses: Mapping[str, float],
        shared: bool,
        background: int,
        seed: int,
    ) -> None:
        """`cables` leads from each interface on the servers' side to its other half. Phones go by address."""
        self._downwards = cables
        self._upwards = {lower: upper for upper, lower in cables.items()}
        self._cell = Cell[tuple[str, Passage]](rates_bps, buffers_bytes, shared=shared, background=background)
        self._losses = losses
        self._random = random.Random(f"cell {seed}")
        self._passing: list[Passage] = []

    @property
    def due_s(self) -> float:
        return self._cell.due_s

    def change(self, rates_bps: Mapping[str, float]) -> None:
        self._cell.rates_bps |= rates_bps

    def take(self, interface: str, frame: bytes, now_s: float) -> None:
        segment_bytes, kind, source, destination = _HEADS.unpack_from(frame.ljust(_HEADS.size))
        goes_down = interface in self._downwards
        passage = (self._downwards[interface] if goes_down else self._upwards[interface], frame)
        phone = socket.inet_ntoa(destination if goes_down else source)
        if kind != _IPV4 or phone not in self._losses:
            self._passing.append(passage)
        elif goes_down:
            self._cell.offer(phone, (phone, passage), _charged_bytes(frame, segment_bytes), now_s)
        elif not self._loses(phone):
            self._passing.append(passage)

    def leaving(self, now_s: float) -> Iterator[Passage]:
        passing, self._passing = self._passing, []
        yield from passing
        yield from (passage for phone, passage in self._cell.sent(now_s) if not self._loses(phone))

    def _loses(self, phone: str) -> bool:
        return bool(self._losses[phone]) and self._random.random() < self._losses[phone]


def _charged_bytes(frame: bytes, segment_bytes: int) -> float:
    """Rates are goodput, so a frame costs the content that full packets of its length would carry."""
    size_bytes = len(frame) - OFFLOAD_HEADER_BYTES
    if segment_bytes:  # a batch, which has the headers of its first packet only
        packets = math.ceil((size_bytes - _SEGMENT_HEADER_BYTES) / segment_bytes)
        size_bytes += (packets - 1) * _SEGMENT_HEADER_BYTES
    return size_bytes * SEGMENT_BYTES / (SEGMENT_BYTES + _SEGMENT_HEADER_BYTES)


if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    CellLine(**settings).serve([*settings["cables"], *settings["cables"].values()])
