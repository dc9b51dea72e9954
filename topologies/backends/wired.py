"""The wired side of the network, which both backends share.

    cserver ─┐               core           edge
             dc ──transit── agg ──backhaul── bs ── stations
    cloud ───┘                               │
                                           cproxy

`dc` and `agg` are plain bridges. A management link joins the CProxy to the base station's machine. Where the
WWANs are more than private rates, the three cables into `bs` run through the host `wire0` (lines/cell.py).
With several cells, each has its own backhaul, edge, bs and cable to the CProxy, and none reaches another.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import setuptools  # noqa: F401  (it supplies distutils, which Mininet imports)
from mininet.link import Link as PlainLink
from mininet.net import Mininet
from mininet.node import Node as PlainNode

from topologies import addresses
from topologies.backends import hosts
from topologies.backends.hosts import Interface, Node, run
from topologies.backends.lines.process import LineProcess
from topologies.layout import CellLayout
from topologies.links.lte import Lte
from topologies.scenario.schema import Scenario

BRIDGE = "br0"


class _LongWire(NamedTuple):
    node: Node
    delay_s: float
    jitter_s: float


@dataclass
class BaseStation:
    layout: CellLayout
    switch: Node
    line_host: Node | None = None  # of the cell's line, if the scenario needs one
    line_cables: dict[str, str] = field(default_factory=dict)  # there, from the servers' side to the switch's


class WiredSide:
    def __init__(self, net: Any, base_stations: Sequence[BaseStation], scenario: Scenario) -> None:
        """Add the hosts and cables to `net`. Call `configure` once that is built."""
        self.facts: dict[str, str] = {}  # how it was built, for the result
        self.caches = {bs.layout.edge: bs.layout.edge_address for bs in base_stations}  # addresses, by host
        self.caches |= {name: addresses.CACHES[name] for name in ("core", "cloud")}
        self._net = net
        self._base_stations = base_stations
        self._seed = scenario.seed
        self._bridges: list[Node] = []
        self._long_wires: list[_LongWire] = []
        self._delay_lines: list[LineProcess] = []
        self._plugs: dict[str, Interface] = {}  # by station, the other end of its port's cable
        for name, address in {
            "cserver": addresses.CSERVER,
            "cproxy": addresses.CPROXY,
            **self.caches,
        }.items():
            net.addHost(name, ip=f"{address}/16")
        dc, agg = self.add_bridge("dc"), self.add_bridge("agg")
        if scenario.has_lte or scenario.cell.is_shared:
            for bs in base_stations:
                bs.line_host = net.addHost(addresses.CELL_HOST + bs.layout.suffix, ip=None)
        for server, bridge in (("cserver", dc), ("cloud", dc), ("core", agg)):
            self._add_link(net[server], bridge)
        segments = scenario.network
        # By segment, the interface that sends towards the stations.
        self.downlinks = {"transit": self._add_link(dc, agg, segments.transit.delay_s)[0]}
        self._cproxy_ends: list[Interface] = []
        for bs in base_stations:
            cell = bs.layout
            self.downlinks[cell.backhaul] = self._link_to_bs(agg, bs, cell.backhaul_segment.delay_s)
            self.downlinks[cell.edge] = self._link_to_bs(net[cell.edge], bs, segments.edge.delay_s)
            self._cproxy_ends.append(self._link_to_bs(net["cproxy"], bs, segments.controller_delay_s))
        operator = PlainNode("mgmt", inNamespace=False)
        self._operator_end, self.cproxy_end = self._add_link(
            operator, net["cproxy"], segments.controller_delay_s
        )

    def add_bridge(self, name: str) -> Node:
        bridge = self._net.addHost(name, ip=None)
        self._bridges.append(bridge)
        return bridge

    def add_wwan(self, name: str, node: Node, lte: Lte) -> str:
        """Give a station a cable to a port of its own, and return the name of its interface."""
        switch = next(bs.switch for bs in self._base_stations if name in bs.layout.stations)
        interface, port = f"{node.name}-wwan", f"bs-{node.name}"
        if port in switch.intfNames():  # the servers have bs-eth1 and the like, and it may be called eth1
            port = f"bs-to-{node.name}"
        if lte.delay_s:
            wire = self._add_wire(lte.delay_s, lte.jitter_s)
            self._cable(node, wire, intfName1=interface)
            self._plugs[name] = self._cable(wire, switch, intfName2=port).intf1
        else:
            self._plugs[name] = self._cable(node, switch, intfName1=interface, intfName2=port).intf1
        return interface

    def plug(self, name: str, up: bool) -> None:
        """Give a station's WWAN its carrier, or take it. The switch reports that."""
        plug = self._plugs[name]
        run(plug.node, "ip", "link", "set", plug.name, "up" if up else "down")

    def configure(self) -> None:
        for wire in self._long_wires:
            self._delay(wire)
        for bridge in self._bridges:
            _join(bridge, bridge.intfNames())
        if len(self._base_stations) > 1:
            self._join_cells()
        management = {addresses.OPERATOR: self._operator_end, addresses.CPROXY_MANAGEMENT: self.cproxy_end}
        for address, end in management.items():
            run(end.node, "ip", "address", "add", f"{address}/30", "dev", end.name)

    def _join_cells(self) -> None:
        """The cells meet at the core and at the CProxy. To reach each other at both would make a loop."""
        cproxy = self._net["cproxy"]
        _join(cproxy, [end.name for end in self._cproxy_ends])
        run(cproxy, "ip", "address", "flush", "dev", self._cproxy_ends[0].name)
        run(cproxy, "ip", "address", "add", f"{addresses.CPROXY}/16", "dev", BRIDGE)
        backhaul_ends = [self.downlinks[bs.layout.backhaul] for bs in self._base_stations]
        for end in (*self._cproxy_ends, *backhaul_ends):
            isolate(end.node, end.name)

    def _link_to_bs(self, near: Node, bs: BaseStation, delay_s: float) -> Interface:
        """Return the interface at the near end."""
        start, end = self._add_link(near, bs.line_host or bs.switch, delay_s)
        if bs.line_host:
            bs.line_cables[end.name] = self._cable(bs.line_host, bs.switch).intf1.name
        return start

    def _add_link(self, near: Node, far: Node, delay_s: float = 0.0) -> tuple[Interface, Interface]:
        """Return the interfaces at both ends."""
        if not delay_s:
            link = self._cable(near, far)
            return link.intf1, link.intf2
        wire = self._add_wire(delay_s)
        return self._cable(near, wire).intf1, self._cable(wire, far).intf2

    def _add_wire(self, delay_s: float, jitter_s: float = 0.0) -> Node:
        """The host in the middle of a link with a delay."""
        node = self._net.addHost(f"wire{len(self._long_wires) + 1}", ip=None)
        self._long_wires.append(_LongWire(node, delay_s, jitter_s))
        return node

    def _cable(self, near: Node, far: Node, **names: str) -> Any:
        # Mininet-WiFi's own `addLink` returns nothing.
        return Mininet.addLink(self._net, near, far, cls=PlainLink, **names)

    def _delay(self, wire: _LongWire) -> None:
        node, delay_s, jitter_s = wire
        netem = ["root", "netem", "limit", "1000000", "delay", f"{round(delay_s * 1e6)}us"]
        if jitter_s:  # with a rate, however high, netem lets no packet overtake another
            netem += [f"{round(jitter_s * 1e6)}us", "rate", "100gbit"]
        if hosts.works("tc", "qdisc", "add", "dev", "lo", *netem):
            self.facts["delay"] = "netem"
            self._bridges.append(node)
            for interface in node.intfNames():
                run(node, "tc", "qdisc", "add", "dev", interface, *netem)
        else:
            self.facts["delay"] = "userspace"
            seed = f"{node.name} {self._seed}"
            line = LineProcess(
                node, "delay", ends=node.intfNames(), delay_s=delay_s, jitter_s=jitter_s, seed=seed
            )
            self._delay_lines.append(line)


def isolate(bridge: Node, port: str) -> None:
    """It no longer reaches the bridge's other isolated ports."""
    run(bridge, "ip", "link", "set", port, "type", "bridge_slave", "isolated", "on")


def _join(node: Node, interfaces: Sequence[str]) -> None:
    ports = "".join(f"link set {port} master {BRIDGE}\n" for port in interfaces)
    script = f"link add {BRIDGE} type bridge mcast_snooping 0\n{ports}link set {BRIDGE} up\n"
    run(node, "ip", "-batch", "-", script=script)
