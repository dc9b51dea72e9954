"""The CProxy as a state machine: datagrams, counters and the time go in; datagrams and rules come out."""

import contextlib
import ipaddress
import itertools
import re
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from controller.group.group import Group
from controller.member import LONG_AGO_S, Address, Member, Probed
from controller.policies.choice import find_policy
from controller.settings import Settings
from controller.switches import Switches
from protocol import codec
from protocol.blocks import MAX_BLOCKS, Layout
from protocol.events import Log
from protocol.messages import MAX_MEMBERS, Dismissal, Message, MoveCache, Radios, Refusal, Report, Request
from scheduler import SchedulerError

_GATHER_S = 1.0  # with no word on how many to expect, a group closes this long after the last request
_MAX_GROUPS = 256  # at one time; only a party's group ever ends
_LOG_COUNTERS_S = 0.075
_DISCARD_PORT = 9
_SSID_PREFIX = "mcc-"
_PATH = "/[A-Za-z0-9][A-Za-z0-9._-]{0,99}"


class _RefusalError(Exception):
    """Why a station can have no group."""


class _Seat(NamedTuple):
    group: Group
    member: Member


class CProxy:
    def __init__(self, settings: Settings, log: Log) -> None:
        self.switches = Switches(settings)
        self.to_prefetch: list[str] = []  # URLs at the cache; the adapter answers with `on_prefetched`
        self._settings = settings
        self._log = log
        self._make_policy = find_policy(settings.scheduler)
        self._uri = re.compile(f"http://{re.escape(settings.cserver)}(?P<path>{_PATH})")
        self._groups: dict[str, Group] = {}  # by SSID, the oldest first
        self._seats: dict[str, _Seat] = {}  # the latest at each IP address
        self._numbers = itertools.count(1)  # of the groups
        self._probed: dict[str, Probed] = {}  # of the parties' stations, by name
        self._prefetching: dict[str, str] = {}  # from the URL at the cache to the URI
        self._expected = dict(settings.expected)  # by URI, or by party
        self._outbox: list[tuple[Address, Message]] = []
        self._counted_s = LONG_AGO_S  # when the counters were last put on record
        self._sought_s = LONG_AGO_S  # when we last asked where the caches are

    @property
    def busy_switches(self) -> list[int]:
        """The numbers of those whose counters are of interest."""
        counted = [address for address, seat in self._seats.items() if seat.group.needs_counters]
        return [n for n, switch in self.switches.by_number.items() if any(map(switch.counts, counted))]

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
            case Report() if message.ssid.startswith(_SSID_PREFIX):
                self._outbox.append((source, Dismissal(message.ssid)))
            case MoveCache(address) if source[0] == self._settings.operator:
                self._move_cache(address, now_s)
            case Radios() if source[0] == self._settings.operator:
                self._on_radios(message)

    def on_counters(self, counters: dict[str, tuple[int, int]], now_s: float) -> None:
        """Each station's (payload bytes received, packets sent), by address."""
        for address, (received_bytes, sent_packets) in counters.items():
            if address in self._seats:
                group, member = self._seats[address]
                group.on_counters(
                    member, received_bytes=received_bytes, sent_packets=sent_packets, now_s=now_s
                )
        if now_s - self._counted_s > _LOG_COUNTERS_S and self._seats:
            self._counted_s = now_s
            totals = {member.name: member.wwan.total_bytes for _, member in self._seats.values()}
            self._log(now_s, "counters", wwan_bytes=totals)

    def on_port(self, switch: int, port: int, *, up: bool) -> None:
        for address in self.switches.by_number[switch].behind(port):
            if address in self._seats:
                self._seats[address].member.port_up = up

    def on_prefetched(self, url: str, now_s: float) -> None:
        self._log(now_s, "prefetched", uri=self._prefetching.pop(url))

    def on_cache_lost(self, address: str, now_s: float) -> None:
        """Whoever was reading from it dials again, and reaches the next cache or the CServer."""
        self.switches.steer_round(address)
        self._log(now_s, "cache_lost", address=address)

    def tick(self, now_s: float) -> None:
        for group in list(self._groups.values()):
            if not group.roster.founders:
                self._gather(group, now_s)
            group.tick(now_s, cached=group.uri not in self._prefetching.values())
            if group.roster.party and group.complete:
                self._dismiss(group, now_s)

    def outgoing(self, now_s: float) -> Iterator[tuple[Address, bytes]]:
        if now_s - self._sought_s > self._settings.least_heartbeat_s:
            self._sought_s = now_s
            for cache in sorted(self.switches.unlocated):
                yield (cache, _DISCARD_PORT), b""  # its answer to our ARP tells the switch where it is
        outbox, self._outbox = self._outbox, []
        for group in self._groups.values():
            outbox += group.outgoing(now_s)
        for address, message in outbox:
            data = codec.encode(message)
            if len(data) > codec.MAX_MESSAGE_BYTES:
                raise SchedulerError(
                    f"policy {self._settings.scheduler} scatters a station's blocks so that its orders "
                    "do not fit into a message; assign runs of neighbouring blocks, or fewer at a time"
                )
            yield address, data

    def _move_cache(self, address: str, now_s: float) -> None:
        with contextlib.suppress(ValueError):
            cache = str(ipaddress.IPv4Address(address)) if address else ""
            self.switches.steer_all_to(cache)
            self._log(now_s, "cache_moved", address=cache)

    def _on_radios(self, radios: Radios) -> None:
        for address, signal_dbm, bitrate_bps, retries in radios.rows:
            if seat := self._seats.get(address):
                seat.member.radio = {"signal_dbm": signal_dbm, "bitrate_bps": bitrate_bps, "retries": retries}

    def _on_request(self, request: Request, source: Address, now_s: float) -> None:
        """Step 1. A station asks until it is answered, so most requests are repeats."""
        seat = self._seats.get(source[0])
        if seat is None or seat.member.address != source or seat.group.uri != request.uri:
            try:
                group = self._group_for(request, now_s)
            except _RefusalError as reason:
                self._outbox.append((source, Refusal(str(reason))))
                return
            seat = self._seats[source[0]] = _Seat(group, group.roster.add(request.station, source, now_s))
            self.switches.on_request(source[0])
            self._log(now_s, "member", ssid=group.ssid, uri=group.uri, station=request.station)
        if seat.group.roster.expected:
            self._outbox.append((source, seat.group.roster.welcome(seat.member)))

    def _group_for(self, request: Request, now_s: float) -> Group:
        """The latest group of that content and party, or a new one."""
        if not (uri := self._uri.fullmatch(request.uri)):
            raise _RefusalError(f"a content's URI is http://{self._settings.cserver}/ and a plain name")
        same_content = [group for group in self._groups.values() if group.uri == request.uri]
        earlier = [group for group in same_content if group.roster.party == request.party]
        if earlier and not earlier[-1].abandoned:
            members = earlier[-1].roster.members
            if len(members) >= MAX_MEMBERS:
                raise _RefusalError(f"the group is full, at {MAX_MEMBERS} stations")
            if all(member.name != request.station for member in members):
                return earlier[-1]
        if len(self._groups) >= _MAX_GROUPS:
            raise _RefusalError(f"this CProxy has served its limit of {_MAX_GROUPS} groups")
        ssid = f"{_SSID_PREFIX}{next(self._numbers)}-{zlib.crc32(request.uri.encode()):08x}"
        group = self._groups[ssid] = Group(
            ssid=ssid,
            uri=request.uri,
            party=request.party,
            probed=self._probed if request.party else {},
            policy=self._make_policy(),
            settings=self._settings,
            log=self._log,
        )
        if request.party:
            self._expected[request.party] = request.party_size
        cache = self.switches.first_cache
        if cache and self._settings.prefetch and not (same_content or group.roster.alone):  # step 2
            url = f"http://{cache}{uri['path']}"
            self._prefetching[url] = request.uri
            self.to_prefetch.append(url)
            self._log(now_s, "prefetch", uri=request.uri)
        return group

    def _gather(self, group: Group, now_s: float) -> None:
        """Wait for the stations that start together. Welcome them then, unless they are to begin at once."""
        roster = group.roster
        expected = self._expected.get(roster.party or group.uri, 0)
        all_asked = 0 < expected <= len(roster.members)
        none_follows = (roster.at_once or not expected) and now_s - roster.asked_s > _GATHER_S
        if self.switches.unlocated:
            return
        if not roster.expected and (roster.at_once or all_asked or none_follows):
            roster.expect(max(expected, len(roster.members)))
            self._outbox += [(member.address, roster.welcome(member)) for member in roster.members]
        if all_asked or none_follows:
            self._expected.pop(roster.party or group.uri, None)
            group.close()

    def _dismiss(self, group: Group, now_s: float) -> None:
        """Forget the group, so that any number may follow."""
        del self._groups[group.ssid]
        self._seats = {address: seat for address, seat in self._seats.items() if seat.group is not group}
        self._outbox += [(member.address, Dismissal(group.ssid)) for member in group.roster.members]
        self._log(now_s, "dismissed", ssid=group.ssid, party=group.roster.party)

    def _believable(self, report: Report, group: Group, source: Address) -> bool:
        """It comes from within the group, and fits the content."""
        sender = self._seats.get(source[0])
        if sender is None or sender.group is not group or report.member >= len(group.roster.members):
            return False
        if not report.size_bytes or group.size_bytes not in (0, report.size_bytes):
            return False
        if report.wlan_bps and report.wlan_bps < 1:  # no scheduler would take it
            return False
        layout = Layout(report.size_bytes)
        return layout.count <= MAX_BLOCKS and report.have <= layout.everything
