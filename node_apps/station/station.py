"""A station as a state machine: datagrams and the time go in, datagrams come out.

It follows the CProxy's orders and decides little: fetch these blocks, and multicast those when the
turn before has ended. When its WWAN falls silent, its neighbours carry its reports and orders.
"""

import contextlib
import math
from collections import deque

from node_apps.station.fetcher import Fetcher
from node_apps.station.formation.election import Formation
from node_apps.station.gains import Gains
from node_apps.station.manifest import ManifestExchange
from node_apps.station.receiver import Receiver
from node_apps.station.sender import Sender
from node_apps.station.store import Store
from node_apps.station.wlan_rate import WlanRate
from protocol import codec, messages, packets
from protocol.codec import MalformedError
from protocol.events import Log
from protocol.messages import Dismissal, Message, Orders, Poll, Turn, Welcome
from protocol.sets import NOBODY, Members

Datagram = tuple[int, bytes]  # the port on the WLAN, and the bytes
_QUIET_BEATS = 2.5  # without orders or content over the WWAN, after which reports go over the WLAN as well
# While content waits for the air, formation goes at a quicker beat, for up to so many heartbeats.
_HURRY_BEATS = 3
_SUSPECT_BEATS = 2.5  # without a packet from a neighbour, after which our beacons ask it for more
_EXTRA_BEACONS = 48  # from the whole group in one beat, to outlast a burst of losses


