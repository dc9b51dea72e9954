"""Builds a case's cells, and starts the programs in them."""

import selectors
import time
from collections.abc import Callable
from pathlib import Path

from testbed.guests import GUEST
from testbed.placement.crew import Crew, Phone
from testbed.run import readiness
from testbed.run.journal import Journal
from testbed.run.processes import Processes
from testbed.run.programs import Programs, cproxy_settings
from testbed.run.wires import WireMeter
from topologies import addresses
from topologies.backends import counters, hosts, ovs, tcp
from topologies.backends.choice import network_for
from topologies.backends.rates import Rates
from topologies.errors import RunError
from topologies.placement.schema import Case
from topologies.placement.script import TRIAL, Script, content_id
from topologies.scenario.curves import link_curves

_NEVER_S = 10**6


class Region:
    rates: Rates  # once the network is built

    def __init__(self, case: Case, script: Script, folder: Path) -> None:
        self.case = case
        self.script = script
        self.journal = Journal(folder / "events")
        self.processes = Processes(folder)
        self.selector = selectors.DefaultSelector()  # of the phones' answers
        self.crews: list[list[Crew]] = []  # for each cell
        self.punctual = GUEST == "uml" and case.time == "virtual"  # computing takes no time
        self.phones = script.all_phones(case)
        self._folder = folder
        self._cells = script.layouts(case)
        self._network = network_for(self.phones, logs=folder / "logs", cells=self._cells)
        self._programs = Programs(
            self.phones, self._network, processes=self.processes, journal=self.journal, folder=folder
        )

    def set_up(self) -> None:
        network = self._network
        self.journal.log("began")
        network.build()
        serving = ["cserver", *network.caches]  # any of them may have to stand in for another
        self.rates = Rates(
            network, self.phones, link_curves(self.phones), serving=serving, punctual=self.punctual
        )
        network.faults.add_losses(self.phones)
        servers = self._start_servers()
        cproxy = network.net["cproxy"]
        self._await("the CProxy to listen", lambda: hosts.listens(cproxy, addresses.OPENFLOW_PORT))
        self._await("the servers to listen", lambda: len(self.journal.named("listening")) == len(servers))
        network.connect()
        self._await("the switches", lambda: len(self.journal.named("switch_connected")) >= len(self._cells))
        for host in ("cproxy", *servers):
            self.processes.favour(host)
        self._introduce_everybody()
        self.crews = [[self._start_crew(wlan) for wlan in cell.wlans] for cell in self._cells]
        self.journal.log_ready(network.facts)

    def fill_caches(self) -> None:
        """The core comes last, since what the edges fetch passes through it."""
        net, limit_s = self._network.net, readiness.fill_limit_s(self.phones)
        with tcp.in_big_batches([net["cserver"], net["core"]]):
            for site, cache in self.script.sites.items():
                for name in map(content_id, cache.holds):
                    for path in (name, f"{name}.manifest"):
                        readiness.warm_cache(net[self.script.host_of(site)], path, limit_s=limit_s)

    def log_flows(self, event: str) -> None:
        switches = zip(self.script.cells, self._cells, strict=True)
        self.journal.log(event, rows={name: ovs.flows(cell.switch) for name, cell in switches})

    def log_counters(self, event: str) -> None:
        """What the kernel has sent down each wire, headers and all."""
        self.journal.log(event, sent_bytes=counters.sent_down(self._network))

    def wire_meter(self) -> WireMeter:
        return WireMeter(self._network, self.journal.log)

    def _start_servers(self) -> list[str]:
        """Return the hosts of those that speak HTTP."""
        script, group = self.script, self.case.one_group
        chains = [list(map(script.address_of, script.chain(cell))) for cell in script.cells]
        changes = {"caches": chains, "watch_caches": True, "prefetch": False, "expected": {}}
        settings = cproxy_settings(group).model_copy(update=changes)
        self._programs.start_cproxy(settings)
        ids = [TRIAL, *map(content_id, script.contents)]
        self._programs.start_cserver({name: (name, group.content) for name in ids})
        for site, cache in script.sites.items():
            limits: dict[str, object] = {"room": cache.room * group.content.length_bytes}
            if cache.is_fixed:
                limits["only"] = ",".join(map(content_id, cache.holds))
            self._programs.start_cache(script.host_of(site), **limits)
        return ["cserver", *map(script.host_of, script.sites)]

    def _introduce_everybody(self) -> None:
        """A phone is attached before it asks, and waits for no ARP. The switches learn their ports by it."""
        script, network = self.script, self._network
        callers = []
        for name, cell in zip(script.cells, self._cells, strict=True):
            caches = list(map(script.address_of, script.chain(name)))
            phones = [network.stations[phone].node for phone in cell.stations]
            callers += [(node, [*caches, addresses.CSERVER, addresses.CPROXY]) for node in phones]
            callers.append((network.net[cell.edge], [*caches[1:], addresses.CSERVER]))
        for node in network.net.hosts + [host.node for host in network.stations.values()]:
            hosts.tune(
                node, {f"ipv4/neigh/{name}/gc_stale_time": _NEVER_S for name in (*node.intfNames(), "br0")}
            )
        for node, targets in callers:
            for address in targets:
                readiness.greet(node, address)
            time.sleep(readiness.POLL_S)
        for node, targets in callers:
            try:
                for address in targets:
                    readiness.round_trip_s(node, address, tries=1)
            except OSError as error:
                self.processes.check()
                raise RunError(f"{node.name} reaches no server ({error}); see {self._folder}/logs") from None

    def _start_crew(self, phone_names: list[str]) -> Crew:
        phones = {}
        for name, station in zip(phone_names, self.case.stations, strict=True):
            pipes = self._programs.start_standing_station(name)
            phones[station.name] = Phone(pipes, self._programs.copies[name])
        return Crew(phones, self.selector)

    def _await(self, what: str, done: Callable[[], bool]) -> None:
        def look() -> None:
            self.processes.check()
            self.journal.read_new()

        readiness.wait_for(what, done, look=look, logs=self._folder / "logs")
