"""The CProxy as a Ryu app on OpenFlow 1.3. It moves bytes and time, and decides nothing.

    python -m controller.ryu_app os-ken|ryu SETTINGS_FILE EVENTS_FILE

os-ken is Ryu's maintained continuation: the same API under another name.
"""

import contextlib
import gc
import importlib
import logging
import os
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_RYU = sys.argv[1:2] == ["ryu"]
if _RYU:
    import eventlet.wsgi

    eventlet.wsgi.ALREADY_HANDLED = None  # Ryu 4.34 imports this name, which eventlet has since dropped
    from ryu.lib import hub

    hub.patch(thread=False)
    from ryu import cfg
    from ryu.base import app_manager
    from ryu.controller import handler, ofp_event
    from ryu.ofproto import ofproto_v1_3 as ofp
    from ryu.ofproto import ofproto_v1_3_parser as parser
else:
    from os_ken import cfg
    from os_ken.base import app_manager
    from os_ken.controller import handler, ofp_event
    from os_ken.lib import hub
    from os_ken.ofproto import ofproto_v1_3 as ofp
    from os_ken.ofproto import ofproto_v1_3_parser as parser

import http.client  # noqa: E402  (after Ryu has made sockets cooperative)
import select  # noqa: E402
import signal  # noqa: E402
import socket  # noqa: E402

from controller.cproxy import CProxy  # noqa: E402
from controller.settings import POLICY_LIMIT_S, Settings  # noqa: E402
from controller.switch import Command, Flow, Meter  # noqa: E402
from protocol.events import EventFile  # noqa: E402
from protocol.messages import CPROXY_PORT  # noqa: E402
from scheduler import SchedulerError  # noqa: E402

_App: Any = app_manager.RyuApp if _RYU else app_manager.OSKenApp
_POLLS_PER_BEAT = 2.5
_TICKS_PER_BEAT = 10
_NO_LIMIT_KBPS = 1_000_000_000  # a meter needs a band; this one never drops
_PREFETCH_LIMIT_S = 6 * 3600
_HTTP_PORT = 80
_KEEPALIVE_S = 2
_KEEPALIVES = 5  # unanswered, after which a cache's host counts as gone
_SO_RCVBUFFORCE = 33
_RECEIVE_BUFFER_BYTES = 1 << 22


