"""Sends a packet from one host, and sees at which hosts it arrives, with which headers."""

import contextlib
import socket
import struct
import time
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from topologies.backends import hosts
from topologies.backends.hosts import Node

SYN, SYN_ACK = 0x02, 0x12

_IPV4 = 0x0800
_FRAME = struct.Struct("!6s8x9xB2x4s4sHH")  # from Ethernet, IP without options, and TCP or UDP
_TCP_HEADER = struct.Struct("!HHIIBBHHH")
_UDP_HEADER = struct.Struct("!HHHH")
_TRIES = 3  # an app may make its rule only when it sees the first
_MOST_TRIES = 12  # before a packet counts as lost, since a busy host can hold up the switch
_WAIT_S = 0.05


class Host(NamedTuple):
    node: Node
    interface: str  # towards the base station
    address: str


class Packet(NamedTuple):
    destination: str
    source_port: int
    destination_port: int
    protocol: int = socket.IPPROTO_TCP
    flags: int = SYN


class Arrival(NamedTuple):
    mac: str  # of the destination
    source: str
    destination: str


class Tap:
    """Listens at each of some hosts."""

    def __init__(self, listeners: Mapping[str, Host]) -> None:
        self.macs: dict[str, str] = {}
        self._hosts = listeners
        self._sockets: dict[str, socket.socket] = {}
        for name, host in listeners.items():
            with hosts.inside(host.node):
                self._sockets[name] = sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
                sock.bind((host.interface, _IPV4))  # it then gets only what comes in
                self.macs[name] = sock.getsockname()[4].hex(":")
            sock.setblocking(False)

    def send(self, sender: str, packet: Packet) -> dict[str, Arrival]:
        """Return how it looked at each host that it reached."""
        host = self._hosts[sender]
        with hosts.inside(host.node):
            raw = socket.socket(socket.AF_INET, socket.SOCK_RAW, packet.protocol)
        with raw:
            for tries in range(1, _MOST_TRIES + 1):
                with contextlib.suppress(OSError):  # its ARP found nobody
                    raw.sendto(_header(host.address, packet), (packet.destination, 0))
                time.sleep(_WAIT_S)
                arrivals = dict(self._arrivals(packet))
                if arrivals and tries >= _TRIES:
                    break
        return arrivals

    def _arrivals(self, packet: Packet) -> Iterator[tuple[str, Arrival]]:
        sent = (packet.protocol, packet.source_port, packet.destination_port)
        for name, sock in self._sockets.items():
            with contextlib.suppress(BlockingIOError):
                while frame := sock.recv(_FRAME.size):
                    mac, protocol, source, destination, *ports = _FRAME.unpack(frame.ljust(_FRAME.size))
                    if (protocol, *ports) == sent:
                        yield name, Arrival(mac.hex(":"), *map(socket.inet_ntoa, (source, destination)))


def _header(source: str, packet: Packet) -> bytes:
    """Of TCP or UDP. The kernel adds those of IP and Ethernet."""
    ports = (packet.source_port, packet.destination_port)
    if packet.protocol == socket.IPPROTO_UDP:
        return _UDP_HEADER.pack(*ports, _UDP_HEADER.size, 0)  # UDP may do without a checksum
    length_words, window_bytes = _TCP_HEADER.size // 4, 65_535
    fields = (*ports, 1, 1, length_words << 4, packet.flags, window_bytes)
    addresses = socket.inet_aton(source) + socket.inet_aton(packet.destination)
    covered = (
        addresses + struct.pack("!HH", packet.protocol, _TCP_HEADER.size) + _TCP_HEADER.pack(*fields, 0, 0)
    )
    checksum = -sum(word for (word,) in struct.iter_unpack("!H", covered)) % 0xFFFF  # RFC 1071
    return _TCP_HEADER.pack(*fields, checksum, 0)
