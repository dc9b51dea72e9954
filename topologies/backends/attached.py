"""A network that a user's script has built, with Mininet or Mininet-WiFi, in the place of one of ours.

Hosts are found by their names. They must have the testbed's addresses, and the scenario's rates are set on
their links. docs/own-network.md lists what the script must build.
"""

import ipaddress
import json
import time
from collections.abc import Collection, Mapping
from typing import Any

from topologies import addresses
from topologies.backends import hosts, ovs
from topologies.backends.faults import Faults
from topologies.backends.hosts import Interface, Node, StationHost, run
from topologies.backends.network import SYSCTLS, Network
from topologies.backends.wired import BaseStation
from topologies.errors import InputError, RunError
from topologies.scenario.schema import Network as WiredKeys
from topologies.scenario.schema import Scenario

_MANAGEMENT = "cproxy-mgmt"  # the link that carries OpenFlow
_ASSOCIATION_LIMIT_S = 30.0


def check_scenario(scenario: Scenario) -> None:
    """Refuse the keys that describe a network which the testbed would have to build."""
    lte_keys = "stations: a WWAN's profile, delay, uplink, buffer or loss"
    for what, is_there in (
        ("network", scenario.network != WiredKeys()),
        ("cell.sharing", scenario.cell.is_shared),
        (lte_keys, scenario.has_lte),
        ("air", scenario.air),
        ("wmediumd", scenario.wmediumd),
        ("movement", scenario.moves),
        (f"placement = {scenario.placement!r}", scenario.placement in ("core", "cloud")),
    ):
        if is_there:
            raise InputError(f"{what} cannot be laid over a network of your own; remove it from the scenario")


