"""The wired side of the network, which both backends share, and the interface that a run drives.

    cserver ─┐               core           edge
             dc ──transit── agg ──backhaul── bs ── stations
    cloud ───┘                               │
                                           cproxy

`dc` and `agg` are plain bridges. The WWAN shapers sit where traffic leaves for the base station, at `edge`
and `agg`: behind the userspace datapath they would not hold their rates. So they limit the downlink's
content, while requests and the CProxy's signalling pass unshaped.
"""

import contextlib
import subprocess
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import setuptools  # noqa: F401  (it supplies distutils, which Mininet imports)
from mininet.link import Link as PlainLink
from mininet.net import Mininet
from mininet.node import Node as PlainNode
from mininet.node import RemoteController

from topologies import addresses
from topologies.backends import hosts, ovs, shaping
from topologies.backends.hosts import Node, run
from topologies.backends.shaping import OTHERS, Kind, Shaper
from topologies.errors import RunError
from topologies.links.curve import Links
from topologies.scenario.schema import MAX_RATE_BPS, MIN_RATE_BPS, Scenario

Link = Literal["wwan", "wlan"]

_TCP_PAYLOAD_BYTES = 1448
_WWAN_BURST_S = 0.015  # with less, links lose rate whenever the switch waits for a CPU
_PUNCTUAL_BURST_S = 0.0002
_USUAL_WINDOW_BYTES = 131_072
_WLAN = Kind(payload_bytes=1456, burst_s=0.001, queue_s=2.0)  # the sender's socket fills before the queue
_SYSCTLS = {
    "ipv6/conf/all/disable_ipv6": 1,
    "ipv4/ip_forward": 0,
    "bridge/bridge-nf-call-iptables": 0,
    "ipv4/tcp_tso_rtt_log": 0,  # or TCP sends 64 kB at once over so short a path, and slow links get lumpy
    "ipv4/tcp_no_metrics_save": 1,
}


@dataclass(frozen=True)
class StationHost:
    node: Node
    address: str
    wwan: str  # the names of its interfaces
    wlan: str


class _CProxy(RemoteController):  # type: ignore[misc]
    def checkListening(self) -> None:
        """The run starts the controller itself, and waits for it."""


