"""Keeps the stations associated with the wifi backend's access point, which stands for the base station."""

import contextlib
import time
from collections.abc import Mapping

from topologies.backends import radios
from topologies.backends.hosts import Node, StationHost, run
from topologies.backends.radios import StationRow
from topologies.errors import InputError

SSID = "wwan"
CHANNEL = 1

_FREQUENCY_MHZ = 2407 + 5 * CHANNEL
_ASSOCIATION_LIMIT_S = 60.0


class Associations:
    def __init__(self, access_point: Node, stations: Mapping[str, StationHost]) -> None:
        self._access_point = access_point.wintfs[0]
        self._stations = stations
        self._detached: set[str] = set()  # by an event

    def table(self) -> list[StationRow]:
        """A station that is missing, though no event took it away, associates again as a phone would."""
        by_mac = radios.stations(run(None, "iw", "dev", self._access_point.name, "station", "dump"))
        rows = []
        for name, host in self._stations.items():
            if row := by_mac.get(host.node.wintfs[0].mac):
                rows.append((host.address, *row))
            elif name not in self._detached:
                self._attach(name)
        return rows

    def wait_for_all(self) -> list[str]:
        """Return the names of those that are still absent when the time is up."""
        deadline_s = time.monotonic() + _ASSOCIATION_LIMIT_S
        while True:
            present = {address for address, *_ in self.table()}
            absent = [name for name, host in self._stations.items() if host.address not in present]
            if not absent or time.monotonic() > deadline_s:
                return absent
            time.sleep(0.5)

    def associate(self, name: str, up: bool) -> None:
        """All stations share one port, so the switch has nothing to report."""
        if up:
            self._attach(name)
        else:
            self._detach(name)

    def _attach(self, name: str) -> None:
        self._detached.discard(name)
        host = self._stations[name]
        with contextlib.suppress(InputError):  # it is associated, or about to be
            run(
                host.node,
                "iw",
                "dev",
                host.wwan,
                "connect",
                SSID,
                str(_FREQUENCY_MHZ),
                self._access_point.mac,
            )

    def _detach(self, name: str) -> None:
        self._detached.add(name)
        host = self._stations[name]
        run(host.node, "iw", "dev", host.wwan, "disconnect")
