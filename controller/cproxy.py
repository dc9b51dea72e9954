"""The CProxy as a state machine: datagrams, counters and the time go in; datagrams and rules come out."""

import contextlib
import ipaddress
import re
import zlib
from collections.abc import Iterator

from controller.group import Group
from controller.member import Address, Member
from controller.settings import Settings
from controller.switch import Switch
from protocol import codec
from protocol.blocks import MAX_BLOCKS, Layout
from protocol.events import Log
from protocol.messages import MAX_MEMBERS, Message, MoveCache, Radios, Refusal, Report, Request

_GATHER_S = 1.0  # with no word on how many to expect, a group closes this long after the last request
_MAX_GROUPS = 256
_LOG_COUNTERS_S = 0.075
_DISCARD_PORT = 9


class CProxy:
    def __init__(self, settings: Settings, log: Log) -> None:
        self.switch = Switch(settings.cserver, settings.station_network)
        self.to_prefetch: list[str] = []  # URLs at the cache; the adapter answers with `on_prefetched`
        self._settings, self._log = settings, log
        self._uri = re.compile(rf"http://{re.escape(settings.cserver)}(/[A-Za-z0-9][A-Za-z0-9._-]{{0,99}})")
        self._groups: dict[str, Group] = {}  # by SSID, the oldest first
        self._members: dict[str, tuple[Group, Member]] = {}  # the latest at each IP address
        self._cache = settings.cache
        self._prefetching: dict[str, str] = {}  # from the URL at the cache to the URI
        self._expected = dict(settings.expected)
        self._outbox: list[tuple[Address, Message]] = []
        self._counted_s = self._sought_s = -1e9
        self.switch.steer_to(self._cache)

    def on_datagram(self, data: bytes, source: Address, now_s: float) -> None:
        try:
            message = codec.decode(data)
        except codec.MalformedError:
            return
        match message:
            case Request():
                self._on_request(message, source, now_s)
            case Report() if group := self._groups.get(message.ssid):
                if self._believable(message, group, source):
                    group.on_report(message, source, now_s)
            case MoveCache(address) if source[0] == self._settings.operator:
                with contextlib.suppress(ValueError):
                    self._cache = address and str(ipaddress.IPv4Address(address))
                    self.switch.steer_to(self._cache)
                    self._log(now_s, "cache_moved", address=self._cache)
            case Radios(rows) if source[0] == self._settings.operator:
                for address, signal_dbm, bitrate_bps, retries in rows:
                    if address in self._members:
                        row = {"signal_dbm": signal_dbm, "bitrate_bps": bitrate_bps, "retries": retries}
                        self._members[address][1].radio = row

    def on_counters(self, counters: dict[str, tuple[int, int]], now_s: float) -> None:
        """Each station's (payload bytes received, packets sent), by address."""
        for address, (received_bytes, sent_packets) in counters.items():
            if address in self._members:
                group, member = self._members[address]
                group.on_counters(member, received_bytes, sent_packets, now_s)
        if now_s - self._counted_s > _LOG_COUNTERS_S and self._members:
            self._counted_s = now_s
            totals = {member.name: member.wwan.total_bytes for _, member in self._members.values()}
            self._log(now_s, "counters", wwan_bytes=totals)

    def on_port(self, port: int, *, up: bool) -> None:
        for address in self.switch.behind(port):
            if address in self._members:
                self._members[address][1].port_up = up

    def on_prefetched(self, url: str, now_s: float) -> None:
        self._log(now_s, "prefetched", uri=self._prefetching.pop(url))

    def tick(self, now_s: float) -> None:
        for group in self._groups.values():
            if not group.founders:
                self._gather(group, now_s)
            group.tick(now_s, cached=group.uri not in self._prefetching.values())

    def outgoing(self, now_s: float) -> Iterator[tuple[Address, bytes]]:
        if not self._cache_located and now_s - self._sought_s > self._settings.least_heartbeat_s:
            self._sought_s = now_s
            yield (self._cache, _DISCARD_PORT), b""  # its answer to our ARP tells the switch where it is
        outbox, self._outbox = self._outbox, []
        for group in self._groups.values():
            outbox += group.outgoing(now_s)
        for address, message in outbox:
            yield address, codec.encode(message)

    @property
    def _cache_located(self) -> bool:
        return not self._cache or self.switch.knows(self._cache)

    def _on_request(self, request: Request, source: Address, now_s: float) -> None:
        """Step 1. A station asks until it is answered, so most requests are repeats."""
        group, member = self._members.get(source[0], (None, None))
        if not (group and member and (member.address, group.uri) == (source, request.uri)):
            try:
                group = self._group_for(request, now_s)
            except ValueError as reason:
                self._outbox.append((source, Refusal(str(reason))))
                return
            member = Member(len(group.members), request.station, source)
            group.members.append(member)
            group.asked_s = now_s
            self._members[source[0]] = group, member
            self._log(now_s, "member", ssid=group.ssid, uri=group.uri, station=member.name)
        if group.founders:
            self._outbox.append((source, group.welcome(member)))

    def _group_for(self, request: Request, now_s: float) -> Group:
        if not (uri := self._uri.fullmatch(request.uri)):
            raise ValueError(f"a content's URI is http://{self._settings.cserver}/ and a plain name")
        earlier = [group for group in self._groups.values() if group.uri == request.uri]
        if earlier and not earlier[-1].abandoned:
            if len(earlier[-1].members) >= MAX_MEMBERS:
                raise ValueError(f"the group is full, at {MAX_MEMBERS} stations")
            if all(member.name != request.station for member in earlier[-1].members):
                return earlier[-1]
        if len(self._groups) >= _MAX_GROUPS:
            raise ValueError(f"this CProxy has served its limit of {_MAX_GROUPS} groups")
        ssid = f"mcc-{len(self._groups) + 1}-{zlib.crc32(request.uri.encode()):08x}"
        self._groups[ssid] = Group(ssid, request.uri, self._settings, self._log)
        if self._cache and self._settings.prefetch and not earlier:  # step 2
            url = f"http://{self._cache}{uri[1]}"
            self._prefetching[url] = request.uri
            self.to_prefetch.append(url)
            self._log(now_s, "prefetch", uri=request.uri)
        return self._groups[ssid]

    def _gather(self, group: Group, now_s: float) -> None:
        expected = self._expected.get(group.uri)
        gathered = len(group.members) >= expected if expected else now_s - group.asked_s > _GATHER_S
        if gathered and self._cache_located:
            self._expected.pop(group.uri, None)
            group.founders = len(group.members)
            self._outbox += [(member.address, group.welcome(member)) for member in group.members]

    def _believable(self, report: Report, group: Group, source: Address) -> bool:
        """It comes from within the group, and fits the content."""
        if (
            report.member >= len(group.members)
            or not report.size_bytes
            or group.size_bytes not in (0, report.size_bytes)
        ):
            return False
        if report.wlan_bps and report.wlan_bps < 1:  # no scheduler would take it
            return False
        count = Layout(report.size_bytes).count
        inside = self._members.get(source[0], (None,))[0] is group
        return inside and count <= MAX_BLOCKS and not report.have >> count
