"""Stations with 802.11 radios, from Mininet-WiFi.

One radio is left to the station's agent, which joins an ad hoc cell or a Wi-Fi Direct group with it. Another
is associated with the base station, an Open vSwitch access point, and stands for the WWAN. But a WWAN that
is to behave like LTE, or to stay out of the WLAN's airtime, is a cable to a plain switch, as on `veth`.
So are the WWANs of many groups, since the kernel copies each frame to every radio on its channel.

Mininet-WiFi's `stop` kills processes by name and unloads the module, so it is never called. The radios
are made inside the run's namespaces, and the kernel removes them with those.
"""

import contextlib
import logging
import math
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from topologies import addresses, files
from topologies.backends import association, medium_setup, radios, wifi_support
from topologies.backends.association import Associations
from topologies.backends.faults import Faults
from topologies.backends.hosts import Node, StationHost, run, tune
from topologies.backends.network import Network
from topologies.backends.radios import StationRow
from topologies.backends.wired import BaseStation, WiredSide
from topologies.errors import InputError, RunError
from topologies.layout import one_cell
from topologies.links import air
from topologies.links.curve import Radio
from topologies.links.movement import Point
from topologies.scenario.places import coverage_of

import mn_wifi  # isort: skip  (after network, which prepares Mininet's import)
from mn_wifi.link import HostapdConfig, wmediumd  # isort: skip
from mn_wifi.net import VERSION, Mininet_wifi  # isort: skip
from mn_wifi.wmediumdConnector import interference  # isort: skip


_BEACON_MS = 1000  # a station gives up after seven missed beacons, which a busy host must not cause
_BUILD_LIMIT_S = 300
_INDOOR_EXPONENT = 4  # of the path loss, for `wmediumd = true` without [air]
_MIN_DISTANCE_M = 0.3
_MAST_GAIN_DBI = 40  # a cell reaches ten times as far as a group does
# A connection whose process has died keeps its namespace alive, and the radios in it, until it times out.
_SHORT_FAREWELLS = {"ipv4/tcp_orphan_retries": 1, "ipv4/tcp_fin_timeout": 1}


class _Net(Mininet_wifi):  # type: ignore[misc]
    def configMasterIntf(self, node: Any, wlan: int) -> None:
        """In flight mode new radios are blocked, and Mininet-WiFi unblocks only the stations'.

        This /sys shows the run's own radios alone, so the host's stay as they are.
        """
        for switch in Path("/sys/class/ieee80211").glob("*/rfkill*/soft"):
            switch.write_text("0")
        super().configMasterIntf(node, wlan)


class WifiNetwork(Network):
    _associations: Associations | None = None  # None: the WWANs are cables

    def _lay_out(self, datapath: str) -> None:
        scenario = self._scenario
        self.group = scenario.group
        self.medium_has_range = scenario.needs_wmediumd
        cabled = scenario.has_lte or bool(scenario.air) or self._cells != [one_cell(scenario)]
        medium = {"link": wmediumd, "wmediumd_mode": interference} if scenario.needs_wmediumd else {}
        with _contained(self._logs):
            if scenario.air:
                medium_setup.use_our_ranges(Path(mn_wifi.__file__).parent)
            self.net = net = _Net(controller=None, build=False, allAutoAssociation=False, **medium)
            self.base_stations = (
                self._add_switches(datapath) if cabled else [self._add_access_point(datapath)]
            )
            nodes = self._add_stations(wlans=1 if cabled else 2)
            exponent = air.PATH_LOSS_EXPONENT if scenario.air else _INDOOR_EXPONENT
            net.setPropagationModel(model="logDistance", exp=exponent)
            with medium_setup.zeroed_memory():
                net.configureNodes()
            if not cabled:
                for node in nodes:
                    net.addLink(node, self.bs, port1=0, port2=0)
            self.wired = WiredSide(net, self.base_stations, scenario)
            for index, (station, node) in enumerate(zip(scenario.stations, nodes, strict=True)):
                first, last = node.params["wlan"][0], node.params["wlan"][-1]
                wwan = self.wired.add_wwan(station.name, node, station.lte) if cabled else first
                address = addresses.station_address(index)
                self.stations[station.name] = StationHost(node=node, address=address, wwan=wwan, wlan=last)
            net.build()
        if cabled:
            self._move_addresses_to_cables()
        else:
            self._remove_own_shapers()
            self._associations = Associations(self.bs, self.stations)
        for host in self.stations.values():
            tune(host.node, _SHORT_FAREWELLS)
            run(host.node, "ip", "link", "set", host.wlan, "up")
        if scenario.air:
            medium_setup.strengthen()
        set_wwan = self._associations.associate if self._associations else self.wired.plug
        self.faults = _WifiFaults(self.stations, set_wwan=set_wwan, owner_relays=scenario.group == "p2p")
        self.facts |= {"mininet_wifi": VERSION, "medium": "wmediumd" if medium else "lossless"}

    def connect(self) -> None:
        """Association ends some time after `build` returns."""
        super().connect()
        if self._associations and (absent := self._associations.wait_for_all()):
            remedy = "give it a position nearer to [0, 0]" if self._scenario.wmediumd else "see the logs"
            raise RunError(f"station {absent[0]!r} did not associate with the base station; {remedy}")

    def station_table(self) -> list[StationRow]:
        return self._associations.table() if self._associations else []

    def set_phy_rates(self, rates_bps: Mapping[str, float]) -> None:
        for name, rate_bps in rates_bps.items():
            host, mbps = self.stations[name], f"{rate_bps / 1e6:g}"
            is_direct = self.group == "p2p"  # then it is left one rate, for a client's frames and an owner's
            setting = ["bitrates", "legacy-2.4", mbps, "ht-mcs-2.4"] if is_direct else ["mcast_rate", mbps]
            with contextlib.suppress(InputError):  # it is not yet in its group, and is told as it starts
                run(host.node, "iw", "dev", host.wlan, "set", *setting)

    def move(self, places_m: Mapping[str, Point]) -> None:
        """Mininet-WiFi's `setPosition` would also put its own shaper back, and look for an access point."""
        for name, position_m in _positions_m(places_m).items():
            node = self.stations[name].node
            node.position = position_m
            if self._scenario.needs_wmediumd:
                node.set_pos_wmediumd(node.position)

    def _add_access_point(self, datapath: str) -> BaseStation:
        x_m, y_m = self._scenario.cell.position_m
        mast = {"position": f"{x_m},{y_m},10", "antennaGain": _MAST_GAIN_DBI}
        access_point = self.net.addAccessPoint(
            "bs",
            dpid="1",
            ssid=association.SSID,
            mode="g",
            channel=association.CHANNEL,
            beacon_int=_BEACON_MS,
            client_isolation=True,
            datapath=datapath,
            protocols="OpenFlow13",
            failMode="secure",
            **(mast if self._scenario.wmediumd else {}),
        )
        return BaseStation(self._cells[0], access_point)

    def _add_stations(self, *, wlans: int) -> list[Node]:
        """Only wmediumd turns distance into loss, so without it Mininet-WiFi is not told of places yet."""
        nodes, positions_m = [], _positions_m(coverage_of(self._scenario).places_m(0))
        for index, (name, host_name) in enumerate(addresses.host_names(self._scenario).items()):
            position = ",".join(map(str, positions_m[name]))
            placed = {"position": position} if self._scenario.needs_wmediumd else {}
            address = f"{addresses.station_address(index)}/16"
            nodes.append(self.net.addStation(host_name, wlans=wlans, ip=address, **placed))
        return nodes

    def _move_addresses_to_cables(self) -> None:
        """Mininet-WiFi gives a station's address to its first radio."""
        for host in self.stations.values():
            script = f"address flush dev {host.wlan}\naddress replace {host.address}/16 dev {host.wwan}\n"
            run(host.node, "ip", "-batch", "-", script=script)

    def _remove_own_shapers(self) -> None:
        """Take Mininet-WiFi's own shapers off the WWAN: the scenario sets the rates."""
        tune(self.bs, _SHORT_FAREWELLS)
        ends = [(host.node, host.wwan) for host in self.stations.values()]
        for node, interface in [(self.bs, self.bs.wintfs[0].name), *ends]:
            run(node, "tc", "qdisc", "replace", "dev", interface, "root", "pfifo")


