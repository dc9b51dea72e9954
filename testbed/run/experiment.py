"""The live testbed: a network, the processes on it, and a record of all that is done to them."""

import contextlib
import json
import os
import random
import signal
import socket
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from controller.settings import Settings
from protocol import codec
from protocol.events import Event, EventFile, EventReader
from protocol.messages import CPROXY_PORT, Message, MoveCache, Radios
from scheduler import Power
from testbed.guests import GUEST, buffer
from testbed.run import contents
from testbed.run.processes import Processes
from topologies import addresses
from topologies.backends import hosts
from topologies.backends.base import Link, Network
from topologies.errors import RunError
from topologies.scenario import schema as scenario

POLL_S = 0.01
_START_LIMIT_S = 60.0
_CLOSED_PORT = 9


class Experiment:
    def __init__(self, network: Network, folder: Path) -> None:
        self.network, self.scenario, self.folder = network, network.scenario, folder
        self.processes = Processes(folder)
        self.events: list[Event] = []  # of all processes, as far as `poll` has read
        self.placement = self.scenario.placement
        self._record = EventFile(self.processes.events("testbed"))
        self._reader = EventReader(folder / "events")
        self._scratch = buffer.SCRATCH if GUEST else folder
        self._files: dict[str, Path] = {}
        self._operator = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def log(self, event: str, **fields: object) -> None:
        self._record(time.monotonic(), event, **fields)

    def poll(self) -> list[Event]:
        """The new events. It raises if a process has died."""
        self.processes.check()
        new = self._reader.read_new()
        self.events += new
        return new

    def set_up(self, when_built: Callable[[], None] | None = None) -> None:
        """All but the stations' agents."""
        self.log("began")
        self.network.build()
        if when_built:
            when_built()
        self._start_cproxy()
        self._start_cserver()
        self._start_cache()
        self._await("the CProxy to listen", self._cproxy_listens)
        self.network.connect()
        self._await_event("cproxy", "switch_connected")
        self._await_event("cserver", "listening")
        if self.placement != "none":
            self._await_event(self.placement, "listening")
            if self.scenario.cache == "warm":
                with self.network.unhindered():
                    self._warm_cache()
        self._measure_round_trips()
        self.log("ready", guest=GUEST, kernel=os.uname().release, **self.network.facts)

    def start_station(self, name: str) -> None:
        host, station = self.network.stations[name], next(s for s in self.scenario.stations if s.name == name)
        intent = random.Random(f"intent {self.scenario.seed} {name}").randrange(15)
        self._files[name] = contents.scratch(self._scratch)
        options = {
            "name": name,
            "uri": addresses.content_uri(self.scenario, station.content),
            "cproxy": addresses.CPROXY,
            "interface": host.wlan,
            "radio": self.network.radio,
            "store": self.scenario.store,
            "file": self._files[name],
            "events": self.processes.events(host.node.name),
            "workdir": self.folder / "logs",
            "intent": intent if station.intent is None else station.intent,
        }
        flags = (f"--{key}={value}" for key, value in options.items())
        self.processes.start(f"station {name!r}", host.node, "node_apps.station", *flags, favoured=False)

    def apply(self, action: scenario.Action, name: str = "") -> None:
        """Fail or mend a real link or process. The CProxy is not told."""
        host = self.network.stations[name].node.name if name else "cproxy"
        link, _, state = action.partition("-")
        self.log("applied", action=action, station=name)
        if state in ("up", "down"):
            self.network.set_link(name, "wwan" if link == "wwan" else "wlan", up=state == "up")
        elif action == "join":
            self.start_station(name)
        elif action == "kill":
            self.processes.kill(host)
        else:
            numbers = {"pause": signal.SIGSTOP, "resume": signal.SIGCONT, "cproxy-kill": signal.SIGKILL}
            self.processes.signal(host, numbers[action])

    def set_rates(self, rates_bps: dict[tuple[str, Link], float]) -> None:
        self.network.set_rates(rates_bps)
        self.log("rates", rows=[(name, link, rate_bps) for (name, link), rate_bps in rates_bps.items()])

    def move_cache(self, placement: scenario.Placement) -> None:
        """Start a cold cache there, unless one runs, and have the CProxy steer to it."""
        self.placement = placement
        self._start_cache()
        if placement != "none":
            self._await(f"the cache at {placement}", lambda: self._listens(placement, 80), poll=False)
        self._tell_cproxy(MoveCache(addresses.CACHES.get(placement, "")))

    def report_radios(self) -> None:
        if rows := self.network.station_table():
            self._tell_cproxy(Radios(tuple(rows)))

    def counters(self) -> dict[str, object]:
        _, *ticks = Path("/proc/stat").read_text().partition("\n")[0].split()[:9]
        cpu = {"all": sum(map(int, ticks)), "idle": int(ticks[3]) + int(ticks[4])}
        return {"at_s": time.monotonic(), "cpu": cpu, **self.network.counters()}

    def finish(self, *, keep_files: bool) -> None:
        """Stop everything, and hash what the stations hold."""
        self.log("counters_after", **self.counters())
        self.log("flows", rows=self.network.flows())
        nodes = {name: self.network.stations[name].node.name for name in self._files}
        memory = {name: self.processes.peak_memory_bytes(node) for name, node in nodes.items()}
        self.processes.stop_all()
        whole = self._files if self.scenario.store == "all" else {}
        with ThreadPoolExecutor() as pool:
            hashes = dict(zip(whole, pool.map(contents.sha256, whole.values()), strict=True))
        for name, node in nodes.items():
            file = f"files/{node}/content"
            if keep_files:
                contents.keep(self._files[name], self.folder / file)
            self.log("file", station=name, sha256=hashes.get(name), file=file, peak_memory_bytes=memory[name])
        self.log("finished")

    def _start_cproxy(self) -> None:
        plan = self.scenario
        late = {event.station for event in plan.events if event.action == "join"}
        wishes = [addresses.content_uri(plan, s.content) for s in plan.stations if s.name not in late]
        settings = Settings(
            plan.scheduler, plan.alpha, plan.seed, plan.stages, Power(**plan.power.model_dump()),
            cserver=addresses.CSERVER,
            cache=addresses.CACHES.get(self.placement, ""),
            prefetch=plan.cache == "prefetch",
            station_network=addresses.STATION_NETWORK,
            operator=addresses.OPERATOR,
            expected={uri: wishes.count(uri) for uri in wishes},
            least_heartbeat_s=Settings.least_heartbeat_s + plan.network.controller_delay_s,
        )  # fmt: skip
        path = self.folder / "logs" / "cproxy-settings.json"
        path.write_text(json.dumps(asdict(settings), indent=1))
        arguments = (plan.controller, path, self.processes.events("cproxy"))
        self.processes.start("the CProxy", self.network.net["cproxy"], "controller.ryu_app", *arguments)

    def _start_cserver(self) -> None:
        served, faults = [], self.scenario.cserver
        for name, content_id in addresses.content_ids(self.scenario).items():
            content = self.scenario.all_contents[name]
            file, manifest = contents.source(content, f"{self.scenario.seed} {content_id}", self._scratch)
            self.log("content", name=name, bytes=content.length_bytes, sha256=contents.sha256(file))
            served += [f"{content_id}={file}", f"{content_id}.manifest={manifest}"]
        self.processes.start(
            "the CServer", self.network.net["cserver"], "node_apps.cserver",
            "--events", self.processes.events("cserver"),
            "--failures", faults.failures, "--truncate-after", faults.truncate_after_bytes, *served,
        )  # fmt: skip

    def _start_cache(self) -> None:
        if self.placement != "none" and self.placement not in self.processes:
            self.processes.start(
                "the cache", self.network.net[self.placement], "node_apps.cache",
                "--events", self.processes.events(self.placement),
                "--origin", addresses.CSERVER, "--folder", self._scratch,
            )  # fmt: skip

    def _warm_cache(self) -> None:
        for content_id in addresses.content_ids(self.scenario).values():
            with hosts.inside(self.network.net[self.placement]):
                request = socket.create_connection(("127.0.0.1", 80), timeout=self.fill_limit_s)
            with request, request.makefile("rb") as answer:
                request.sendall(f"POST /{content_id} HTTP/1.0\r\n\r\n".encode())
                head, _, body = answer.read().decode().partition("\r\n\r\n")
            if " 200 " not in head:
                raise RunError(f"the cache could not be warmed: {body or 'it hung up'}")

    @property
    def fill_limit_s(self) -> float:
        """Far more than it should take to bring every content into the cache."""
        network = self.scenario.network
        rate_bps = min(network.backhaul.rate_bps, network.transit.rate_bps, 200e6)
        # Without tuning, TCP has at most a few megabytes under way in one round trip.
        rate_bps = min(rate_bps, 8e6 / (network.backhaul.delay_s + network.transit.delay_s + 0.001))
        size_bytes = sum(content.length_bytes for content in self.scenario.all_contents.values())
        return _START_LIMIT_S + 3 * 8 * size_bytes / rate_bps

    def _measure_round_trips(self) -> None:
        """From the first station, by how long a closed port takes to refuse. The first try waits for ARP."""
        targets = {"cserver": addresses.CSERVER, "cproxy": addresses.CPROXY}
        if self.placement != "none":
            targets["cache"] = addresses.CACHES[self.placement]
        station = next(iter(self.network.stations.values())).node

        deadline_s = time.monotonic() + _START_LIMIT_S

        def refusal_s(address: str) -> float:
            while True:
                with hosts.inside(station), socket.socket() as probe:
                    probe.settimeout(_START_LIMIT_S)
                    began_s = time.monotonic()
                    try:
                        with contextlib.suppress(ConnectionRefusedError):
                            probe.connect((address, _CLOSED_PORT))
                        return time.monotonic() - began_s
                    except OSError:  # ARP gives up after three seconds, which a slow guest can outlast
                        if time.monotonic() > deadline_s:
                            raise
                time.sleep(POLL_S)

        try:
            self.log("round_trips", **{name: min(map(refusal_s, [to] * 4)) for name, to in targets.items()})
        except OSError as error:
            self.processes.check()
            raise RunError(f"the base station forwards nothing ({error}); see {self.folder}/logs") from None

    def _tell_cproxy(self, message: Message) -> None:
        self._operator.sendto(codec.encode(message), (addresses.CPROXY_MANAGEMENT, CPROXY_PORT))

    def _cproxy_listens(self) -> bool:
        return self._listens("cproxy", addresses.OPENFLOW_PORT)

    def _listens(self, host: str, port: int) -> bool:
        tables = Path(f"/proc/{self.network.net[host].pid}/net").glob("tcp*")
        rows = (row.split() for table in tables for row in table.read_text().splitlines())
        return any(row[1].endswith(f":{port:04X}") and row[3] == "0A" for row in rows)

    def _await_event(self, source: str, name: str) -> None:
        self._await(
            f"{name!r} from {source}",
            lambda: any((e["source"], e["event"]) == (source, name) for e in self.events),
        )

    def _await(self, what: str, done: Callable[[], bool], *, poll: bool = True) -> None:
        deadline_s = time.monotonic() + _START_LIMIT_S
        while not done():
            if time.monotonic() > deadline_s:
                raise RunError(f"waited {_START_LIMIT_S:.0f} s in vain for {what}; see {self.folder}/logs")
            time.sleep(POLL_S)
            if poll:
                self.poll()
