"""Stations on virtual Ethernet: a port of the base station for the WWAN, and a bridge for the WLAN.

It needs nothing wireless of the kernel, and models no radio: no contention, no range, no association.
"""

import shlex

from topologies import addresses
from topologies.backends import shaping
from topologies.backends.base import Link, Network, StationHost
from topologies.backends.hosts import run

from mininet.net import Mininet  # isort: skip  (after base, which prepares its import)
from mininet.node import OVSSwitch  # isort: skip


class _Switch(OVSSwitch):  # type: ignore[misc]
    def vsctl(self, *words: object, **_: object) -> str:
        """Mininet would type it at a terminal, which cuts a line at 4,096 bytes: some 53 stations."""
        return run(None, "ovs-vsctl", *shlex.split(" ".join(map(str, words))))


class VethNetwork(Network):
    def _lay_out(self, datapath: str) -> None:
        self.net = net = Mininet(switch=_Switch, controller=None, build=False, autoSetMacs=True)
        self.bs = net.addSwitch("bs", dpid="1", datapath=datapath, protocols="OpenFlow13", failMode="secure")
        self._add_wired_side()
        self._air = self._add_bridge("wlan")
        for index, (name, host) in enumerate(addresses.host_names(self.scenario).items()):
            address, wwan, wlan = addresses.station_address(index), f"{host}-wwan", f"{host}-wlan"
            node = net.addHost(host, ip=f"{address}/16")
            net.addLink(node, self.bs, intfName1=wwan, intfName2=f"bs-{host}")
            net.addLink(node, self._air, intfName1=wlan, intfName2=f"wlan-{host}")
            self.stations[name] = StationHost(node, address, wwan, wlan)
        net.build()
        if any(station.wlan_loss for station in self.scenario.stations):
            self._split_batches()

    def set_link(self, name: str, link: Link, *, up: bool) -> None:
        """A WWAN loses its carrier, which the switch reports. A WLAN just leads nowhere."""
        host = self.stations[name]
        if link == "wwan":
            run(host.node, "ip", "link", "set", host.wwan, "up" if up else "down")
        else:
            run(
                self._air,
                "ip",
                "link",
                "set",
                self._port(name),
                *(("master", "br0") if up else ("nomaster",)),
            )

    def _add_loss(self, name: str, share: float, burst: int, seed: int) -> None:
        shaping.lose(self._air, self._port(name), "egress", share, burst, seed)

    def _split_batches(self) -> None:
        """A rule would drop a batch whole. So senders split batches, and receivers join what is left."""
        for name, host in self.stations.items():
            run(host.node, "ethtool", "-K", host.wlan, "tx-udp-segmentation", "off", "gro", "on")
            run(self._air, "ethtool", "-K", self._port(name), "tso", "off")  # veth joins only then

    def _port(self, name: str) -> str:
        return f"wlan-{self.stations[name].node.name}"
