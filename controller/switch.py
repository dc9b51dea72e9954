"""A base station's flow rules, as plain data. It forwards by these alone.

    table 0  count     a meter for each station and direction; ARP goes to the controller
    table 1  steer     a request to the CServer goes to the next cache, which answers as the CServer
    table 2  forward   by MAC address, learnt from ARP

Meters count in the datapath itself. Flow counters are brought up to date only twice a second, which is
too coarse for a short probe.

Where a user's app steers and forwards, only the meters are left. Their rules then come before all of that
app's, and send each packet through table 0 again, so that the app has every table to itself.
"""

import ipaddress
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

COUNT, STEER, FORWARD = range(3)
COUNTED = "reg7"  # a register of the switch, which marks a packet on its second way through table 0
_ABOVE_ALL = 65_000  # a priority
_IPV4 = {"eth_type": 0x0800}
_TCP = {**_IPV4, "ip_proto": 6}
_ARP_TYPE = 0x0806
_ARP_FRAME = struct.Struct("!6s6sH8x6s4s10x")
_HTTP_PORT = 80
_HEADER_BYTES = 66  # Ethernet, IP, and TCP with timestamps


@dataclass(frozen=True)
class Flow:
    table: int
    priority: int = 0
    match: Mapping[str, object] = field(default_factory=dict)
    meter: int | None = None
    rewrite: dict[str, str] = field(default_factory=dict)
    output: int | Literal["controller", "again"] | None = None  # None: on to the next table


@dataclass(frozen=True)
class Meter:
    number: int


@dataclass(frozen=True)
class PacketOut:
    frame: bytes
    in_port: int
    port: int | None  # None: all others


Command = Flow | Meter | PacketOut
_Client = str | tuple[str, str]  # an address, or a network's with its mask


class _Host(NamedTuple):
    mac: str
    port: int


class Switch:
    def __init__(self, cserver: str, station_network: str, *, only_counts: bool = False) -> None:
        self.only_counts = only_counts
        self.commands: list[Command] = []
        self.caches: list[str] = []  # on the way to the CServer, the nearest first
        self._cserver = cserver
        self._stations = ipaddress.IPv4Network(station_network)
        self._hosts: dict[str, _Host] = {}
        self._metered: list[str] = []  # the stations' addresses
        self._clients: list[_Client] = [(str(self._stations.network_address), str(self._stations.netmask))]

    def connected(self) -> None:
        """A switch that connects, for the first time or again, has none of our rules."""
        self.commands = []
        self._add(Flow(COUNT))
        self._add(Flow(STEER))
        self._add(Flow(COUNT, priority=20, match={"eth_type": _ARP_TYPE}, output="controller"))
        for address in self._metered:
            self._meter(address)
        for host in self._hosts.values():
            self._forward(host)
        self.steer_through(self.caches)

    def on_packet(self, frame: bytes, in_port: int) -> None:
        """Learn from an ARP frame where its sender is, and pass the frame on."""
        if len(frame) < _ARP_FRAME.size:
            return
        destination, _, kind, mac, packed = _ARP_FRAME.unpack_from(frame)
        if kind != _ARP_TYPE:
            return
        address, host = ipaddress.IPv4Address(packed), _Host(mac.hex(":"), in_port)
        if self._hosts.get(str(address)) != host:
            self._hosts[str(address)] = host
            self._forward(host)
            self.count(str(address))
            if str(address) in self.caches:
                self.steer_through(self.caches)
        ports = (known.port for known in self._hosts.values() if known.mac == destination.hex(":"))
        self._add(PacketOut(frame, in_port, next(ports, None)))

    def count(self, address: str) -> None:
        """From now on, if it is a station's."""
        if ipaddress.IPv4Address(address) in self._stations and not self.counts(address):
            self._metered.append(address)
            self._meter(address)

    def counts(self, address: str) -> bool:
        return address in self._metered

    def knows(self, address: str) -> bool:
        return address in self._hosts

    def behind(self, port: int) -> list[str]:
        return [address for address, host in self._hosts.items() if host.port == port]

    def steer_through(self, caches: Sequence[str]) -> None:
        """The stations' requests go to the first cache, and each cache's own to the next."""
        self.caches = list(caches)
        self._clients += [cache for cache in caches[:-1] if cache not in self._clients]
        next_cache = dict(zip([self._clients[0], *caches], caches, strict=False))
        for client in self._clients:
            self._steer(client, next_cache.get(client, ""))

    def read_meters(self, counts: dict[int, tuple[int, int]]) -> dict[str, tuple[int, int]]:
        """From each meter's (bytes, packets) to each station's (payload bytes received, packets sent)."""
        stations = {}
        for index, address in enumerate(self._metered):
            down, up = _meter_numbers(index)
            if down in counts and up in counts:
                received_bytes, received_packets = counts[down]
                _, sent_packets = counts[up]
                stations[address] = (received_bytes - _HEADER_BYTES * received_packets, sent_packets)
        return stations

    def _add(self, command: Flow | PacketOut) -> None:
        if not self.only_counts:
            self.commands.append(command)

    def _steer(self, client: _Client, cache: str) -> None:
        """The rule for an earlier cache's answers stays: they draw a reset, and the client dials again."""
        request = {**_TCP, "ipv4_src": client, "ipv4_dst": self._cserver, "tcp_dst": _HTTP_PORT}
        if not cache:
            self._add(Flow(STEER, priority=10, match=request))
        elif host := self._hosts.get(cache):
            answer = {**_TCP, "ipv4_src": cache, "ipv4_dst": client, "tcp_src": _HTTP_PORT}
            as_cserver = {"ipv4_src": self._cserver}
            self._add(Flow(STEER, priority=10, match=answer, rewrite=as_cserver))
            to_cache = {"eth_dst": host.mac, "ipv4_dst": cache}
            self._add(Flow(STEER, priority=10, match=request, rewrite=to_cache))

    def _forward(self, host: _Host) -> None:
        self._add(Flow(FORWARD, priority=10, match={"eth_dst": host.mac}, output=host.port))

    def _meter(self, address: str) -> None:
        down, up = _meter_numbers(self._metered.index(address))
        rules = [
            Flow(COUNT, priority=10, match={**_TCP, "ipv4_dst": address, "tcp_src": _HTTP_PORT}, meter=down),
            Flow(COUNT, priority=11, match={**_IPV4, "ipv4_src": address}, meter=up),
        ]
        self.commands += [
            Meter(down),
            Meter(up),
            *(map(_before_the_app, rules) if self.only_counts else rules),
        ]


def _before_the_app(rule: Flow) -> Flow:
    return replace(
        rule, priority=_ABOVE_ALL + rule.priority, match={**rule.match, COUNTED: 0}, output="again"
    )


def _meter_numbers(index: int) -> tuple[int, int]:
    """Of the meters that count a station's downlink and its uplink."""
    return 2 * index + 1, 2 * index + 2