class CProxyApp(_App):  # type: ignore[misc]
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args: object, **options: object) -> None:
        super().__init__(*args, **options)
        self._settings = Settings.parse(Path(sys.argv[2]).read_text(encoding="utf-8"))
        self._log = EventFile(Path(sys.argv[3]))
        self._cproxy = CProxy(self._settings, self._log)
        gc.freeze()  # or the collector would stop us for some 70 ms at a time, to look through the libraries
        self._lock = hub.Semaphore()
        self._switches = self._cproxy.switches.by_number
        self._datapaths: dict[int, Any] = {}  # of the switches that are connected
        self._counts: dict[int, dict[int, tuple[int, int]]] = {}  # by switch, the parts of its reply so far
        self._unwatched = self._cproxy.switches.caches if self._settings.watch_caches else set()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        with contextlib.suppress(PermissionError):  # the root of a user namespace keeps to the host's limit
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER_BYTES)
        self._socket.bind(("", CPROXY_PORT))
        self._socket.setblocking(False)
        self._server: Any = None

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])  # type: ignore[untyped-decorator]
    def _on_state(self, event: Any) -> None:
        with self._step() as now_s:
            datapath = event.datapath
            number = datapath.id
            if event.state == handler.MAIN_DISPATCHER:
                self._datapaths[number] = datapath
                wipe = {"table_id": ofp.OFPTT_ALL, "out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}
                datapath.send_msg(parser.OFPFlowMod(datapath, command=ofp.OFPFC_DELETE, **wipe))
                datapath.send_msg(parser.OFPMeterMod(datapath, ofp.OFPMC_DELETE, 0, ofp.OFPM_ALL))
                datapath.send_msg(parser.OFPBarrierRequest(datapath))
                self._switches[number].connected()
                self._counts[number] = {}  # a reply may have been cut off between its parts
                for port in datapath.ports.values():  # and a port may have changed unseen
                    self._cproxy.on_port(number, port.port_no, up=_is_up(port))
                self._log(now_s, "switch_connected", framework=sys.argv[1], switch=number)
                # Not earlier: an ARP request that found no switch would fail what waits behind it.
                if not self._server and len(self._datapaths) == len(self._switches):
                    self._server = hub.spawn(self._serve)
            elif datapath is self._datapaths.get(number):
                del self._datapaths[number]

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_packet(self, event: Any) -> None:
        with self._step():
            self._switches[event.msg.datapath.id].on_packet(bytes(event.msg.data), event.msg.match["in_port"])

    @handler.set_ev_cls(ofp_event.EventOFPPortStatus, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_port(self, event: Any) -> None:
        port = event.msg.desc
        is_up = _is_up(port) and event.msg.reason != ofp.OFPPR_DELETE
        with self._step():
            self._cproxy.on_port(event.msg.datapath.id, port.port_no, up=is_up)

    @handler.set_ev_cls(ofp_event.EventOFPMeterStatsReply, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_meters(self, event: Any) -> None:
        with self._step() as now_s:
            number = event.msg.datapath.id
            counts = self._counts[number]
            counts |= {row.meter_id: (row.byte_in_count, row.packet_in_count) for row in event.msg.body}
            if not event.msg.flags & ofp.OFPMPF_REPLY_MORE:
                self._cproxy.on_counters(self._switches[number].read_meters(counts), now_s)
                counts.clear()

    @handler.set_ev_cls(ofp_event.EventOFPErrorMsg, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_error(self, event: Any) -> None:
        self._die(
            f"the switch refused a rule with {ofp.ofp_error_code_to_str(event.msg.type, event.msg.code)}"
        )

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
                        datapath.send_msg(parser.OFPMeterStatsRequest(datapath, 0, ofp.OFPM_ALL))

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
            self._die(f"the prefetch failed: {error}")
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
                        datapath.send_msg(_openflow(datapath, commands.pop(0)))
        except SchedulerError as error:
            self._die(str(error))
        except Exception as error:
            traceback.print_exc()
            self._die(repr(error))

    def _die(self, reason: str) -> None:
        print(reason, file=sys.stderr, flush=True)
        os._exit(1)


def _is_up(port: Any) -> bool:
    return not (port.state & ofp.OFPPS_LINK_DOWN or port.config & ofp.OFPPC_PORT_DOWN)


def _openflow(datapath: Any, command: Command) -> Any:
    if isinstance(command, Meter):
        band = parser.OFPMeterBandDrop(rate=_NO_LIMIT_KBPS)
        flags = ofp.OFPMF_KBPS | ofp.OFPMF_STATS
        return parser.OFPMeterMod(datapath, ofp.OFPMC_ADD, flags, command.number, [band])
    if not isinstance(command, Flow):
        output = parser.OFPActionOutput(ofp.OFPP_FLOOD if command.port is None else command.port)
        return parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, command.in_port, [output], command.frame)
    actions = [parser.OFPActionSetField(**{name: value}) for name, value in command.rewrite.items()]
    if command.output is not None:
        port = ofp.OFPP_CONTROLLER if command.output == "controller" else command.output
        actions.append(parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER))
    steps = [parser.OFPInstructionMeter(command.meter)] if command.meter else []
    if actions:
        steps.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions))
    if command.output is None:
        steps.append(parser.OFPInstructionGotoTable(command.table + 1))
    match = parser.OFPMatch(**command.match)
    return parser.OFPFlowMod(
        datapath, table_id=command.table, priority=command.priority, match=match, instructions=steps
    )


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    _framework = app_manager.__name__.partition(".")[0]
    importlib.import_module(f"{_framework}.controller.controller")  # it declares the options
    cfg.CONF(args=[], project=_framework, default_config_files=[])
    app_manager.AppManager.run_apps([__name__, f"{_framework}.controller.ofp_handler"])
