"""The wired side of the network, which both backends share.

    cserver ─┐               core           edge
             dc ──transit── agg ──backhaul── bs ── stations
    cloud ───┘                               │
                                           cproxy

`dc` and `agg` are plain bridges. A management link joins the CProxy to the base station's machine.
"""

import subprocess
import sys
from typing import Any

import setuptools  # noqa: F401  (it supplies distutils, which Mininet imports)
from mininet.link import Link as PlainLink
from mininet.net import Mininet
from mininet.node import Node as PlainNode

from topologies import addresses
from topologies.backends import hosts, priority
from topologies.backends.hosts import Interface, Node, run
from topologies.errors import RunError
from topologies.scenario import schema


class WiredSide:
    def __init__(self, net: Any, bs: Node, segments: schema.Network) -> None:
        """Add the hosts and cables to `net`. Call `configure` once that is built."""
        self.facts: dict[str, str] = {}  # how it was built, for the result
        self._net = net
        self._bridges: list[Node] = []
        self._long_wires: list[tuple[Node, float]] = []  # each with its delay in seconds
        servers = {"cserver": addresses.CSERVER, "cproxy": addresses.CPROXY, **addresses.CACHES}
        for name, address in servers.items():
            net.addHost(name, ip=f"{address}/16")
        dc, agg = self.add_bridge("dc"), self.add_bridge("agg")
        for server, bridge in (("cserver", dc), ("cloud", dc), ("core", agg)):
            self._add_link(net[server], bridge)
        self.downlinks = {  # by segment, the interface that sends towards the stations
            "transit": self._add_link(dc, agg, segments.transit.delay_s)[0],
            "backhaul": self._add_link(agg, bs, segments.backhaul.delay_s)[0],
            "edge": self._add_link(net["edge"], bs, segments.edge.delay_s)[0],
        }
        self._add_link(net["cproxy"], bs, segments.controller_delay_s)
        operator = PlainNode("mgmt", inNamespace=False)
        self._operator_end, self.cproxy_end = self._add_link(
            operator, net["cproxy"], segments.controller_delay_s
        )

    def add_bridge(self, name: str) -> Node:
        bridge = self._net.addHost(name, ip=None)
        self._bridges.append(bridge)
        return bridge

    def configure(self) -> None:
        for wire, delay_s in self._long_wires:
            self._delay(wire, delay_s)
        for bridge in self._bridges:
            ports = "".join(f"link set {port} master br0\n" for port in bridge.intfNames())
            script = f"link add br0 type bridge mcast_snooping 0\n{ports}link set br0 up\n"
            run(bridge, "ip", "-batch", "-", script=script)
        management = {addresses.OPERATOR: self._operator_end, addresses.CPROXY_MANAGEMENT: self.cproxy_end}
        for address, end in management.items():
            run(end.node, "ip", "address", "add", f"{address}/30", "dev", end.name)

    def _add_link(self, near: Node, far: Node, delay_s: float = 0.0) -> tuple[Interface, Interface]:
        """Return the interfaces at both ends. A link with a delay has a host in its middle."""
        if not delay_s:
            link = self._cable(near, far)
            return link.intf1, link.intf2
        wire = self._net.addHost(f"wire{len(self._long_wires) + 1}", ip=None)
        self._long_wires.append((wire, delay_s))
        return self._cable(near, wire).intf1, self._cable(wire, far).intf2

    def _cable(self, near: Node, far: Node) -> Any:
        return Mininet.addLink(self._net, near, far, cls=PlainLink)  # Mininet-WiFi's own returns nothing

    def _delay(self, wire: Node, delay_s: float) -> None:
        netem = ("root", "netem", "delay", f"{round(delay_s * 1e6)}us", "limit", "1000000")
        if hosts.works("tc", "qdisc", "add", "dev", "lo", *netem):
            self.facts["delay"] = "netem"
            self._bridges.append(wire)
            for interface in wire.intfNames():
                run(wire, "tc", "qdisc", "add", "dev", interface, *netem)
        else:
            self.facts["delay"] = "userspace"
            _start_delay_line(wire, delay_s)


def _start_delay_line(wire: Node, delay_s: float) -> None:
    command = [sys.executable, "-Pm", "topologies.backends.delay_line", str(delay_s), *wire.intfNames()]
    with hosts.inside(wire):
        process = subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True)
    if not (process.stdout and process.stdout.readline()):
        raise RunError("the delay line did not start; see logs/testbed.log")
    priority.favour(process.pid)
