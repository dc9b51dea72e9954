"""A seeded network with a clock of its own, which runs the real CProxy and real stations.

It stands in for the two adapters and for all that lies between them. Nothing here tells the CProxy of a
failure, other than a port status where a switch would send one.
"""

import heapq
import io
import itertools
import math
import os
import random
import re
import struct
from collections import deque
from dataclasses import dataclass

from controller.cproxy import CProxy
from controller.settings import Settings
from node_apps.station.fetcher import PROBE_PATH, Fetcher
from node_apps.station.formation.election import Formation
from node_apps.station.station import Station
from node_apps.station.store import Store
from protocol import codec, packets
from protocol.blocks import SYMBOL_BYTES, Manifest
from protocol.messages import Request, Welcome
from topologies.files import in_memory

CSERVER = "10.0.0.1"
_PACKET_BYTES = packets.SYMBOL_PACKET_BYTES
_SEND_QUEUE_S = 0.03
_MOST_FILLER_BYTES = 100_000  # of a piece of the probe, which nobody looks at; the switch counts it all
_GET = re.compile(rb"GET (\S+) .*?(?:Range: bytes=(\d+)-(\d*)\r\n)?\r\n(?=GET|$)", re.S)


@dataclass
class Links:
    """One station's links. A test may change them while the download runs."""

    wwan_bps: float
    wlan_bps: float
    wlan_loss: float = 0.0  # of the packets that it should receive
    wwan_loss: float = 0.0  # of datagrams; TCP mends its own
    wwan_delay_s: float = 0.001
    wwan_queue_s: float = 0.0  # more for datagrams on their way down, behind the data
    path_delay_s: float = 0.0  # more for HTTP, one way, behind the base station
    wlan_delay_s: float = 0.0002
    jitter_s: float = 0.0  # added at random to each datagram, which reorders them
    duplication: float = 0.0
    corruption: float = 0.0  # of symbols, and of the pieces of HTTP bodies


