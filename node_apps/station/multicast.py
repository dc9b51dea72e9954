"""The station's multicast sockets on the WLAN."""

import errno
import fcntl
import socket
import struct

from protocol import packets

# Linux's numbers, which the socket module lacks.
_UDP_SEGMENT, _UDP_GRO = 103, 104
_SIOCSIFADDR = 0x8916
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 32, 33, 35

_RECEIVE_BUFFER_BYTES = 8_000_000
_PROBE_QUEUE_S = 0.03  # every station must drain its own before the next can begin
_SEND_QUEUE_S = 0.06  # enough to ride out a busy CPU, and little enough that polls stay fresh


def _request(address: str, interface: str) -> bytes:
    """Linux's `struct ip_mreqn`."""
    return struct.pack("4s4si", socket.inet_aton(address), bytes(4), socket.if_nametoindex(interface))


def _size_buffer(sock: socket.socket, size_bytes: int, *, sending: bool) -> None:
    try:
        sock.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE if sending else _SO_RCVBUFFORCE, size_bytes)
    except PermissionError:  # the root of a user namespace gets no more than the host's limit
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF if sending else socket.SO_RCVBUF, size_bytes)


def set_address(interface: str, address: str | None) -> None:
    """Give the interface its one address, or take that away. One in 192.168 gets the mask /24."""
    packed = socket.inet_aton(address) if address else bytes(4)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        fcntl.ioctl(
            sock, _SIOCSIFADDR, struct.pack("16sH2x4s16x", interface.encode(), socket.AF_INET, packed)
        )


def listener(interface: str, address: str, port: int) -> socket.socket:
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    _size_buffer(sock, _RECEIVE_BUFFER_BYTES, sending=False)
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
        _size_buffer(self.sock, min(queue_bytes, 1 << 24), sending=True)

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
