"""The station's sockets: multicast on the WLAN, and one HTTP connection over the WWAN."""

import contextlib
import errno
import selectors
import socket
import struct
import time
from collections.abc import Callable

from node_apps.station.fetcher import Fetcher
from protocol import packets

# Linux's numbers, which the socket module lacks.
_UDP_SEGMENT, _UDP_GRO = 103, 104
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 32, 33, 35

_RECEIVE_BUFFER_BYTES = 8_000_000
_PROBE_QUEUE_S = 0.03  # every station must drain its own before the next can begin
_SEND_QUEUE_S = 0.06  # enough to ride out a busy CPU, and little enough that polls stay fresh
_DIAL_S = 1.5
_READ_BYTES = 1 << 19
_READ_EVERY_S = 0.05  # however little has come, so that a slow link is seen to move


def _request(address: str, interface: str) -> bytes:
    return struct.pack("4s4si", socket.inet_aton(address), bytes(4), socket.if_nametoindex(interface))


def listener(interface: str, address: str, port: int) -> socket.socket:
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER_BYTES)
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    sock.setsockopt(socket.IPPROTO_UDP, _UDP_GRO, port == packets.DATA_PORT)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, _request(address, interface))
    sock.bind((address, port))
    return sock


class Multicaster:
    """A sending socket whose buffer fills while the link's queue does: that is the only pacing."""

    def __init__(self, interface: str) -> None:
        self.sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, _request("0.0.0.0", interface))
        self.sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        self._can_segment = True

    def size_queue(self, rate_bps: float, *, probe: bool) -> None:
        queue_bytes = int(rate_bps / 8 * (_PROBE_QUEUE_S if probe else _SEND_QUEUE_S))
        self.sock.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, min(queue_bytes, 1 << 24))

    def send(self, data: bytes, address: str, port: int, *, burst: bool = False) -> bytes:
        """Send what fits, and return the rest."""
        size = packets.SYMBOL_PACKET_BYTES if burst else len(data)
        try:
            while data:
                if self._can_segment and len(data) > size:
                    option = (socket.IPPROTO_UDP, _UDP_SEGMENT, struct.pack("H", size))
                    data = data[self.sock.sendmsg([data], [option], 0, (address, port)) :]
                else:
                    data = data[self.sock.sendto(data[:size], (address, port)) :]
        except BlockingIOError:
            return data
        except OSError as error:
            if error.errno == errno.EIO and self._can_segment:  # a radio without checksum offload
                self._can_segment = False
                return data
            # Any other error is a link that is down, which loses datagrams like any other.
        return b""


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

    def service(self, now_s: float) -> None:
        if self._sock and not self._connected and now_s - self._dialled_s > _DIAL_S:
            self._fetcher.redial(now_s)
        if self._sock and self._connected and now_s - self._read_s > _READ_EVERY_S:
            self._on_ready()
        if self._sock and self._number != self._fetcher.connection:
            self._selector.unregister(self._sock)
            self._sock.close()
            self._sock, self._connected = None, False
        if not self._sock and now_s >= self._fetcher.dial_at_s:
            self._dial(now_s)
        if self._sock and self._connected and (requests := self._fetcher.requests(now_s)):
            try:
                self._sock.sendall(requests)
            except OSError:
                self._fetcher.redial(now_s, after_error=True)

    def _dial(self, now_s: float) -> None:
        self._sock = socket.socket(socket.AF_INET, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        self._sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Hang up with a reset, so that the server stops sending at once.
        self._sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._sock.connect_ex(self._server)  # a failure shows when the socket is read
        self._number, self._dialled_s = self._fetcher.connection, now_s
        self._selector.register(self._sock, selectors.EVENT_WRITE, self._on_ready)

    def _on_ready(self) -> None:
        assert self._sock
        if self._number != self._fetcher.connection:
            return
        if not self._connected:
            self._connected = True
            self._selector.modify(self._sock, selectors.EVENT_READ, self._on_ready)
        data, self._read_s = b"", time.monotonic()
        with contextlib.suppress(OSError):
            try:
                data = self._sock.recv(_READ_BYTES)
            except BlockingIOError:
                return
        if data:
            self._deliver(data, time.monotonic())
            # Waking for every packet would cost more than all the work.
            awaited_bytes = min(self._fetcher.awaited_bytes, _READ_BYTES // 2)
            self._sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, awaited_bytes)
        else:
            self._fetcher.redial(time.monotonic(), after_error=True)
