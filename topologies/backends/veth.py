"""Stations on virtual Ethernet: a port of the base station for the WWAN, and a bridge for the WLAN.

It needs nothing wireless of the kernel, and models no radio: no contention, no range, no association.
"""

import shlex
from collections.abc import Mapping

from topologies import addresses
from topologies.backends import shaping
from topologies.backends.faults import Faults
from topologies.backends.hosts import Node, StationHost, run
from topologies.backends.network import Network
from topologies.backends.wired import WiredSide
from topologies.links.curve import Radio
from topologies.scenario.schema import Scenario

from mininet.net import Mininet  # isort: skip  (after network, which prepares its import)
from mininet.node import OVSSwitch  # isort: skip


class _Switch(OVSSwitch):  # type: ignore[misc]
    def vsctl(self, *words: object, **_: object) -> str:
        """Mininet would type it at a terminal, which cuts a line at 4,096 bytes: some 53 stations."""
        return run(None, "ovs-vsctl", *shlex.split(" ".join(map(str, words))))


class VethNetwork(Network):
    def _lay_out(self, datapath: str) -> None:
        self.net = net = Mininet(switch=_Switch, controller=None, build=False, autoSetMacs=True)
        self.bs = net.addSwitch("bs", dpid="1", datapath=datapath, protocols="OpenFlow13", failMode="secure")
        self.wired = WiredSide(net, self.bs, self._scenario.network)
        air = self.wired.add_bridge("wlan")
        for index, (name, host_name) in enumerate(addresses.host_names(self._scenario).items()):
            address = addresses.station_address(index)
            node = net.addHost(host_name, ip=f"{address}/16")
            host = StationHost(node=node, address=address, wwan=f"{host_name}-wwan", wlan=f"{host_name}-wlan")
            net.addLink(node, self.bs, intfName1=host.wwan, intfName2=self._switch_port(host_name))
            net.addLink(node, air, intfName1=host.wlan, intfName2=_port(host))
            self.stations[name] = host
        net.build()
        self.faults = _VethFaults(self.stations, air)

    def _switch_port(self, host_name: str) -> str:
        """The wired side has bs-eth1 and the like, and a station may be called eth1."""
        usual = f"bs-{host_name}"
        return f"bs-to-{host_name}" if usual in self.bs.intfNames() else usual


class _VethFaults(Faults):
    def __init__(self, stations: Mapping[str, StationHost], air: Node) -> None:
        super().__init__(stations)
        self._air = air

    def add_losses(self, scenario: Scenario) -> None:
        """A rule would drop a batch whole. So senders split batches, and receivers join what is left."""
        if any(station.wlan_loss for station in scenario.stations):
            for host in self._stations.values():
                run(host.node, "ethtool", "-K", host.wlan, "tx-udp-segmentation", "off", "gro", "on")
                run(self._air, "ethtool", "-K", _port(host), "tso", "off")  # veth joins only then
        super().add_losses(scenario)

    def set_failure(self, name: str, radio: Radio, *, up: bool) -> None:
        """A WWAN loses its carrier, which the switch reports. A WLAN just leads nowhere."""
        host = self._stations[name]
        if radio == "wwan":
            run(host.node, "ip", "link", "set", host.wwan, "up" if up else "down")
        else:
            bridging = ["master", "br0"] if up else ["nomaster"]
            run(self._air, "ip", "link", "set", _port(host), *bridging)

    def _lose(self, host: StationHost, *, share: float, burst: int, seed: int) -> None:
        shaping.lose(self._air, _port(host), hook="egress", share=share, burst=burst, seed=seed)


def _port(host: StationHost) -> str:
    """The station's port on the WLAN's bridge."""
    return f"wlan-{host.node.name}"
