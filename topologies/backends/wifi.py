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
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from topologies import addresses
from topologies.backends import radios, shaping, wifi_support
from topologies.backends.base import Link, Network, StationHost
from topologies.backends.hosts import run, tune
from topologies.errors import InputError, RunError

from mn_wifi.link import wmediumd  # isort: skip  (after base, which prepares Mininet's import)
from mn_wifi.net import VERSION, Mininet_wifi  # isort: skip
from mn_wifi.wmediumdConnector import interference  # isort: skip

_SSID = "wwan"
_CHANNEL, _FREQUENCY_MHZ = 1, 2412
_BEACON_MS = 1000  # a station gives up after seven missed beacons, which a busy host must not cause
_BUILD_LIMIT_S = 300
_ASSOCIATION_LIMIT_S = 60.0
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
        scenario, self.radio = self.scenario, self.scenario.group
        self._detached: set[str] = set()
        medium = {"link": wmediumd, "wmediumd_mode": interference} if scenario.wmediumd else {}
        with _contained(self.logs):
            self.net = net = _Net(controller=None, build=False, allAutoAssociation=False, **medium)
            self.bs = net.addAccessPoint(
                "bs", dpid="1", ssid=_SSID, mode="g", channel=_CHANNEL, beacon_int=_BEACON_MS,
                client_isolation=True, datapath=datapath, protocols="OpenFlow13", failMode="secure",
                **self._placed(None),
            )  # fmt: skip
            for index, (name, host) in enumerate(addresses.host_names(scenario).items()):
                address = addresses.station_address(index)
                node = net.addStation(host, wlans=2, ip=f"{address}/16", **self._placed(index))
                self.stations[name] = StationHost(node, address, *node.params["wlan"])
            net.setPropagationModel(model="logDistance", exp=_PATH_LOSS_EXPONENT)
            net.configureNodes()
            for station in net.stations:
                net.addLink(station, self.bs, port1=0, port2=0)
            self._add_wired_side()
            net.build()
        self._prepare_radios()
        self.facts |= {"mininet_wifi": VERSION, "medium": "wmediumd" if scenario.wmediumd else "lossless"}

    def connect(self) -> None:
        """Association ends some time after `build` returns."""
        super().connect()
        deadline_s = time.monotonic() + _ASSOCIATION_LIMIT_S
        while True:
            present = {row[0] for row in self.station_table()}
            absent = [name for name, host in self.stations.items() if host.address not in present]
            if not absent:
                return
            if time.monotonic() > deadline_s:
                remedy = "give it a position nearer to [0, 0]" if self.scenario.wmediumd else "see the logs"
                raise RunError(f"station {absent[0]!r} did not associate with the base station; {remedy}")
            time.sleep(0.5)

    def set_link(self, name: str, link: Link, *, up: bool) -> None:
        """A WWAN loses its association. All stations share one port, so the switch has nothing to report."""
        host = self.stations[name]
        if link == "wlan":
            super().set_link(name, link, up=up)
        elif up:
            self._detached.discard(name)
            self._associate(name)
        else:
            self._detached.add(name)
            run(host.node, "iw", "dev", host.wwan, "disconnect")

    def station_table(self) -> list[tuple[str, float, float, int]]:
        """A station that is missing, though no event took it away, associates again as a phone would."""
        table = radios.stations(run(None, "iw", "dev", self.bs.wintfs[0].name, "station", "dump"))
        rows = []
        for name, host in self.stations.items():
            if row := table.get(host.node.wintfs[0].mac):
                rows.append((host.address, *row))
            elif name not in self._detached:
                self._associate(name)
        return rows

    def counters(self) -> dict[str, Any]:
        counts = super().counters()
        if self.radio == "p2p":
            for name, host in self.stations.items():
                counts["stations"][name]["wlan_relayed_bytes"] = radios.relayed_bytes(host.node, host.wlan)
        return counts

    def _add_loss(self, name: str, share: float, burst: int, seed: int) -> None:
        host = self.stations[name]
        shaping.lose(host.node, host.wlan, "ingress", share, burst, seed)

    def _cut_or_mend(self, name: str, link: Link) -> None:
        super()._cut_or_mend(name, link)
        if link == "wlan" and self.radio == "p2p":  # an owner relays below IP, and must stop that too
            host = self.stations[name]
            radios.mute(host.node, host.wlan, muted=(name, link) in self._outages | self._failures)

    def _placed(self, index: int | None) -> dict[str, Any]:
        """Where a station is, or the base station for None. Only wmediumd turns distance into loss."""
        if not self.scenario.wmediumd:
            return {}
        if index is None:
            return {"position": "0,0,10", "antennaGain": _MAST_GAIN_DBI}
        angle = math.tau * index / len(self.scenario.stations)
        around = (_CIRCLE_M * math.cos(angle), _CIRCLE_M * math.sin(angle))
        x_m, y_m = self.scenario.stations[index].position_m or around
        # Each at a height of its own, since path loss is undefined at no distance.
        return {"position": f"{x_m},{y_m},{1 + index / 100}"}

    def _prepare_radios(self) -> None:
        """Take Mininet-WiFi's own shapers off the WWAN: the scenario sets the rates."""
        ends = [(self.bs, self.bs.wintfs[0].name), *((h.node, h.wwan) for h in self.stations.values())]
        for node, interface in ends:
            tune(node, _SHORT_FAREWELLS)
            run(node, "tc", "qdisc", "replace", "dev", interface, "root", "pfifo")
        for host in self.stations.values():
            run(host.node, "ip", "link", "set", host.wlan, "up")

    def _associate(self, name: str) -> None:
        host, bssid = self.stations[name], self.bs.wintfs[0].mac
        with contextlib.suppress(InputError):  # it is associated, or about to be
            run(host.node, "iw", "dev", host.wwan, "connect", _SSID, str(_FREQUENCY_MHZ), bssid)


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
        signal.signal(
            signal.SIGALRM, lambda *_: sys.exit()
        )  # it would wait for ever for a hostapd that failed
        signal.alarm(_BUILD_LIMIT_S)
        try:
            yield
        except SystemExit:  # its way to report a failure
            raise RunError(f"Mininet-WiFi could not set up its radios; see {logs}/testbed.log") from None
        finally:
            signal.alarm(0)
            tempfile.tempdir = None
            run(None, "umount", "--no-mtab", "--lazy", "/run")  # the content may be on /run/media
