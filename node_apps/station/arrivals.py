"""Reads what waits on a listening socket, many datagrams to a system call.

A radio hands over each packet singly. One call and one pass through Python for each would be most of a
station's work, so symbols that arrived together are joined again into the burst that they were sent as.
"""

import ctypes
import mmap
import socket
import struct
import time
from collections.abc import Iterator
from typing import NamedTuple

from protocol import packets

_SLOTS = 64
_SLOT_BYTES = 65_536
_TOGETHER_S = 0.0002
# Linux's structures for recvmmsg(2), which the socket module lacks.
_IOVEC = struct.Struct("PN")
_HEADER = struct.Struct("PI PN PN i0P I0P")  # the name, iovecs, notes, flags, and bytes received
_NOTE_HEAD = f"{socket.CMSG_LEN(0)}x"
_NOTES = struct.Struct(f"{_NOTE_HEAD} ll {_NOTE_HEAD} i0P")  # SO_TIMESTAMPNS, then UDP_GRO if joined
_recvmmsg = ctypes.CDLL(None).recvmmsg

Arrival = tuple[bytes, float]  # a message or a burst, and the kernel's time of arrival on the monotonic clock


class _Burst(NamedTuple):
    parts: list[bytes]
    arrived_s: float

    def goes_on_with(self, data: bytes, arrived_s: float) -> bool:
        return arrived_s - self.arrived_s < _TOGETHER_S and packets.are_alike(self.parts[0], data)


class Reader:
    def __init__(self) -> None:
        self._data = mmap.mmap(-1, _SLOTS * _SLOT_BYTES, flags=mmap.MAP_PRIVATE)
        self._iovecs, self._notes, self._headers = (
            bytearray(_SLOTS * layout.size) for layout in (_IOVEC, _NOTES, _HEADER)
        )
        for slot in range(_SLOTS):
            data = _address(self._data) + slot * _SLOT_BYTES
            iovec = _address(self._iovecs) + slot * _IOVEC.size
            notes = _address(self._notes) + slot * _NOTES.size
            _IOVEC.pack_into(self._iovecs, slot * _IOVEC.size, data, _SLOT_BYTES)
            _HEADER.pack_into(self._headers, slot * _HEADER.size, 0, 0, iovec, 1, notes, _NOTES.size, 0, 0)
        self._blank_headers = bytes(self._headers)

    def read(self, sock: socket.socket) -> list[Arrival]:
        """The oldest that wait, in their order. It does not block."""
        bursts: list[_Burst] = []
        for data, arrived_s in self._datagrams(sock):
            if bursts and bursts[-1].goes_on_with(data, arrived_s):
                bursts[-1].parts.append(data)
            else:
                bursts.append(_Burst([data], arrived_s))
        return [(b"".join(parts), arrived_s) for parts, arrived_s in bursts]

    def _datagrams(self, sock: socket.socket) -> Iterator[Arrival]:
        self._headers[:] = self._blank_headers
        count = _recvmmsg(sock.fileno(), ctypes.c_void_p(_address(self._headers)), _SLOTS, 0, None)
        offset_ns = time.monotonic_ns() - time.time_ns() if count > 0 else 0
        for slot in range(count):
            *_, notes_bytes, _, size_bytes = _HEADER.unpack_from(self._headers, slot * _HEADER.size)
            seconds, nanoseconds, segment_bytes = _NOTES.unpack_from(self._notes, slot * _NOTES.size)
            data = self._data[slot * _SLOT_BYTES : slot * _SLOT_BYTES + size_bytes]
            arrived_s = (seconds * 10**9 + nanoseconds + offset_ns) / 1e9
            for part in _split(data, segment_bytes) if notes_bytes == _NOTES.size else [data]:
                yield part, arrived_s


def _split(data: bytes, segment_bytes: int) -> Iterator[bytes]:
    """The kernel joins datagrams of one size, and may add a shorter one. Symbols stay together."""
    whole = len(data) - len(data) % segment_bytes if segment_bytes == packets.SYMBOL_PACKET_BYTES else 0
    if whole:
        yield data[:whole]
    for start in range(whole, len(data), segment_bytes):
        yield data[start : start + segment_bytes]


def _address(buffer: bytearray | mmap.mmap) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))
