"""The adapter under every line: it brings frames, new rates and the time, and sends what is due."""

import contextlib
import json
import math
import os
import select
import socket
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping

from topologies.backends import buffers

# A frame is read with a header that lets batches and unfinished checksums pass as they are.
OFFLOAD_HEADER_BYTES = 10
Passage = tuple[str, bytes]  # an interface, and a frame that is to leave by it

_ETH_P_ALL = 3
_SOL_PACKET, _PACKET_VNET_HDR, _PACKET_IGNORE_OUTGOING = 263, 15, 23
_BUFFER_BYTES = 1 << 25
_FRAME_BYTES = 1 << 17
_FRAMES_PER_PASS = 64


class Line(ABC):
    @property
    @abstractmethod
    def due_s(self) -> float:
        """When a frame is next to leave; infinite if none waits."""

    @abstractmethod
    def take(self, interface: str, frame: bytes, now_s: float) -> None:
        """A frame has come in by that interface."""

    @abstractmethod
    def leaving(self, now_s: float) -> Iterable[Passage]: ...

    def change(self, rates_bps: Mapping[str, float]) -> None:  # noqa: B027  (a wire has no rates)
        pass

    def serve(self, interfaces: Iterable[str]) -> None:
        """Until standard input ends. Each line of that is a JSON object of new rates."""
        sockets = {interface: _open(interface) for interface in interfaces}
        names = {end: interface for interface, end in sockets.items()}
        unread, room = b"", memoryview(bytearray(_FRAME_BYTES))
        print("ready", flush=True)
        while True:
            due_s = self.due_s
            wait_s = None if due_s == math.inf else max(due_s - time.monotonic(), 0)
            readable, _, _ = select.select([*names, sys.stdin], [], [], wait_s)
            now_s = time.monotonic()
            for end in readable:
                if isinstance(end, socket.socket):
                    for frame in _waiting(end, room):
                        self.take(names[end], frame, now_s)
                elif text := os.read(sys.stdin.fileno(), _FRAME_BYTES):
                    unread = self._obey(unread + text)
                else:
                    return
            for interface, frame in self.leaving(now_s):
                with contextlib.suppress(OSError):  # a lost frame, as on any wire
                    sockets[interface].send(frame)

    def _obey(self, text: bytes) -> bytes:
        """Return what is left of an unfinished line."""
        *whole, rest = text.split(b"\n")
        for line in whole:
            self.change(json.loads(line))
        return rest


def _waiting(end: socket.socket, room: memoryview) -> Iterator[bytes]:
    with contextlib.suppress(OSError):  # there is no more, or the interface is down
        for _ in range(_FRAMES_PER_PASS):
            yield bytes(room[: end.recv_into(room)])


def _open(interface: str) -> socket.socket:
    end = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    end.setsockopt(_SOL_PACKET, _PACKET_VNET_HDR, 1)
    end.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
    for option in (socket.SO_SNDBUF, socket.SO_RCVBUF):
        buffers.enlarge(end, option, _BUFFER_BYTES)
    end.bind((interface, _ETH_P_ALL))
    return end
