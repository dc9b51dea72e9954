"""Stations with two 802.11 radios each, from Mininet-WiFi.

`wlan0` is associated with the base station, an Open vSwitch access point, and stands for the WWAN. `wlan1`
is left to the station's agent, which joins an ad hoc cell or a Wi-Fi Direct group with it.

Mininet-WiFi's `stop` kills processes by name and unloads the module, so it is never called. The radios
are made inside the run's namespaces, and the kernel removes them with those.
"""

import contextlib
import logging
import math
import signal
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from topologies import addresses
from topologies.backends import association, radios, shaping, wifi_support
from topologies.backends.association import Associations
from topologies.backends.faults import Faults
from topologies.backends.hosts import StationHost, run, tune
from topologies.backends.network import Network
from topologies.backends.radios import StationRow
from topologies.backends.wired import WiredSide
from topologies.errors import InputError, RunError
from topologies.links.curve import Radio

from mn_wifi.link import wmediumd  # isort: skip  (after network, which prepares Mininet's import)
from mn_wifi.net import VERSION, Mininet_wifi  # isort: skip
from mn_wifi.wmediumdConnector import interference  # isort: skip

_BEACON_MS = 1000  # a station gives up after seven missed beacons, which a busy host must not cause
_BUILD_LIMIT_S = 300
_PATH_LOSS_EXPONENT = 4
_MAST_GAIN_DBI = 40  # a cell reaches ten times as far as a group does
_CIRCLE_M = 3.0  # where stations without a position stand, around the base station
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
    def _lay_out(self, datapath: str) -> None:
        scenario = self._scenario
        medium = {"link": wmediumd, "wmediumd_mode": interference} if scenario.wmediumd else {}
        with _contained(self._logs):
            self.net = net = _Net(controller=None, build=False, allAutoAssociation=False, **medium)
            self.bs = net.addAccessPoint(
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
                **self._placed(None),
            )
            for index, (name, host_name) in enumerate(addresses.host_names(scenario).items()):
                address = addresses.station_address(index)
                node = net.addStation(host_name, wlans=2, ip=f"{address}/16", **self._placed(index))
                wwan, wlan = node.params["wlan"]
                self.stations[name] = StationHost(node=node, address=address, wwan=wwan, wlan=wlan)
            net.setPropagationModel(model="logDistance", exp=_PATH_LOSS_EXPONENT)
            net.configureNodes()
            for station in net.stations:
                net.addLink(station, self.bs, port1=0, port2=0)
            self.wired = WiredSide(net, self.bs, scenario.network)
            net.build()
        self._prepare_radios()
        self.group = scenario.group
        self._associations = Associations(self.bs, self.stations)
        self.faults = _WifiFaults(self.stations, self._associations, owner_relays=scenario.group == "p2p")
        self.facts |= {"mininet_wifi": VERSION, "medium": "wmediumd" if scenario.wmediumd else "lossless"}

    def connect(self) -> None:
        """Association ends some time after `build` returns."""
        super().connect()
        if absent := self._associations.wait_for_all():
            remedy = "give it a position nearer to [0, 0]" if self._scenario.wmediumd else "see the logs"
            raise RunError(f"station {absent[0]!r} did not associate with the base station; {remedy}")

    def station_table(self) -> list[StationRow]:
        return self._associations.table()

    def _placed(self, index: int | None) -> dict[str, Any]:
        """Where a station is, or the base station for None. Only wmediumd turns distance into loss."""
        if not self._scenario.wmediumd:
            return {}
        if index is None:
            return {"position": "0,0,10", "antennaGain": _MAST_GAIN_DBI}
        angle = math.tau * index / len(self._scenario.stations)
        around = (_CIRCLE_M * math.cos(angle), _CIRCLE_M * math.sin(angle))
        x_m, y_m = self._scenario.stations[index].position_m or around
        # Each at a height of its own, since path loss is undefined at no distance.
        return {"position": f"{x_m},{y_m},{1 + index / 100}"}

    def _prepare_radios(self) -> None:
        """Take Mininet-WiFi's own shapers off the WWAN: the scenario sets the rates."""
        ends = [
            (self.bs, self.bs.wintfs[0].name),
            *((host.node, host.wwan) for host in self.stations.values()),
        ]
        for node, interface in ends:
            tune(node, _SHORT_FAREWELLS)
            run(node, "tc", "qdisc", "replace", "dev", interface, "root", "pfifo")
        for host in self.stations.values():
            run(host.node, "ip", "link", "set", host.wlan, "up")


class _WifiFaults(Faults):
    def __init__(
        self, stations: Mapping[str, StationHost], associations: Associations, *, owner_relays: bool
    ) -> None:
        super().__init__(stations)
        self._associations = associations
        self._owner_relays = owner_relays

    def set_failure(self, name: str, radio: Radio, *, up: bool) -> None:
        """A WWAN loses its association. All stations share one port, so the switch has nothing to report."""
        if radio == "wlan":
            self._cut(self._stations[name], radio, cause="failure", up=up)
        elif up:
            self._associations.attach(name)
        else:
            self._associations.detach(name)

    def _lose(self, host: StationHost, *, share: float, burst: int, seed: int) -> None:
        shaping.lose(host.node, host.wlan, hook="ingress", share=share, burst=burst, seed=seed)

    def _cut(self, host: StationHost, radio: Radio, *, cause: str, up: bool) -> None:
        super()._cut(host, radio, cause=cause, up=up)
        if radio == "wlan" and self._owner_relays:  # it does so below IP, and must stop that too
            radios.mute(host.node, host.wlan, cause=cause, muted=not up)


@contextlib.contextmanager
def _contained(logs: Path) -> Iterator[None]:
    """Give Mininet-WiFi this namespace's view of /sys, and keep its files and sockets off the host."""
    if refusal := wifi_support.radios_in_use():
        raise InputError(refusal)
    logging.getLogger().addHandler(logging.NullHandler())  # or it opens a log of its own in /tmp
    with contextlib.chdir(logs):
        for kind, folder in (("sysfs", "/sys"), ("debugfs", "/sys/kernel/debug"), ("tmpfs", "/run")):
            run(None, "mount", "--no-mtab", "-t", kind, kind, folder)
        tempfile.tempdir = "/run"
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