class Network(ABC):
    net: Any
    bs: Node
    radio = "none"  # how a station joins its group; see node_apps.radio

    def __init__(
        self, scenario: Scenario, curves: Mapping[str, Links], logs: Path, *, punctual: bool
    ) -> None:
        """`punctual` says that computing takes no time, so that no timer is ever late."""
        self.scenario, self.curves, self.logs = scenario, curves, logs
        self._punctual = punctual
        self.stations: dict[str, StationHost] = {}
        self.facts: dict[str, str] = {}  # how it was built, for the result
        self._bridges: list[Node] = []
        self._wires: list[tuple[Node, float]] = []
        self._downlinks: dict[str, Any] = {}  # by segment, the interface that sends towards the stations
        self._segment_shapers: dict[str, Shaper] = {}
        self._wwan_shapers: list[Shaper] = []
        self._wlan_shapers: dict[str, Shaper] = {}
        self._outages: set[tuple[str, Link]] = set()
        self._failures: set[tuple[str, Link]] = set()

    @abstractmethod
    def _lay_out(self, datapath: str) -> None:
        """Make `net`, `bs` and `stations`, call `_add_wired_side`, and build."""

    @abstractmethod
    def _add_loss(self, name: str, share: float, burst: int, seed: int) -> None:
        """Make a station lose that share of what it should receive over the WLAN."""

    def build(self) -> None:
        Mininet.inited = True  # its init() would raise limits for the whole host
        hosts.tune(None, _SYSCTLS)
        run(None, "ip", "link", "set", "lo", "up")
        self.facts["datapath"] = ovs.start(self.logs)
        self._lay_out(self.facts["datapath"])
        self._configure_wired_side()
        for index, station in enumerate(self.scenario.stations):
            host, rates = self.stations[station.name], {OTHERS: self._setup_bps(station.name, "wlan")}
            # Members hear each other before they have addresses.
            hosts.tune(host.node, {f"ipv4/conf/{which}/rp_filter": 0 for which in ("all", host.wlan)})
            hosts.tune(host.node, _SYSCTLS)
            self._wlan_shapers[station.name] = Shaper(host.node, host.wlan, _WLAN, MAX_RATE_BPS, rates)
            if station.wlan_loss:
                seed = self.scenario.seed * 1000 + index + 1
                self._add_loss(station.name, station.wlan_loss, station.wlan_loss_burst, seed)

    def connect(self) -> None:
        """Start the base station, once the CProxy listens."""
        controller = _CProxy("c0", ip=addresses.CPROXY_MANAGEMENT, port=addresses.OPENFLOW_PORT)
        self.bs.start([controller])
        ovs.strengthen()

    def set_rates(self, rates_bps: Mapping[tuple[str, Link], float]) -> None:
        """A rate too low for a shaper is an outage: the link is cut, and keeps its carrier."""
        wwan_bps = {}
        for (name, link), rate_bps in rates_bps.items():
            if (rate_bps < MIN_RATE_BPS) != ((name, link) in self._outages):
                self._outages ^= {(name, link)}
                self._cut_or_mend(name, link)
            if rate_bps >= MIN_RATE_BPS and link == "wlan":
                self._wlan_shapers[name].change({OTHERS: rate_bps})
            elif rate_bps >= MIN_RATE_BPS:
                wwan_bps[self.stations[name].address] = rate_bps
        for shaper in self._wwan_shapers if wwan_bps else ():
            shaper.change(wwan_bps)

    @contextlib.contextmanager
    def unhindered(self) -> Iterator[None]:
        """Lift the wired segments' rates, for traffic that stands for the time before the run."""
        for shaper in self._segment_shapers.values():
            shaper.change_link(MAX_RATE_BPS)
        yield
        for segment, shaper in self._segment_shapers.items():
            shaper.change_link(getattr(self.scenario.network, segment).rate_bps)

    def set_link(self, name: str, link: Link, *, up: bool) -> None:
        (self._failures.discard if up else self._failures.add)((name, link))
        self._cut_or_mend(name, link)

    def flows(self) -> list[str]:
        return ovs.flows(self.bs.name)

    def station_table(self) -> list[tuple[str, float, float, int]]:
        """The access point's (address, signal in dBm, bitrate in bit/s, retries), if there is one."""
        return []

    def counters(self) -> dict[str, Any]:
        """The kernel's own counts, to check the stations' against."""
        stations = {}
        for name, host in self.stations.items():
            counts = hosts.interface_bytes(host.node)
            stations[name] = {
                "wwan_rx_bytes": counts[host.wwan][0],
                "wlan_tx_bytes": counts[host.wlan][1],
                "udp_overflows": hosts.udp_overflows(host.node),
            }
        segments = {
            segment: sum(hosts.interface_bytes(interface.node)[interface.name])
            for segment, interface in self._downlinks.items()
        }
        return {"stations": stations, "segments": segments}

    def close(self) -> None:  # noqa: B027
        """Undo what outlives the run's namespaces. Mostly nothing does."""

    def _cut_or_mend(self, name: str, link: Link) -> None:
        host, up = self.stations[name], (name, link) not in self._outages | self._failures
        shaping.cut(host.node, getattr(host, link), up=up)

    def _setup_bps(self, name: str, link: Link) -> float:
        return float(max(getattr(self.curves[name], link).setup_bps, MIN_RATE_BPS))

    def _add_wired_side(self) -> None:
        net, network = self.net, self.scenario.network
        servers = {"cserver": addresses.CSERVER, "cproxy": addresses.CPROXY, **addresses.CACHES}
        for name, address in servers.items():
            net.addHost(name, ip=f"{address}/16")
        dc, agg = self._add_bridge("dc"), self._add_bridge("agg")
        for server, bridge in (("cserver", dc), ("cloud", dc), ("core", agg)):
            self._add_link(net[server], bridge)
        self._downlinks = {
            "transit": self._add_link(dc, agg, network.transit.delay_s)[0],
            "backhaul": self._add_link(agg, self.bs, network.backhaul.delay_s)[0],
            "edge": self._add_link(net["edge"], self.bs, network.edge.delay_s)[0],
        }
        self._add_link(net["cproxy"], self.bs, network.controller_delay_s)
        operator = PlainNode("mgmt", inNamespace=False)
        self.management = self._add_link(operator, net["cproxy"], network.controller_delay_s)

    def _add_bridge(self, name: str) -> Node:
        self._bridges.append(self.net.addHost(name, ip=None))
        return self._bridges[-1]

    def _add_link(self, near: Node, far: Node, delay_s: float = 0.0) -> tuple[Any, Any]:
        """Return the interfaces at both ends. A link with a delay has a host in its middle."""
        if not delay_s:
            link = self._cable(near, far)
            return link.intf1, link.intf2
        wire = self.net.addHost(f"wire{len(self._wires) + 1}", ip=None)
        self._wires.append((wire, delay_s))
        return self._cable(near, wire).intf1, self._cable(wire, far).intf2

    def _cable(self, near: Node, far: Node) -> Any:
        return Mininet.addLink(self.net, near, far, cls=PlainLink)  # Mininet-WiFi's own returns nothing

    def _configure_wired_side(self) -> None:
        scenario, network = self.scenario, self.scenario.network
        for node in self.net.hosts:
            hosts.tune(node, _SYSCTLS)
        for wire, delay_s in self._wires:
            self._delay(wire, delay_s)
        for bridge in self._bridges:
            ports = "".join(f"link set {port} master br0\n" for port in bridge.intfNames())
            script = f"link add br0 type bridge mcast_snooping 0\n{ports}link set br0 up\n"
            run(bridge, "ip", "-batch", "-", script=script)
        ends = (addresses.OPERATOR, addresses.CPROXY_MANAGEMENT)
        for interface, address in zip(self.management, ends, strict=True):
            run(interface.node, "ip", "address", "add", f"{address}/30", "dev", interface.name)
        round_trip_s = 2 * (network.edge.delay_s + network.backhaul.delay_s + network.transit.delay_s)
        # The shapers share a segment packet by packet, so a batch may hold no more than a millisecond of it.
        narrowest_bps = min(getattr(network, segment).rate_bps for segment in self._downlinks)
        wwan_bps = {host.address: self._setup_bps(name, "wwan") for name, host in self.stations.items()}
        serves = "cserver" if scenario.placement == "none" else scenario.placement
        for name in ("cserver", *addresses.CACHES):  # the host's default may be BBR, which misses the rates
            # Over a path that takes no time TCP sends 64 kB at once, and the CProxy's probe would be lumpy.
            lumpy = self._punctual and name == serves
            batch_bps = min(narrowest_bps, *wwan_bps.values()) if lumpy else narrowest_bps
            batch = str(min(max(round(batch_bps / 8000 / _TCP_PAYLOAD_BYTES), 2), 64))
            route = (addresses.NETWORK, "dev", f"{name}-eth0", "congctl", "cubic")
            run(self.net[name], "ip", "link", "set", f"{name}-eth0", "gso_max_segs", batch)
            run(self.net[name], "ip", "route", "replace", *route)
        burst_s = _PUNCTUAL_BURST_S if self._punctual else _WWAN_BURST_S
        kind = Kind(_TCP_PAYLOAD_BYTES, burst_s=burst_s, queue_s=max(0.1, 2 * round_trip_s))
        # The kernel opens TCP's window too slowly for a long path, and too little for a reader that is late.
        for host in self.stations.values():
            window_bytes = min(round(wwan_bps[host.address] / 8 * max(4 * round_trip_s, 0.25)), 1 << 26)
            if window_bytes > _USUAL_WINDOW_BYTES:
                hosts.tune(host.node, {"ipv4/tcp_rmem": f"4096 {window_bytes} {1 << 26}"})
        for segment, interface in self._downlinks.items():
            link_bps, last = getattr(scenario.network, segment).rate_bps, segment != "transit"
            shaper = Shaper(interface.node, interface.name, kind, link_bps, wwan_bps if last else {})
            self._segment_shapers[segment] = shaper
            if last:
                self._wwan_shapers.append(shaper)

    def _delay(self, wire: Node, delay_s: float) -> None:
        netem = ("root", "netem", "delay", f"{round(delay_s * 1e6)}us", "limit", "1000000")
        if hosts.works("tc", "qdisc", "add", "dev", "lo", *netem):
            self.facts["delay"] = "netem"
            self._bridges.append(wire)
            for interface in wire.intfNames():
                run(wire, "tc", "qdisc", "add", "dev", interface, *netem)
            return
        self.facts["delay"] = "userspace"
        command = [sys.executable, "-Pm", "topologies.backends.wire", str(delay_s), *wire.intfNames()]
        with hosts.inside(wire):
            process = subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True)
        hosts.favour(process.pid)
        if not (process.stdout and process.stdout.readline()):
            raise RunError("the delay line did not start; see logs/testbed.log")
