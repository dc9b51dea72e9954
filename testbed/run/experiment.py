"""The live testbed's course: it is set up, changed while the download runs, and ended."""

import itertools
import signal
import socket
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from protocol import codec
from protocol.events import Event
from protocol.messages import CPROXY_PORT, Message, MoveCache, Radios
from testbed.guests import GUEST
from testbed.run import contents, readiness
from testbed.run.journal import Journal
from testbed.run.load import LoadMeter
from testbed.run.mover import Mover
from testbed.run.processes import Processes
from testbed.run.programs import Programs, cproxy_settings
from testbed.run.readiness import HTTP_PORT
from topologies import addresses, files
from topologies.backends import counters, hosts, ovs
from topologies.backends.network import Network
from topologies.backends.rates import Rates, StationLink
from topologies.errors import RunError
from topologies.links.curve import Links
from topologies.scenario.schema import Action, Placement, Scenario

_SIGNALS = {"pause": signal.SIGSTOP, "resume": signal.SIGCONT, "cproxy-kill": signal.SIGKILL}


class Experiment:
    _rates: Rates  # once the network is built

    def __init__(
        self, scenario: Scenario, curves: Mapping[str, Links], network: Network, folder: Path
    ) -> None:
        self.scenario = scenario  # the prompt may replace it, and the curves with it
        self.curves = curves
        self.network = network
        self.folder = folder
        self.journal = Journal(folder / "events")
        self.processes = Processes(folder)
        self.programs = Programs(
            scenario, network, processes=self.processes, journal=self.journal, folder=folder
        )
        self.mover = Mover(scenario, network, self.journal.log)
        self._punctual = GUEST == "uml" and scenario.time == "virtual"  # computing takes no time
        self._load = LoadMeter(self.journal.log)
        self._operator = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def poll(self) -> list[Event]:
        """The new events. It raises if a process has died."""
        self.processes.check()
        return self.journal.read_new()

    def set_up(self, when_built: Callable[[], None] | None = None) -> None:
        """All but the stations' agents."""
        self.bring_up(when_built)
        self._log_round_trips()
        self.journal.log_ready(self.network.facts)

    def bring_up(self, when_built: Callable[[], None] | None = None) -> None:
        """Build the network and start its servers. The base station need not forward anything."""
        scenario, network = self.scenario, self.network
        self.journal.log("began")
        network.build()
        serving = ["cserver" if scenario.placement == "none" else scenario.placement]
        self._rates = Rates(network, scenario, self.curves, serving=serving, punctual=self._punctual)
        network.faults.add_losses(scenario)
        self.mover.set_up()
        if when_built:
            when_built()

        self.programs.start_cproxy(cproxy_settings(scenario))
        ids = addresses.content_ids(scenario)
        self.programs.start_cserver({name: (ids[name], each) for name, each in scenario.all_contents.items()})
        if scenario.placement != "none":
            self.programs.start_cache(scenario.placement)
        self._await(
            "the CProxy to listen", lambda: hosts.listens(network.net["cproxy"], addresses.OPENFLOW_PORT)
        )
        network.connect()
        self._await_server("cproxy", "switch_connected")
        self._await_server("cserver", "listening")
        if scenario.placement != "none":
            self._await_server(scenario.placement, "listening")
            if scenario.cache == "warm":
                self._warm_cache()

    def start_station(self, name: str) -> None:
        self.programs.start_station(
            name, phy_bps=self.mover.reach.rates_bps[name] if self.scenario.air else None
        )

    def release(self, agents: Iterable[str]) -> None:
        """Let the agents on these hosts, which have loaded, ask for their content."""
        if not self._punctual:
            self._load.watch_all()
        for host in agents:
            self.processes.signal(host, signal.SIGUSR1)

    def apply(self, action: Action, name: str = "") -> None:
        """Fail or mend a real link or process. The CProxy is not told."""
        host = self.network.stations[name].node.name if name else "cproxy"
        self.journal.log("applied", action=action, station=name)
        match action:
            case "wwan-down" | "wwan-up":
                self.network.faults.set_failure(name, "wwan", up=action == "wwan-up")
            case "wlan-down" | "wlan-up":
                self.network.faults.set_failure(name, "wlan", up=action == "wlan-up")
            case "join":
                self.start_station(name)
            case "kill":
                self.processes.kill(host)
            case _:
                self.processes.signal(host, _SIGNALS[action])

    def set_rates(self, rates_bps: Mapping[StationLink, float]) -> None:
        self._rates.change(rates_bps)
        self.journal.log("rates", rows=[(name, radio, bps) for (name, radio), bps in rates_bps.items()])

    def move_cache(self, placement: Placement) -> None:
        """Start a cold cache there, unless one runs, and have the CProxy steer to it."""
        if placement != "none":
            self.programs.start_cache(placement)
            cache = self.network.net[placement]
            # Another thread is polling for the download, which must see every event.
            self._await(f"the cache at {placement}", lambda: hosts.listens(cache, HTTP_PORT), poll=False)
            self.processes.favour(placement)
        self._tell_cproxy(MoveCache(addresses.CACHES.get(placement, "")))

    def report_radios(self) -> None:
        if rows := self.network.station_table():
            self._tell_cproxy(Radios(tuple(rows)))

    def counters(self) -> dict[str, Any]:
        return {"at_s": time.monotonic(), "cpu": _cpu_ticks(), **counters.read(self.network)}

    def finish(self, *, keep_files: bool) -> None:
        """Stop everything, and hash what the stations hold."""
        self.journal.log("counters_after", **self.counters())
        self._load.stop()
        self.journal.log("flows", rows=ovs.flows(self.network.bs.name))
        copies = self.programs.copies
        nodes = {name: self.network.stations[name].node.name for name in copies}
        memory = self.processes.peak_memories_bytes()
        self.processes.stop_all()
        whole = copies if self.scenario.store == "all" else {}
        with ThreadPoolExecutor() as pool:
            hashes = dict(zip(whole, pool.map(files.sha256, whole.values()), strict=True))
        for name, node in nodes.items():
            file = f"files/{node}/content"
            if keep_files:
                contents.keep(copies[name], self.folder / file)
            self.journal.log(
                "file", station=name, sha256=hashes.get(name), file=file, peak_memory_bytes=memory.get(node)
            )
        self.journal.log("finished")

    def _warm_cache(self) -> None:
        cache, limit_s = self.network.net[self.scenario.placement], readiness.fill_limit_s(self.scenario)
        with self._rates.lifted():
            for content_id in addresses.content_ids(self.scenario).values():
                for path in (content_id, f"{content_id}.manifest"):
                    readiness.warm_cache(cache, path, limit_s=limit_s)

    def _log_round_trips(self) -> None:
        """From the first station."""
        # The cache comes first. Its ARP has the CProxy steer to it, before the switch caches another way.
        cache = addresses.CACHES.get(self.scenario.placement)
        targets = {"cache": cache} if cache else {}
        targets |= {"cserver": addresses.CSERVER, "cproxy": addresses.CPROXY}
        if self.scenario.has_lte:  # a phone is attached before it asks, and waits for no ARP
            for host, address in itertools.product(self.network.stations.values(), targets.values()):
                readiness.greet(host.node, address)
            time.sleep(2 * self.scenario.wwan_round_trip_s)
        first, *_ = self.network.stations.values()
        try:
            times_s = {name: readiness.round_trip_s(first.node, address) for name, address in targets.items()}
        except OSError as error:
            self.processes.check()
            remedy = (
                "try your app with `cproxy check`" if self.scenario.flow_rules else f"see {self.folder}/logs"
            )
            raise RunError(f"the base station forwards nothing ({error}); {remedy}") from None
        self.journal.log("round_trips", **times_s)

    def _tell_cproxy(self, message: Message) -> None:
        self._operator.sendto(codec.encode(message), (addresses.CPROXY_MANAGEMENT, CPROXY_PORT))

    def _await_server(self, host: str, event_name: str) -> None:
        """Wait for the event by which it says that it is ready, and favour it from then on."""
        self._await(
            f"{event_name!r} from {host}",
            lambda: any(event["source"] == host for event in self.journal.named(event_name)),
        )
        self.processes.favour(host)

    def _await(self, what: str, done: Callable[[], bool], *, poll: bool = True) -> None:
        readiness.wait_for(what, done, look=self.poll if poll else lambda: None, logs=self.folder / "logs")


def _cpu_ticks() -> dict[str, int]:
    """The whole machine's, since it booted."""
    first_row = Path("/proc/stat").read_text().partition("\n")[0]
    ticks = [int(word) for word in first_row.split()[1:9]]
    _user, _nice, _system, idle, waiting, *_ = ticks
    return {"all": sum(ticks), "idle": idle + waiting}
