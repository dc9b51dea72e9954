"""Stations on virtual Ethernet: a port of the base station for the WWAN, and a bridge for the WLAN.

It needs nothing wireless of the kernel. With `[air]`, the bridge passes every frame through lines/air.py.
"""

from collections.abc import Mapping

from topologies import addresses
from topologies.backends import shaping
from topologies.backends.faults import Faults
from topologies.backends.hosts import Node, StationHost, run
from topologies.backends.lines.process import LineProcess
from topologies.backends.network import Network
from topologies.backends.wired import BRIDGE, WiredSide, isolate
from topologies.scenario.schema import Scenario

from mininet.net import Mininet  # isort: skip  (after network, which prepares its import)


class VethNetwork(Network):
    _air_line: LineProcess | None = None

    def _lay_out(self, datapath: str) -> None:
        self.net = net = Mininet(controller=None, build=False, autoSetMacs=True)
        self.base_stations = self._add_switches(datapath)
        self.wired = WiredSide(net, self.base_stations, self._scenario)
        self._wlans: dict[str, Node] = {}  # each station's bridge
        for number, names in enumerate(wlan for cell in self._cells for wlan in cell.wlans):
            self._wlans |= dict.fromkeys(names, self.wired.add_bridge(f"wlan{number or ''}"))
        host_names = addresses.host_names(self._scenario)
        for index, station in enumerate(self._scenario.stations):
            address = addresses.station_address(index)
            node = net.addHost(host_names[station.name], ip=f"{address}/16")
            wwan = self.wired.add_wwan(station.name, node, station.lte)
            host = StationHost(node=node, address=address, wwan=wwan, wlan=f"{node.name}-wlan")
            net.addLink(node, self._wlans[station.name], intfName1=host.wlan, intfName2=_port(host))
            self.stations[station.name] = host
        net.build()
        self.faults = _VethFaults(self.stations, self.wired, self._wlans, isolated=bool(self._scenario.air))

    def set_phy_rates(self, rates_bps: Mapping[str, float]) -> None:
        by_mac = {self.stations[name].wlan_mac: rate_bps for name, rate_bps in rates_bps.items()}
        if self._air_line:
            self._air_line.change(by_mac)
        else:
            self._air_line = self._start_air(by_mac)

    def _start_air(self, rates_bps: Mapping[str, float]) -> LineProcess:
        """Isolated ports reach only the bridge itself, where the line listens."""
        assert self._scenario.air
        self.facts["medium"] = "airtime"
        (wlan,) = set(self._wlans.values())  # only a run has [air]
        run(wlan, "ip", "link", "set", BRIDGE, "promisc", "on")
        for host in self.stations.values():
            isolate(wlan, _port(host))
            # The air takes frames singly, and not in batches.
            run(host.node, "ethtool", "-K", host.wlan, "tx-udp-segmentation", "off", "tso", "off")
        standard = self._scenario.air.standard
        return LineProcess(wlan, "air", bridge=BRIDGE, standard=standard, rates_bps=rates_bps)


class _VethFaults(Faults):
    def __init__(
        self,
        stations: Mapping[str, StationHost],
        wired: WiredSide,
        wlans: Mapping[str, Node],
        *,
        isolated: bool,
    ) -> None:
        super().__init__(stations, set_wwan=wired.plug)
        self._wlans = {host: wlans[name] for name, host in stations.items()}
        self._isolated = isolated

    def add_losses(self, scenario: Scenario) -> None:
        """A rule would drop a batch whole. So senders split batches, and receivers join what is left."""
        if any(station.wlan_loss for station in scenario.stations):
            for host in self._stations.values():
                run(host.node, "ethtool", "-K", host.wlan, "tx-udp-segmentation", "off")
                if shaping.has_egress_hook():
                    run(host.node, "ethtool", "-K", host.wlan, "gro", "on")
                    run(self._wlans[host], "ethtool", "-K", _port(host), "tso", "off")  # veth joins only then
        super().add_losses(scenario)

    def _set_wlan(self, host: StationHost, *, up: bool) -> None:
        """It just leads nowhere."""
        run(
            self._wlans[host], "ip", "link", "set", _port(host), *(["master", BRIDGE] if up else ["nomaster"])
        )
        if up and self._isolated:
            isolate(self._wlans[host], _port(host))

    def _lose(self, host: StationHost, *, share: float, burst: int, seed: int) -> None:
        """Without the hook the station's own rule drops them, and must get them singly, at a cost in CPU."""
        if shaping.has_egress_hook():
            shaping.lose(self._wlans[host], _port(host), hook="egress", share=share, burst=burst, seed=seed)
        else:
            super()._lose(host, share=share, burst=burst, seed=seed)


def _port(host: StationHost) -> str:
    """The station's port on the WLAN's bridge."""
    return f"wlan-{host.node.name}"