class Network:
    def __init__(self, contents, *, seed=1, step_s=0.01, **settings):
        """`contents` maps a name to its bytes. `step_s` is the grain of TCP and of the CProxy's loop."""
        self.now_s, self.step_s = 100.0, step_s
        self.random = random.Random(seed)
        self.contents = contents
        self.manifests = {name: Manifest.of(io.BytesIO(data), len(data)) for name, data in contents.items()}
        self.nodes = []
        self.events = []
        self.air = []  # (start, end, sender) of each burst of content
        self.scheduler, self._settings = settings.get("scheduler"), settings
        self._queue, self._order = [], itertools.count()
        self._polled_s = 0.0
        self.cproxy = None
        self.cell_background = None  # a number makes the WWANs one cell, with so many other busy phones
        self.backhaul_bps = math.inf

    def add(self, links, content="film", *, late=False):
        node = Node(self, len(self.nodes), links, content, late)
        self.nodes.append(node)
        return node

    def start(self):
        founders = [node for node in self.nodes if not node.late]
        expected = {node.uri: sum(other.uri == node.uri for other in founders) for node in founders}
        settings = Settings(cserver=CSERVER, expected=expected, **self._settings)
        self.cproxy = CProxy(settings, self.logger("cproxy"))
        for node in self.nodes:
            arp = struct.pack("!12xH8x6s4B10x", 0x0806, node.port.to_bytes(6, "big"), 10, 1, 0, node.port)
            self.cproxy.switches.by_number[1].on_packet(arp, node.port)
        for node in founders:
            self.after(self.random.uniform(0, 0.1), node.ask)
        self._tick()
        return self

    def close(self):
        for node in self.nodes:
            os.close(node.descriptor)

    def logger(self, source):
        def log(t_s, event, /, **fields):
            self.events.append({"t_s": t_s, "event": event, "source": source, **fields})

        return log

    def logged(self, event, **fields):
        return [e for e in self.events if e["event"] == event and fields.items() <= e.items()]

    def after(self, delay_s, action, *arguments):
        heapq.heappush(self._queue, (self.now_s + delay_s, next(self._order), action, arguments))

    def run(self, duration_s):
        end_s = self.now_s + duration_s
        while self._queue[0][0] <= end_s:
            self.now_s, _, action, arguments = heapq.heappop(self._queue)
            action(*arguments)
        self.now_s = end_s

    def run_until(self, condition, limit_s=60.0):
        deadline_s = self.now_s + limit_s
        while not condition():
            assert self.now_s < deadline_s, f"still waiting after {limit_s} s"
            self.run(self.step_s)

    def run_to_plan(self):
        self.run_until(lambda: self.logged("plan"))

    def finish(self, nodes=None, limit_s=60.0):
        """Run until these nodes, or all survivors, are complete; then check their files."""
        nodes = [node for node in self.nodes if node.alive] if nodes is None else nodes
        self.run_until(lambda: all(node.complete for node in nodes), limit_s)
        for node in nodes:
            assert node.file() == self.contents[node.content], f"{node.name} holds the wrong bytes"

    @property
    def download_time_s(self):
        return self.logged("complete")[-1]["t_s"] - self.logged("plan")[0]["t_s"]

    def carry(self, links, loss, delay_s, action, *arguments):
        """One datagram on one link: it arrives never, once or twice."""
        draw = self.random.random
        if draw() >= loss:
            for _ in range(1 + (draw() < links.duplication)):
                self.after(delay_s + draw() * links.jitter_s, action, *arguments)

    def wwan_bps(self, node):
        """Its share of the cell and of the backhaul, beside those who are downloading now."""
        busy = [other for other in self.nodes if other.flowing]
        sharers = 1 if self.cell_background is None else len(busy) + self.cell_background
        wanted_bps = sorted(other.links.wwan_bps / sharers for other in busy)
        level_bps = max((self.backhaul_bps - sum(wanted_bps[:n])) / (len(busy) - n) for n in range(len(busy)))
        return min(node.links.wwan_bps / sharers, level_bps)

    def to_cproxy(self, data, source):
        self.cproxy.on_datagram(data, source, self.now_s)
        if self.step_s <= 0.01:  # like the adapter; a coarse network saves the effort
            self._serve()

    def _tick(self):
        self.after(self.step_s, self._tick)
        if self.now_s - self._polled_s > 0.039:
            self._polled_s = self.now_s
            self.cproxy.on_counters({node.address[0]: node.counters() for node in self.nodes}, self.now_s)
        self._serve()

    def _serve(self):
        self.cproxy.tick(self.now_s)
        for address, data in self.cproxy.outgoing(self.now_s):
            for node in self.nodes:
                if node.address == address and node.wwan_up:
                    links = node.links
                    delay_s = links.wwan_delay_s + links.wwan_queue_s
                    self.carry(links, links.wwan_loss, delay_s, node.take, node.from_cproxy, data)


