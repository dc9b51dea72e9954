"""The CProxy as a Ryu app on OpenFlow 1.3. It moves bytes and time, and decides nothing.

    CPROXY_SETTINGS=FILE.json osken-manager controller.ryu_app      or with ryu-manager

settings.py has the keys of that file. Without one, each has its default.
"""

import contextlib
import functools
import gc
import http.client
import logging
import os
import select
import signal
import socket
import sys
import time
import traceback
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NoReturn

from controller import framework, openflow, settings
from controller.cproxy import CProxy
from controller.framework import handler, hub, ofp, ofp_event, parser
from controller.settings import POLICY_LIMIT_S
from protocol.events import EventFile, Log
from protocol.messages import CPROXY_PORT
from scheduler import SchedulerError, own

_POLLS_PER_BEAT = 2.5
_TICKS_PER_BEAT = 10
_PREFETCH_LIMIT_S = 6 * 3600
_HTTP_PORT = 80
_KEEPALIVE_S = 2
_KEEPALIVES = 5  # unanswered, after which a cache's host counts as gone
_SO_RCVBUFFORCE = 33
_RECEIVE_BUFFER_BYTES = 1 << 22
_REMEMBERED_MESSAGES = 4096  # more than can be under way to a switch


class CProxyApp(framework.App):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args: object, **options: object) -> None:
        super().__init__(*args, **options)
        self._settings, events, self._socket = open_resources()
        self._log: Log = events or self._say
        try:
            self._cproxy = CProxy(self._settings, self._log)
        except (ValueError, OSError) as error:
            _die(f"the CProxy cannot start: {error}")
        gc.freeze()  # or the collector would stop us for some 70 ms at a time, to look through the libraries
        self._lock = hub.Semaphore()
        self._switches = self._cproxy.switches.by_number
        self._numbers: dict[int, int] = {}  # of our switches, by datapath ID
        self._datapaths: dict[int, Any] = {}  # of those that are connected, by number
        self._counts: dict[int, dict[int, tuple[int, int]]] = {}  # by switch, the parts of its reply so far
        self._sent: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED_MESSAGES)  # datapath IDs and xids
        self._unwatched = self._cproxy.switches.caches if self._settings.watch_caches else set()
        self._server: Any = None

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER)
    def _on_connected(self, event: Any) -> None:
        datapath = event.datapath
        # A single base station may have any ID, and is the first switch that connects.
        number = datapath.id if len(self._switches) > 1 else 1
        if number not in self._switches or (datapath.id not in self._numbers and number in self._datapaths):
            self.logger.warning("switch %016x gets no rules: the CProxy has its base station", datapath.id)
            return
        with self._step() as now_s:
            self._numbers = {key: each for key, each in self._numbers.items() if each != number}
            self._numbers[datapath.id] = number
            self._datapaths[number] = datapath
            self._send(datapath, openflow.clearing(datapath))
            self._switches[number].connected()
            self._counts[number] = {}  # a reply may have been cut off between its parts
            for port in datapath.ports.values():  # and a port may have changed unseen
                self._cproxy.on_port(number, port.port_no, up=openflow.is_up(port))
            self._log(now_s, "switch_connected", framework=framework.PACKAGE.replace("_", "-"), switch=number)
            # Not earlier: an ARP request that found no switch would fail what waits behind it.
            if not self._server and len(self._datapaths) == len(self._switches):
                self._server = hub.spawn(self._serve)

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.DEAD_DISPATCHER)
    def _on_disconnected(self, event: Any) -> None:
        with self._step():
            self._datapaths = {
                key: each for key, each in self._datapaths.items() if each is not event.datapath
            }

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def _on_packet(self, event: Any) -> None:
        if number := self._numbers.get(event.msg.datapath.id):
            with self._step():
                self._switches[number].on_packet(bytes(event.msg.data), event.msg.match["in_port"])

    @handler.set_ev_cls(ofp_event.EventOFPPortStatus, handler.MAIN_DISPATCHER)
    def _on_port(self, event: Any) -> None:
        port = event.msg.desc
        is_up = openflow.is_up(port) and event.msg.reason != ofp.OFPPR_DELETE
        if number := self._numbers.get(event.msg.datapath.id):
            with self._step():
                self._cproxy.on_port(number, port.port_no, up=is_up)

    @handler.set_ev_cls(ofp_event.EventOFPMeterStatsReply, handler.MAIN_DISPATCHER)
    def _on_meters(self, event: Any) -> None:
        if number := self._numbers.get(event.msg.datapath.id):
            with self._step() as now_s:
                counts = self._counts[number]
                counts |= {row.meter_id: (row.byte_in_count, row.packet_in_count) for row in event.msg.body}
                if not event.msg.flags & ofp.OFPMPF_REPLY_MORE:
                    self._cproxy.on_counters(self._switches[number].read_meters(counts), now_s)
                    counts.clear()

    @handler.set_ev_cls(ofp_event.EventOFPErrorMsg, [handler.CONFIG_DISPATCHER, handler.MAIN_DISPATCHER])
    def _on_error(self, event: Any) -> None:
        """Another app's mistake is put on record, and our own ends us."""
        with self._step() as now_s:
            if (event.msg.datapath.id, event.msg.xid) in self._sent:
                _die(openflow.describe_error(event.msg))
            self._log(now_s, "refused", reason=openflow.describe_error(event.msg))

    def _serve(self) -> None:
        polled_s = 0.0
        while True:
            select.select([self._socket], [], [], self._settings.least_heartbeat_s / _TICKS_PER_BEAT)
            with self._step() as now_s:
                # All that waits is read first, or a pause of ours would look like the stations' silence.
                with contextlib.suppress(BlockingIOError):
                    for _ in range(10_000):
                        self._cproxy.on_datagram(*self._socket.recvfrom(65536), now_s)
                self._cproxy.tick(now_s)
                for address, data in self._cproxy.outgoing(time.monotonic()):
                    with contextlib.suppress(OSError):  # the next heartbeat says it all again
                        self._socket.sendto(data, address)
                while self._cproxy.to_prefetch:
                    hub.spawn(self._prefetch, self._cproxy.to_prefetch.pop())
                while self._unwatched and not self._cproxy.switches.unlocated:
                    hub.spawn(self._watch, self._unwatched.pop())
                if now_s - polled_s > self._settings.least_heartbeat_s / _POLLS_PER_BEAT:
                    polled_s = now_s
                    for datapath in filter(None, map(self._datapaths.get, self._cproxy.busy_switches)):
                        self._send(datapath, [parser.OFPMeterStatsRequest(datapath, 0, ofp.OFPM_ALL)])

    def _watch(self, cache: str) -> None:
        """Hold an idle connection. It ends at once if the cache's process does, and soon if its host does."""
        with contextlib.suppress(OSError), socket.create_connection((cache, _HTTP_PORT)) as line:
            line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _KEEPALIVE_S)
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, _KEEPALIVE_S)
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT, _KEEPALIVES)
            line.recv(1)
        with self._step() as now_s:
            self._cproxy.on_cache_lost(cache, now_s)

    def _prefetch(self, url: str) -> None:
        host, _, name = url.removeprefix("http://").partition("/")
        try:
            connection = http.client.HTTPConnection(host, timeout=_PREFETCH_LIMIT_S)
            connection.request("POST", f"/{name}")
            answer = connection.getresponse()
            if answer.status != http.client.OK:
                raise OSError(answer.read(1000).decode(errors="replace").strip())
        except (OSError, http.client.HTTPException) as error:
            _die(f"the prefetch failed: {error}")
        with self._step() as now_s:
            self._cproxy.on_prefetched(url, now_s)

    @contextlib.contextmanager
    def _step(self) -> Iterator[float]:
        """One call into the state machine, and the rules that come of it. The framework hides exceptions."""
        try:
            with self._lock:
                if self._settings.own_policy:  # the signal ends this process, however it hangs
                    signal.alarm(POLICY_LIMIT_S)
                yield time.monotonic()
                if self._settings.own_policy:
                    signal.alarm(0)
                for number, datapath in self._datapaths.items():
                    while commands := self._switches[number].commands:
                        self._send(datapath, openflow.messages(datapath, commands.pop(0)))
        except SchedulerError as error:
            _die(str(error))
        except Exception as error:
            traceback.print_exc()
            _die(repr(error))

    def _send(self, datapath: Any, messages: Iterable[Any]) -> None:
        for message in messages:
            datapath.send_msg(message)
            self._sent.append((datapath.id, message.xid))

    def _say(self, t_s: float, event: str, /, **fields: object) -> None:
        """Where the settings name no file for the events."""
        level = logging.DEBUG if event == "counters" else logging.INFO
        self.logger.log(level, "cproxy: %s %s", event, fields)


@functools.cache
def open_resources() -> tuple[settings.Settings, EventFile | None, socket.socket]:
    """Open the CProxy's files and its socket. That may need root, which loading a user's code gives up."""
    try:
        loaded = settings.load()
        own.preload(loaded.scheduler)
        return loaded, EventFile(Path(loaded.events)) if loaded.events else None, _listen()
    except (ValueError, OSError) as error:
        _die(f"the CProxy cannot start: {error}")


def _listen() -> socket.socket:
    """For the stations' messages."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
    with contextlib.suppress(PermissionError):  # the root of a user namespace keeps to the host's limit
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER_BYTES)
    sock.bind(("", CPROXY_PORT))
    sock.setblocking(False)
    return sock


def _die(reason: str) -> NoReturn:
    print(reason, file=sys.stderr, flush=True)
    os._exit(1)