class Station:
    def __init__(
        self,
        welcome: Welcome,
        formation: Formation,
        store: Store,
        fetcher: Fetcher,
        log: Log,
        *,
        welcome_s: float,
    ) -> None:
        """`welcome_s` is how long the CProxy took to answer the request."""
        self.to_cproxy: deque[bytes] = deque()
        self.to_wlan: deque[Datagram] = deque()  # small and urgent; content comes from `next_burst`
        self.formation, self.store, self.fetcher = formation, store, fetcher
        self.fetcher.reads_ahead = welcome.at_once
        self.wlan_rate = WlanRate()
        self.dismissed = False
        self._welcome, self._me, self._log = welcome, welcome.member, log
        self._receiver = Receiver(store, log)
        self._gains = Gains(store, log)
        self._exchange = ManifestExchange(welcome, store)
        self._owner: int | None = None  # as the link layer has decided
        self._radio_is_up = False
        self._has_started = False  # it starts at the first tick after the manifest has come
        self._sender: Sender | None = None
        self._probe_polls: list[Datagram] = []
        self._orders = Orders(member=self._me, fetch=welcome.fetch)
        self._welcome_s = round(welcome_s, 6)
        self._hurried_beat_s, self._hurry_until_s = math.inf, 0.0
        self._finished_turn = 0
        self._heard_s: dict[int, float] = {}
        self._hears = NOBODY
        self._direct_orders_s = self._beat_s = self._report_s = self._reported_s = self._extra_beacons_s = 0.0
        self._unheard = self._complete = False
        self._sequence = self._outages = 0
        self._eager_s = messages.eager_s(welcome.members) if welcome.at_once else messages.LEAST_EAGER_S
        self._relay_every = min(1 + welcome.members // 8, messages.SILENT_BEATS - 1)

    @property
    def wake_s(self) -> float:
        """When `tick` is next due."""
        if not self._has_started:
            return min(self._beat_s, self._exchange.due_s)
        return min(self._beat_s, self._hurried_beat_s, self._report_s)

    @property
    def burst_wake_s(self) -> float:
        """When `next_burst`, having given nothing, is worth asking again."""
        return self._sender.wake_s if self._sender else math.inf

    def on_radio_up(self, now_s: float, *, owner: int | None) -> None:
        if not self._welcome.alone:
            self._radio_is_up, self._owner = True, owner
            self._exchange.begin(now_s)
            self._begin_formation(now_s)

    def from_cproxy(self, data: bytes, now_s: float) -> None:
        try:
            orders = codec.decode(data)
        except MalformedError:
            return
        self.dismissed |= orders == Dismissal(self._welcome.ssid)
        if not isinstance(orders, Orders):
            return
        if orders.member != self._me:
            self._multicast(packets.INBOX_PORT + orders.member % messages.MAX_MEMBERS, orders)
            return
        if orders.outages > self._outages and self.fetcher.is_silent(now_s, self._welcome.heartbeat_s):
            self.fetcher.redial(now_s, "outage")
        self._outages = max(self._outages, orders.outages)
        self._direct_orders_s = now_s
        self._follow(orders, now_s)

    def from_server(self, data: bytes, now_s: float) -> None:
        before = self.store.stored
        self.fetcher.feed(data, now_s)
        if self.store.stored != before:
            if not self.fetcher.busy:
                self._report_s = now_s
            elif self._orders.eager:
                self._report_soon()
            self._advance(now_s)

    def from_wlan(self, port: int, data: bytes, now_s: float, arrived_s: float) -> None:
        """Take a datagram, unless it is not this group's. The radio had it at `arrived_s`."""
        with contextlib.suppress(ValueError):  # a malformed packet, or a malformed manifest
            sender, content = packets.unpack(self._group_id(port), data)
            if sender == self._me:
                return  # a Wi-Fi Direct owner sends our own multicast back
            if port == packets.DISCOVERY_PORT:
                self._on_discovery(sender, content, now_s)
                return
            if not self._has_started:
                return
            self._heard_s[sender] = max(arrived_s, self._heard_s.get(sender, 0))
            if sender not in self._hears:
                self._hears |= Members.of(sender)
                if self._welcome.hurry:
                    self._report_soon()
            if isinstance(content, list):
                self._receiver.on_symbols(sender, content, arrived_s)
                self._note_completion(now_s)
            else:
                self._on_message(sender, content, now_s, arrived_s)

    def tick(self, now_s: float) -> None:
        if not self._has_started:
            if not self.store.manifest:
                self._await_manifest(now_s)
                return
            self._has_started, self._beat_s = True, now_s
            self._begin_formation(now_s)
        if now_s >= self._hurried_beat_s:
            hurries = now_s < self._hurry_until_s and self._orders.phase != "run"
            beat_s = messages.HURRIED_BEAT_PER_MEMBER_S * self._welcome.members
            self._hurried_beat_s = now_s + beat_s if hurries else math.inf
            self._discover(self.formation.tick(now_s))
            self._multicast(packets.DATA_PORT, messages.Beacon(self._finished_turn))  # there it wakes them
        if now_s >= self._beat_s:
            self._beat_s = now_s + self._welcome.heartbeat_s
            # One beat more than the CProxy waits, so that it sees a dead station as dead, not as deaf.
            self._hears = self._heard_within(messages.SILENT_BEATS + 1, now_s)
            silent = self._hears - self._heard_within(_SUSPECT_BEATS, now_s)
            self._discover(self.formation.tick(now_s))
            self._multicast(packets.BEACON_PORT, messages.Beacon(self._finished_turn, silent))
            self._gains.record(now_s)
            self.fetcher.tick(now_s)
            self._update_fetch(now_s)
            self._advance(now_s)
            self._report_s = now_s
        if now_s >= self._report_s:
            self._report(now_s)

    def next_burst(self, now_s: float) -> Datagram | None:
        """The next datagram of this station's turn, or several of one size back to back."""
        if self._probe_polls:
            return self._probe_polls.pop()
        if not self._sender or (item := self._sender.next_item(self._hears, now_s)) is None:
            return None
        group_id = self._group_id(packets.DATA_PORT)
        if isinstance(item, Poll):
            poll = packets.pack_message(group_id, self._me, item)
            if not (self._sender.turn.is_probe and item.asked):
                return packets.DATA_PORT, poll
            # A probe's polls come fast, so they wake only those who time it.
            self._probe_polls = [(packets.INBOX_PORT + member, poll) for member in item.asked]
            return self._probe_polls.pop()
        port = packets.PROBE_PORT if self._sender.turn.is_probe else packets.DATA_PORT
        return port, packets.pack_symbols(group_id, self._me, item)

    def close(self, now_s: float) -> None:
        """Write out the radio time that is not yet on record."""
        self.fetcher.close(now_s)
        self._receiver.airtime.flush()
        if self._sender:
            self._sender.close(now_s)

    def _await_manifest(self, now_s: float) -> None:
        """Until it is here, the station can verify nothing, so it neither reports nor joins the group."""
        if now_s >= self._beat_s:
            self._beat_s = now_s + self._welcome.heartbeat_s
            self.fetcher.tick(now_s)
        if now_s >= self._exchange.due_s:
            self._discover([self._exchange.request(now_s)])

    def _begin_formation(self, now_s: float) -> None:
        if self._radio_is_up and self._has_started:
            self.formation.begin(owner=self._owner)
            if self._welcome.hurry:
                self._hurried_beat_s = now_s
                self._hurry_until_s = now_s + _HURRY_BEATS * self._welcome.heartbeat_s

    def _on_discovery(self, sender: int, content: Message | list[packets.Symbol], now_s: float) -> None:
        match content:
            case messages.ManifestRequest(to=to):
                if to == self._me and self._has_started:
                    group_id = self._group_id(packets.DISCOVERY_PORT)
                    for part in self._exchange.respond(sender, content, now_s):
                        self.to_wlan.append(
                            (packets.DISCOVERY_PORT, packets.pack_symbols(group_id, self._me, [part]))
                        )
            case _ if not self.store.manifest:
                self._exchange.on_holder(sender)
                if isinstance(content, list):
                    self._exchange.on_parts(content, now_s)
            case list():
                pass
            case _:
                self._discover(self.formation.receive(sender, content, now_s))

    def _heard_within(self, beats: float, now_s: float) -> Members:
        since_s = now_s - beats * self._welcome.heartbeat_s
        return Members.of(*(member for member, at_s in self._heard_s.items() if at_s > since_s))

    def _send_extra_beacons(self, now_s: float) -> None:
        """A neighbour has stopped hearing us. Without these, a burst of losses would look like a failure."""
        if now_s - self._extra_beacons_s > self._welcome.heartbeat_s / 2:
            self._extra_beacons_s = now_s
            for _ in range(max(_EXTRA_BEACONS // (1 + len(self._hears)), 1)):
                self._multicast(packets.BEACON_PORT, messages.Beacon(self._finished_turn))

    def _on_message(self, sender: int, message: Message, now_s: float, arrived_s: float) -> None:
        if isinstance(message, messages.Beacon) and self._me in message.silent:
            self._send_extra_beacons(now_s)
        match message:
            case Poll():
                self._receiver.on_poll(sender, arrived_s)
                answer = self._receiver.answer(message, arrived_s)
                if answer.needs or self._me in message.asked:
                    self._multicast(packets.INBOX_PORT + sender, answer)
            case messages.Answer() if self._sender:
                self._sender.on_answer(sender, message, arrived_s)
                self._advance(now_s)
            case messages.HandOver(turn) | messages.Beacon(turn) if turn > self._finished_turn:
                self._finished_turn = turn
                self._advance(now_s)
            case messages.Report() if (self._me + message.sequence) % self._relay_every == 0:
                # A large group takes it in turns, or a late CProxy would be flooded and get later still.
                self.to_cproxy.append(codec.encode(message))
            case Orders(member=self._me):
                self._follow(message, now_s)

    def _follow(self, orders: Orders, now_s: float) -> None:
        self._finished_turn = max(self._finished_turn, orders.finished_turn)
        self._unheard = orders.unheard
        if orders.version > self._orders.version:
            self._orders = orders
            self._update_fetch(now_s)
            if orders.phase == "halt":
                self._report_s = now_s
        self._advance(now_s)

    def _update_fetch(self, now_s: float) -> None:
        if not self._has_started:
            return
        wanted = self._orders.fetch - self.store.have
        for turn in self._orders.turns:
            if turn.number > self._finished_turn:
                wanted |= turn.blocks - self.store.stored
        self.fetcher.window = self._orders.window
        self.fetcher.reads_ahead |= self._orders.eager and self._orders.phase == "run"
        self.fetcher.want(wanted & self.store.layout.everything, now_s, probe=self._orders.phase == "probe")

    def _advance(self, now_s: float) -> None:
        """End the turn in hand if it is over, and begin the next if it is ours and we hold its blocks."""
        self._note_completion(now_s)
        if sender := self._sender:
            if sender.turn.number <= self._finished_turn:
                sender.cancel()
            if not sender.done(self._hears, now_s):
                return
            sender.close(now_s)
            self._sender, self._report_s = None, now_s
            self._finished_turn = max(self._finished_turn, sender.turn.number)
            for _ in range(2 if sender.turn.brisk else 1):  # a lost one idles the air for a round trip
                self._multicast(packets.DATA_PORT, messages.HandOver(self._finished_turn))
        for turn in self._orders.turns:
            if self._can_begin(turn):
                relay = None if self._owner == self._me else self._owner
                self._sender = Sender(turn, self.store, self.wlan_rate, self._log, now_s, relay=relay)

    def _can_begin(self, turn: Turn) -> bool:
        is_next = turn.number == self._finished_turn + 1
        return is_next and bool(self._hears) and turn.blocks <= self.store.stored

    def _note_completion(self, now_s: float) -> None:
        if not self._complete and self.store.complete:
            self._complete, self._report_s = True, now_s
            self._gains.record(now_s)
            self._log(now_s, "complete")

    def _report_soon(self) -> None:
        self._report_s = min(self._report_s, self._reported_s + self._eager_s)

    def _report(self, now_s: float) -> None:
        rate = self.wlan_rate
        probed_bps = rate.bps if rate.measured else 0
        self._sequence += 1
        self._reported_s, self._report_s = now_s, math.inf
        report = messages.Report(
            ssid=self._welcome.ssid,
            member=self._me,
            sequence=self._sequence,
            version=self._orders.version,
            size_bytes=self.store.layout.size_bytes,
            group_id=self.formation.invitation.group_id if self.formation.invitation else 0,
            have=self.store.have,
            hears=self._hears,
            finished_turn=self._finished_turn,
            sending=self._sender is not None,
            wlan_bps=round(rate.content_bps if self._welcome.at_once else probed_bps),
            keeps_shared=self.store.keep_shared,
            joining=not self.formation.has_begun,
            welcome_s=self._welcome_s,
            first_byte_s=self.fetcher.first_byte_s,
        )
        self.to_cproxy.append(codec.encode(report))
        if self._unheard or self._wwan_quiet(now_s):
            self._multicast(packets.DATA_PORT, report)

    def _wwan_quiet(self, now_s: float) -> bool:
        quiet_s = _QUIET_BEATS * self._welcome.heartbeat_s
        return now_s - self._direct_orders_s > quiet_s and self.fetcher.is_silent(now_s, quiet_s)

    def _group_id(self, port: int) -> int:
        if port == packets.DISCOVERY_PORT or not self.formation.invitation:
            return packets.discovery_id(self._welcome.ssid)
        return self.formation.invitation.group_id

    def _discover(self, outgoing: list[Message]) -> None:
        for message in outgoing:
            self._multicast(packets.DISCOVERY_PORT, message)

    def _multicast(self, port: int, message: Message) -> None:
        if self.formation.invitation or port == packets.DISCOVERY_PORT:
            self.to_wlan.append((port, packets.pack_message(self._group_id(port), self._me, message)))