class Node:
    """A host with its agent's loop, its two links, and the server's end of its HTTP connection."""

    def __init__(self, network, number, links, content, late):
        self.network, self.links, self.content, self.late = network, links, content, late
        self.name, self.port = f"sta{number + 1}", number + 1
        self.address, self.uri = (f"10.1.0.{self.port}", 5000), f"http://{CSERVER}/{content}"
        self.intent = network.random.randrange(16)
        self.alive = self.wwan_up = self.wlan_up = True
        self.too_far = set()  # the nodes that do not hear it
        self.joining_s = 0.0  # until its radio is in the group's network
        self.keeps = True  # what others share, as well as what it fetches
        self.party = ()  # its name and size
        self.station = None
        self.radio_is_up = False
        self.descriptor = in_memory(self.name)
        self.fetched_bytes = 0  # of content
        self._backlog = None  # while it is paused, what waits in its sockets
        self._timer_s = math.inf
        self._air_free_s = self._blocked_s = 0.0
        self._connection = -1
        self._dialled_s = 0.0
        self._responses = deque()  # [head, position, stop, body] of each; a probe has no stop
        self.flowing = False
        self._sent_packets = self._received_bytes = 0
        self._piece = (0.0, 1.0, 0)  # (start, end, bytes) of what is on the WWAN now

    @property
    def complete(self):
        return bool(self.station and self.station.store.complete)

    def file(self):
        return os.pread(self.descriptor, os.fstat(self.descriptor).st_size, 0)

    def kill(self):
        self.alive = False

    def set_wwan(self, up, *, port_status=False):
        self.wwan_up = up
        if up or port_status:
            self.network.cproxy.on_port(1, self.port, up=up)

    def set_wlan(self, up):
        self.wlan_up = up

    def pause(self):
        self._backlog = self._backlog or []

    def resume(self):
        backlog, self._backlog = self._backlog or [], None
        self.take(lambda: None)  # the loop reads its clock before its sockets
        for handler, arguments in backlog:
            self.take(handler, *arguments)

    def counters(self):
        start_s, end_s, size_bytes = self._piece
        unsent = max(0.0, (end_s - self.network.now_s) / (end_s - start_s))
        return self._received_bytes - int(unsent * size_bytes), self._sent_packets

    def ask(self):
        if not self.station and self.alive:
            self._send_up(codec.encode(Request(self.name, self.uri, *self.party)))
            self.network.after(0.2, self.take, self.ask)

    def take(self, handler, *arguments):
        """Hand the station one input, and then go once round its loop."""
        if self._backlog is not None:
            self._backlog.append((handler, arguments))
        elif self.alive:
            handler(*arguments)
            if self.station:
                self._loop()

    def from_cproxy(self, data):
        if self.station:
            self.station.from_cproxy(data, self.network.now_s)
        elif isinstance(welcome := codec.decode(data), Welcome):
            log = self.network.logger(self.name)
            store = Store(self.descriptor, keep_shared=self.keeps)
            asked_s = self.network.now_s - 2 * self.links.wwan_delay_s
            fetcher = Fetcher(CSERVER, f"/{self.content}", store, log, asked_s=asked_s, alone=welcome.alone)
            formation = Formation(welcome, intent=self.intent, log=log)
            welcome_s = 2 * self.links.wwan_delay_s
            self.station = Station(welcome, formation, store, fetcher, log, welcome_s=welcome_s)
            self.welcome = welcome
            if self.joining_s:
                self.network.after(self.joining_s, self.take, self._radio_up)
            else:
                self._radio_up()

    def _radio_up(self):
        self.radio_is_up = True
        self.station.on_radio_up(self.network.now_s, owner=None)

    def from_wlan(self, port, data, arrived_s):
        self.station.from_wlan(port, data, self.network.now_s, arrived_s)

    def _loop(self):
        station, now_s = self.station, self.network.now_s
        station.tick(now_s)
        self._request(station.fetcher, now_s)
        while station.to_wlan:
            self._multicast(*station.to_wlan.popleft())
        while station.to_cproxy:
            self._send_up(station.to_cproxy.popleft())
        while now_s >= self._blocked_s and (burst := station.next_burst(now_s)):
            self._multicast(*burst)
            # The socket's buffer is sized by the rate that the station believes in.
            queue_s = _SEND_QUEUE_S * station.wlan_rate.bps / self.links.wlan_bps
            if self._air_free_s - now_s > queue_s:
                self._blocked_s = self._air_free_s - queue_s / 2
        wake_s = min(station.wake_s, self._blocked_s if now_s < self._blocked_s else station.burst_wake_s)
        if wake_s < self._timer_s:
            self._timer_s = wake_s
            self.network.after(max(wake_s - now_s, 0) + 1e-6, self._ring, wake_s)

    def _ring(self, wake_s):
        if wake_s == self._timer_s:
            self._timer_s = math.inf
            self.take(lambda: None)

    def _send_up(self, data):
        if self.wwan_up:
            network, links = self.network, self.links
            self._sent_packets += 1
            network.carry(links, links.wwan_loss, links.wwan_delay_s, network.to_cproxy, data, self.address)

    def _multicast(self, port, data):
        network, is_burst = self.network, packets.is_burst(data)
        start_s = max(self._air_free_s, network.now_s)
        self._air_free_s = start_s + 8 * len(data) * SYMBOL_BYTES / _PACKET_BYTES / self.links.wlan_bps
        if not self.wlan_up or port == packets.PROBE_PORT:
            return
        if is_burst:
            network.air.append((start_s, self._air_free_s, self.name))
        for node in network.nodes:
            if node is not self and node not in self.too_far and node._listens(port):
                links = node.links
                delay_s = self._air_free_s - network.now_s + links.wlan_delay_s
                if not is_burst:
                    network.carry(links, links.wlan_loss, delay_s, node._hear, port, data)
                elif left := node._damage(data):
                    network.carry(links, 0, delay_s, node._hear, port, left)

    def _listens(self, port):
        if not (self.radio_is_up and self.alive and self.wlan_up):
            return False
        mine = port < packets.INBOX_PORT or port == packets.INBOX_PORT + self.welcome.member
        return port == packets.DISCOVERY_PORT or (mine and self.station.formation.invitation)

    def _hear(self, port, data):
        if port == packets.BEACON_PORT and self._backlog is None and self.alive:
            self.from_wlan(port, data, self.network.now_s)  # beacons do not wake the loop
        else:
            self.take(self.from_wlan, port, data, self.network.now_s)

    def _damage(self, burst):
        links, draw = self.links, self.network.random.random
        if not (links.wlan_loss or links.corruption):
            return burst
        each = (burst[at : at + _PACKET_BYTES] for at in range(0, len(burst), _PACKET_BYTES))
        return b"".join(self._spoil(packet, 16) for packet in each if draw() >= links.wlan_loss)

    def _spoil(self, data, at):
        if self.network.random.random() >= self.links.corruption:
            return data
        return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]

    def _request(self, fetcher, now_s):
        if self._connection != fetcher.connection:
            self._responses = deque()
            if now_s < fetcher.dial_at_s or not self.wwan_up:
                return
            self._connection, self._dialled_s = fetcher.connection, now_s
        links = self.links
        if now_s - self._dialled_s < 2 * links.path_delay_s:  # the handshake
            if now_s - self._dialled_s > fetcher.patience_s:
                fetcher.time_out(now_s)
        elif requests := fetcher.requests(now_s):
            round_trip_s = 2 * (links.wwan_delay_s + links.path_delay_s)
            self.network.after(round_trip_s, self._answer, self._responses, requests)

    def _answer(self, responses, requests):
        content = self.network.contents[self.content]
        for path, first, last in _GET.findall(requests):
            if path.decode() == PROBE_PATH:
                responses.append([b"HTTP/1.1 200 OK\r\n\r\n", 0, None, b""])
            elif path.endswith(b".manifest"):
                body = self.network.manifests[self.content].dump()
                responses.append(
                    [b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(body), 0, len(body), body]
                )
            else:
                start, stop = int(first), int(last or len(content) - 1) + 1
                head = b"HTTP/1.1 206 OK\r\nContent-Range: bytes %d-%d/%d\r\n" % (
                    start,
                    stop - 1,
                    len(content),
                )
                responses.append(
                    [head + b"Content-Length: %d\r\n\r\n" % (stop - start), start, stop, content]
                )
        if not self.flowing:
            self._flow()

    def _flow(self):
        """Put the next piece of the responses on the WWAN."""
        network = self.network
        self.flowing = bool(self._responses and self.alive)
        if not self.flowing:
            return
        if not self.wwan_up or self._backlog is not None:
            network.after(0.05, self._flow)
            return
        head, position, stop, body = response = self._responses[0]
        rate_bps = network.wwan_bps(self)
        size_bytes = max(500, int(rate_bps / 8 * network.step_s))
        if stop is None:
            data = head + bytes(min(size_bytes, _MOST_FILLER_BYTES))
        else:
            size_bytes = min(size_bytes, stop - position)
            data = body[position : position + size_bytes]
            if body is network.contents[self.content]:
                data = self._spoil(data, 0)
                self.fetched_bytes += size_bytes
            data = head + data
        response[:2] = b"", position + size_bytes
        if response[1] == stop:
            self._responses.popleft()
        duration_s = 8 * size_bytes / rate_bps
        self._piece = (network.now_s, network.now_s + duration_s, size_bytes)
        self._received_bytes += size_bytes
        network.after(duration_s, self._arrive, self._responses, data)

    def _arrive(self, responses, data):
        self._sent_packets += self.wwan_up and self.alive  # TCP's acknowledgement
        self.take(self._read, responses, data)
        self._flow()

    def _read(self, responses, data):
        if responses is self._responses:  # else it has hung up since
            self.station.from_server(data, self.network.now_s)