class AttachedNetwork(Network):
    def __init__(self, net: Any, scenario: Scenario, *, datapath: str) -> None:
        """It changes nothing yet, and refuses a network that does not fit the scenario."""
        super().__init__(scenario, logs=hosts.private_folder())
        self.net = net
        self.facts |= {"network": "the user's own", "datapath": datapath}
        self._servers = {"cserver": addresses.CSERVER, "cproxy": addresses.CPROXY}
        if scenario.placement == "edge":
            self._servers["edge"] = addresses.CACHES["edge"]
        for name, address in self._servers.items():
            if _addresses(self._host(name, address)).get(f"{name}-eth0") != address:
                raise InputError(f"{name}-eth0 lacks the address {address}; give {name} ip='{address}/16'")
        for index, (name, host_name) in enumerate(addresses.host_names(scenario).items()):
            self.stations[name] = self._station(host_name, addresses.station_address(index))
        self.base_stations = [BaseStation(self._cells[0], self._base_station())]
        self.faults = Faults(self.stations, set_wwan=self._set_wwan)
        on_air = {_is_radio(host.node, host.wlan) for host in self.stations.values()}
        if len(on_air) > 1 or (scenario.group == "p2p" and on_air != {True}):
            raise InputError("some stations' WLANs are no radios; give every station wlans=2")
        self.group = scenario.group if True in on_air else "none"

    @property
    def downlinks(self) -> Mapping[str, Interface]:
        senders = {"backhaul": "cserver", **{cache: cache for cache in self.caches}}
        return {segment: self.net[name].intf(f"{name}-eth0") for segment, name in senders.items()}

    @property
    def caches(self) -> Collection[str]:
        return self._servers.keys() & {"edge"}

    def build(self) -> None:
        for name in self._servers:
            hosts.tune(self.net[name], SYSCTLS)
        self._tune_stations()
        self._lay_out(self.facts["datapath"])

    def connect(self) -> None:
        """The script has started the base station, which finds the CProxy by itself."""
        ovs.strengthen()
        deadline_s = time.monotonic() + _ASSOCIATION_LIMIT_S
        for name, host in self.stations.items():
            while _is_radio(host.node, host.wwan) and "Connected" not in run(
                host.node, "iw", host.wwan, "link"
            ):
                if time.monotonic() > deadline_s:
                    raise RunError(f"{name} is not associated; call net.addLink({name}, {self.bs.name})")
                time.sleep(0.1)

    def detach(self) -> None:
        """So that the script may build another network."""
        if _MANAGEMENT in run(None, "ip", "-brief", "link"):
            run(None, "ip", "link", "delete", _MANAGEMENT)

    def set_phy_rates(self, rates_bps: Mapping[str, float]) -> None:
        raise AssertionError("check_scenario refuses [air]")

    def _lay_out(self, datapath: str) -> None:
        """Add only what the script could not know of."""
        if datapath == "user":  # Mininet asks for the kernel's, and goes on if there is none
            for bridge in run(None, "ovs-vsctl", "list-br").split():
                run(None, "ovs-vsctl", "set", "bridge", bridge, "datapath_type=netdev")
        self._link_cproxy()
        ends = [(self.bs, port) for port in self.bs.intfNames()]
        for host in self.stations.values():
            ends.append((host.node, host.wwan))
            run(
                host.node, "ip", "-batch", "-", script=f"address flush {host.wlan}\nlink set {host.wlan} up\n"
            )
            if self.group == "none":  # a switch of the script's may not take packets in batches
                run(host.node, "ethtool", "-K", host.wlan, "tx-udp-segmentation", "off")
        for node, interface in ends:
            if _is_radio(node, interface):  # Mininet-WiFi's own shaper would lower the scenario's rates
                run(node, "tc", "qdisc", "replace", "dev", interface, "root", "pfifo")

    def _link_cproxy(self) -> None:
        cproxy = self.net["cproxy"]
        run(
            None,
            "ip",
            "link",
            "add",
            _MANAGEMENT,
            "type",
            "veth",
            "peer",
            _MANAGEMENT,
            "netns",
            str(cproxy.pid),
        )
        for node, address in ((None, addresses.OPERATOR), (cproxy, addresses.CPROXY_MANAGEMENT)):
            script = f"address add {address}/30 dev {_MANAGEMENT}\nlink set {_MANAGEMENT} up\n"
            run(node, "ip", "-batch", "-", script=script)

    def _set_wwan(self, name: str, up: bool) -> None:
        self.faults.cut(self.stations[name], "wwan", cause="failure", up=up)

    def _host(self, name: str, address: str) -> Node:
        if name not in self.net:
            raise InputError(f"the network has no host {name!r}; add one with ip='{address}/16'")
        return self.net[name]

    def _station(self, name: str, usual_address: str) -> StationHost:
        """Its WWAN is the interface with a station's address, and its WLAN the other one."""
        node = self._host(name, usual_address)
        found, stations = _addresses(node), ipaddress.ip_network(addresses.STATION_NETWORK)
        wwans = [
            each for each, address in found.items() if address and ipaddress.ip_address(address) in stations
        ]
        if not wwans:
            raise InputError(f"{name} has no address in {stations}; give it ip='{usual_address}/16'")
        if len(found) != 2:
            raise InputError(
                f"{name} needs two interfaces, the WWAN and the WLAN, and has {len(found)}; give a station "
                "wlans=2, or a host one link to the base station and then one to a switch of the WLAN"
            )
        (wlan,) = found.keys() - {wwans[0]}
        return StationHost(node=node, address=found[wwans[0]], wwan=wwans[0], wlan=wlan)

    def _base_station(self) -> Node:
        """The switch or access point whose controller is the CProxy."""
        target = f"tcp:{addresses.CPROXY_MANAGEMENT}:{addresses.OPENFLOW_PORT}"
        bridges = run(None, "ovs-vsctl", "list-br").split()
        ours = [name for name in bridges if target in run(None, "ovs-vsctl", "get-controller", name).split()]
        if len(ours) != 1:
            raise InputError(
                f"{len(ours)} switches have the CProxy as their controller; start exactly one, the base "
                "station, with a RemoteController of ip=attach.CPROXY_IP and port=attach.CPROXY_PORT"
            )
        return self.net[ours[0]]


def _addresses(node: Node) -> dict[str, str]:
    """Each interface's IPv4 address, or "" if it has none."""
    rows = {row["ifname"]: row["addr_info"] for row in json.loads(run(node, "ip", "-json", "address"))}
    return {
        name: next((each["local"] for each in rows[name] if each["family"] == "inet"), "")
        for name in node.intfNames()
        if name in rows and name != "lo"
    }


def _is_radio(node: Node, interface: str) -> bool:
    return interface in node.params.get("wlan", ())
