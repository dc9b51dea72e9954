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
from collections.abc import Iterable, Mapping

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
        unread = b""
        print("ready", flush=True)
        while True:
            wait_s = None if self.due_s == math.inf else max(self.due_s - time.monotonic(), 0)
            for end in select.select([*names, sys.stdin], [], [], wait_s)[0]:
                if isinstance(end, socket.socket):
                    self._read(end, names[end])
                elif text := os.read(sys.stdin.fileno(), _FRAME_BYTES):
                    unread = self._obey(unread + text)
                else:
                    return
            for interface, frame in self.leaving(time.monotonic()):
                with contextlib.suppress(OSError):  # a lost frame, as on any wire
                    sockets[interface].send(frame)

    def _read(self, end: socket.socket, interface: str) -> None:
        with contextlib.suppress(OSError):
            for _ in range(_FRAMES_PER_PASS):
                frame = end.recv(_FRAME_BYTES)
                self.take(interface, frame, time.monotonic())

    def _obey(self, text: bytes) -> bytes:
        """Return what is left of an unfinished line."""
        *whole, rest = text.split(b"\n")
        for line in whole:
            self.change(json.loads(line))
        return rest


def _open(interface: str) -> socket.socket:
    end = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    end.setsockopt(_SOL_PACKET, _PACKET_VNET_HDR, 1)
    end.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
    for option in (socket.SO_SNDBUF, socket.SO_RCVBUF):
        buffers.enlarge(end, option, _BUFFER_BYTES)
    end.bind((interface, _ETH_P_ALL))
    return end