def _positions_m(places_m: Mapping[str, Point]) -> dict[str, list[float]]:
    """Add a height to each place. Radios a few centimetres apart cannot join each other, so stack them."""
    levels: dict[str, int] = {}
    for name, place_m in places_m.items():
        taken = {levels[other] for other in levels if math.dist(place_m, places_m[other]) < _MIN_DISTANCE_M}
        levels[name] = min(set(range(len(taken) + 1)) - taken)
    return {name: [*places_m[name], 1 + _MIN_DISTANCE_M * level] for name, level in levels.items()}


class _WifiFaults(Faults):
    def __init__(
        self,
        stations: Mapping[str, StationHost],
        *,
        set_wwan: Callable[[str, bool], None],
        owner_relays: bool,
    ) -> None:
        super().__init__(stations, set_wwan=set_wwan)
        self._owner_relays = owner_relays

    def cut(self, host: StationHost, radio: Radio, *, cause: str, up: bool) -> None:
        super().cut(host, radio, cause=cause, up=up)
        if radio == "wlan" and self._owner_relays:  # it does so below IP, and must stop that too
            radios.mute(host.node, host.wlan, cause=cause, muted=not up)


def contain() -> None:
    """Give Mininet-WiFi this namespace's view of /sys, and keep its files and sockets off the host."""
    if refusal := wifi_support.radios_in_use():
        raise InputError(refusal)
    logging.getLogger().addHandler(logging.NullHandler())  # or it opens a log of its own in /tmp
    for kind, folder in (("sysfs", "/sys"), ("debugfs", "/sys/kernel/debug"), ("tmpfs", "/run")):
        run(None, "mount", "--no-mtab", "-t", kind, kind, folder)
    tempfile.tempdir = "/run"


def configure_hostapd_in_run() -> None:
    """Have Mininet-WiFi write hostapd's configuration to our own /run, and not to the working folder."""
    original = HostapdConfig.ap_config_file

    def in_run(self: Any, text: str, interface: Any) -> None:
        interface.cmd("pushd /run")
        original(self, text, interface)
        interface.cmd("popd")

    HostapdConfig.ap_config_file = in_run


@contextlib.contextmanager
def _contained(logs: Path) -> Iterator[None]:
    """For as long as it builds."""
    with files.working_in(logs):
        contain()
        # It would wait for ever for a hostapd that failed.
        signal.signal(signal.SIGALRM, lambda *_: sys.exit())
        signal.alarm(_BUILD_LIMIT_S)
        try:
            yield
        except SystemExit:  # its way to report a failure
            raise RunError(f"Mininet-WiFi could not set up its radios; see {logs}/testbed.log") from None
        finally:
            signal.alarm(0)
            tempfile.tempdir = None
            run(None, "umount", "--no-mtab", "--lazy", "/run")  # the content may be on /run/media
