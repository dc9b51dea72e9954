"""The wired side of the network, which both backends share.

    cserver ─┐               core           edge
             dc ──transit── agg ──backhaul── bs ── stations
    cloud ───┘                               │
                                           cproxy

`dc` and `agg` are plain bridges. A management link joins the CProxy to the base station's machine. Where the
WWANs are more than private rates, the three cables into `bs` run through the host `wire0` (lines/cell.py).
"""

from typing import Any, NamedTuple

import setuptools  # noqa: F401  (it supplies distutils, which Mininet imports)
from mininet.link import Link as PlainLink
from mininet.net import Mininet
from mininet.node import Node as PlainNode

from topologies import addresses
from topologies.backends import hosts
from topologies.backends.hosts import Interface, Node, run
from topologies.backends.lines.process import LineProcess
from topologies.links.lte import Lte
from topologies.scenario.schema import Scenario

BRIDGE = "br0"


class _LongWire(NamedTuple):
    node: Node
    delay_s: float
    jitter_s: float


class WiredSide:
    def __init__(self, net: Any, bs: Node, scenario: Scenario) -> None:
        """Add the hosts and cables to `net`. Call `configure` once that is built."""
        self.facts: dict[str, str] = {}  # how it was built, for the result
        self.cell: Node | None = None  # the host of the cell's line, if the scenario needs one
        self.cell_cables: dict[
            str, str
        ] = {}  # there, from each interface on the servers' side to its other half
        self._net = net
        self._bs = bs
        self._seed = scenario.seed
        self._bridges: list[Node] = []
        self._long_wires: list[_LongWire] = []
        self._delay_lines: list[LineProcess] = []
        self._plugs: dict[str, Interface] = {}  # by station, the other end of its port's cable
        servers = {"cserver": addresses.CSERVER, "cproxy": addresses.CPROXY, **addresses.CACHES}
        for name, address in servers.items():
            net.addHost(name, ip=f"{address}/16")
        dc, agg = self.add_bridge("dc"), self.add_bridge("agg")
        if scenario.has_lte or scenario.cell.is_shared:
            self.cell = net.addHost(addresses.CELL_HOST, ip=None)
        for server, bridge in (("cserver", dc), ("cloud", dc), ("core", agg)):
            self._add_link(net[server], bridge)
        segments = scenario.network
        self.downlinks = {  # by segment, the interface that sends towards the stations
            "transit": self._add_link(dc, agg, segments.transit.delay_s)[0],
            "backhaul": self._link_to_bs(agg, segments.backhaul.delay_s),
            "edge": self._link_to_bs(net["edge"], segments.edge.delay_s),
        }
        self._link_to_bs(net["cproxy"], segments.controller_delay_s)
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
        interface, port = f"{node.name}-wwan", f"bs-{node.name}"
        if port in self._bs.intfNames():  # the servers have bs-eth1 and the like, and it may be called eth1
            port = f"bs-to-{node.name}"
        if lte.delay_s:
            wire = self._add_wire(lte.delay_s, lte.jitter_s)
            self._cable(node, wire, intfName1=interface)
            self._plugs[name] = self._cable(wire, self._bs, intfName2=port).intf1
        else:
            self._plugs[name] = self._cable(node, self._bs, intfName1=interface, intfName2=port).intf1
        return interface

    def plug(self, name: str, up: bool) -> None:
        """Give a station's WWAN its carrier, or take it. The switch reports that."""
        plug = self._plugs[name]
        run(plug.node, "ip", "link", "set", plug.name, "up" if up else "down")

    def configure(self) -> None:
        for wire in self._long_wires:
            self._delay(wire)
        for bridge in self._bridges:
            ports = "".join(f"link set {port} master {BRIDGE}\n" for port in bridge.intfNames())
            script = f"link add {BRIDGE} type bridge mcast_snooping 0\n{ports}link set {BRIDGE} up\n"
            run(bridge, "ip", "-batch", "-", script=script)
        management = {addresses.OPERATOR: self._operator_end, addresses.CPROXY_MANAGEMENT: self.cproxy_end}
        for address, end in management.items():
            run(end.node, "ip", "address", "add", f"{address}/30", "dev", end.name)

    def _link_to_bs(self, near: Node, delay_s: float) -> Interface:
        """Return the interface at the near end."""
        start, end = self._add_link(near, self.cell or self._bs, delay_s)
        if self.cell:
            self.cell_cables[end.name] = self._cable(self.cell, self._bs).intf1.name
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
