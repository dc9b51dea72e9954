"""Builds a scenario's hosts and joins them up. A backend supplies the base stations and the stations."""

import shlex
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import setuptools  # noqa: F401  (it supplies distutils, which Mininet imports)
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from topologies import addresses
from topologies.backends import hosts, ovs
from topologies.backends.faults import Faults
from topologies.backends.hosts import Interface, Node, StationHost, run
from topologies.backends.radios import StationRow
from topologies.backends.wired import BaseStation, WiredSide
from topologies.layout import CellLayout, one_cell
from topologies.links.movement import Point
from topologies.scenario.schema import Scenario

SYSCTLS = {
    "ipv6/conf/all/disable_ipv6": 1,
    "ipv4/ip_forward": 0,
    "bridge/bridge-nf-call-iptables": 0,
    "ipv4/tcp_tso_rtt_log": 0,  # or TCP sends 64 kB at once over so short a path, and slow links get lumpy
    "ipv4/tcp_no_metrics_save": 1,
}


def prepare(logs: Path) -> str:
    """Make fresh namespaces ready for Mininet, and return the datapath that its switches must use."""
    Mininet.inited = True  # its init() would raise limits for the whole host
    hosts.tune(None, SYSCTLS)
    run(None, "ip", "link", "set", "lo", "up")
    return ovs.start(logs)


class _CProxy(RemoteController):  # type: ignore[misc]
    def checkListening(self) -> None:
        """The run starts the controller itself, and waits for it."""


class _Switch(OVSSwitch):  # type: ignore[misc]
    def vsctl(self, *words: object, **_: object) -> str:
        """Mininet would type it at a terminal, which cuts a line at 4,096 bytes: some 53 stations."""
        return run(None, "ovs-vsctl", *shlex.split(" ".join(map(str, words))))


class Network(ABC):
    net: Any  # Mininet's
    base_stations: list[BaseStation]
    wired: WiredSide
    faults: Faults
    group: Literal["none", "adhoc", "p2p"] = "none"  # how a station's radio joins its group; a wire need not
    medium_has_range = False  # else rules must keep a station from hearing those who are too far

    def __init__(self, scenario: Scenario, logs: Path, cells: Sequence[CellLayout] = ()) -> None:
        """Without `cells`, all the scenario's stations are in one, and on one WLAN."""
        self.stations: dict[str, StationHost] = {}
        self.facts: dict[str, str] = {}  # how it was built, for the result
        self._scenario = scenario
        self._logs = logs
        self._cells = cells or [one_cell(scenario)]

    @property
    def bs(self) -> Node:
        """The switch of a run, which has only one."""
        return self.base_stations[0].switch

    @property
    def downlinks(self) -> Mapping[str, Interface]:
        """By wired segment, the interface that sends towards the stations."""
        return self.wired.downlinks

    @property
    def caches(self) -> Collection[str]:
        """The hosts on which one may run."""
        return self.wired.caches

    @abstractmethod
    def _lay_out(self, datapath: str) -> None:
        """Make `net`, `base_stations`, `wired`, `stations` and `faults`, and have Mininet build them."""

    @abstractmethod
    def set_phy_rates(self, rates_bps: Mapping[str, float]) -> None:
        """Under `[air]`, the rates at which these stations send from now on. The first call names all."""

    def move(self, places_m: Mapping[str, Point]) -> None:  # noqa: B027  (a plain host has no place)
        """Put every station in its place."""

    def build(self) -> None:
        self.facts["datapath"] = prepare(self._logs)
        self._lay_out(self.facts["datapath"])
        for node in self.net.hosts:
            hosts.tune(node, SYSCTLS)
        self.wired.configure()
        self.facts |= self.wired.facts
        self._tune_stations()

    def connect(self) -> None:
        """Start the base stations, once the CProxy listens."""
        controller = _CProxy("c0", ip=addresses.CPROXY_MANAGEMENT, port=addresses.OPENFLOW_PORT)
        for bs in self.base_stations:
            bs.switch.start([controller])
        ovs.strengthen()

    def station_table(self) -> list[StationRow]:
        """Who is connected to the base station's access point, if it has one."""
        return []

    def _tune_stations(self) -> None:
        for host in self.stations.values():
            # Members hear each other before they have addresses.
            hosts.tune(host.node, {f"ipv4/conf/{which}/rp_filter": 0 for which in ("all", host.wlan)})
            hosts.tune(host.node, SYSCTLS)

    def _add_switches(self, datapath: str) -> list[BaseStation]:
        """Base stations to whose ports the stations are cabled."""
        options = {"cls": _Switch, "datapath": datapath, "protocols": "OpenFlow13", "failMode": "secure"}
        return [
            BaseStation(cell, self.net.addSwitch(cell.switch, dpid=f"{cell.number:x}", **options))
            for cell in self._cells
        ]
