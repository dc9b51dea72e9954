"""The station's TCP connection over the WWAN."""

import math
import selectors
import socket
import struct
import time
from collections.abc import Callable

from node_apps.station.fetcher import Fetcher

_READ_BYTES = 1 << 19
_READ_EVERY_S = 0.05  # however little has come, so that a slow link is seen to move
_DATA_PACKETS = struct.Struct("152xI")  # Linux's tcpi_data_segs_in, which counts those out of order too


def dial(server: tuple[str, int]) -> socket.socket:
    """It does not wait. A failure shows when the socket is used."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Hang up with a reset, so that the server stops sending at once.
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    sock.connect_ex(server)
    return sock


class Connection:
    """Keeps one TCP connection open for the fetcher, so that no download waits for a handshake."""

    def __init__(
        self,
        server: tuple[str, int],
        fetcher: Fetcher,
        selector: selectors.BaseSelector,
        deliver: Callable[[bytes, float], None],
    ) -> None:
        self._server, self._fetcher, self._selector, self._deliver = server, fetcher, selector, deliver
        self._sock: socket.socket | None = None
        self._number = -1
        self._dialled_s = self._read_s = 0.0
        self._connected = False
        self._packets = 0

    @property
    def wake_s(self) -> float:
        """When it is next to dial."""
        return math.inf if self._sock else self._fetcher.dial_at_s

    def service(self, now_s: float) -> None:
        if self._sock and not self._connected and now_s - self._dialled_s > self._fetcher.patience_s:
            self._fetcher.time_out(now_s)
        if self._sock and self._connected and now_s - self._read_s > _READ_EVERY_S:
            self._on_ready()
        if self._sock and self._number != self._fetcher.connection:
            self.close()
        if not self._sock and now_s >= self._fetcher.dial_at_s:
            self.adopt(dial(self._server), now_s)
        if self._sock and self._connected and (requests := self._fetcher.requests(now_s)):
            try:
                self._sock.sendall(requests)
            except OSError:
                self._fetcher.redial(now_s, "server")

    def close(self) -> None:
        if self._sock:
            self._selector.unregister(self._sock)
            self._sock.close()
        self._sock, self._connected = None, False

    def adopt(self, sock: socket.socket, now_s: float) -> None:
        """Use this socket, on which no answer is under way."""
        sock.setblocking(False)
        self._sock = sock
        self._number, self._dialled_s = self._fetcher.connection, now_s
        self._selector.register(self._sock, selectors.EVENT_WRITE, self._on_ready)

    def _on_ready(self) -> None:
        assert self._sock
        if self._number != self._fetcher.connection:
            return
        if not self._connected:
            self._connected = True
            self._selector.modify(self._sock, selectors.EVENT_READ, self._on_ready)
        self._read_s = time.monotonic()
        try:
            data = self._sock.recv(_READ_BYTES)
        except BlockingIOError:
            self._listen_for_packets()
            return
        except OSError:
            data = b""  # like a hang-up
        if data:
            self._deliver(data, time.monotonic())
            # Waking for every packet would cost more than all the work.
            awaited_bytes = min(self._fetcher.awaited_bytes, _READ_BYTES // 2)
            self._sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, awaited_bytes)
        else:
            self._fetcher.redial(time.monotonic(), "server")

    def _listen_for_packets(self) -> None:
        assert self._sock
        info = self._sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _DATA_PACKETS.size)
        (packets,) = _DATA_PACKETS.unpack(info)
        if packets > self._packets:
            self._fetcher.hear(self._read_s)
        self._packets = packets
