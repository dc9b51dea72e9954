"""Starts the testbed's programs in their hosts, each with what it needs to know of the scenario."""

import random
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from controller.settings import VARIABLE, Settings
from protocol.messages import LEAST_HEARTBEAT_S
from testbed.guests import GUEST, buffer, mounts
from testbed.run import contents
from testbed.run.journal import Journal
from testbed.run.processes import Pipes, Processes
from topologies import addresses, files
from topologies.backends.network import Network
from topologies.scenario.radios import Station
from topologies.scenario.schema import Content, Scenario

_USUAL_PHY_BPS = 24e6  # only wmediumd heeds it; the kernel's default is 1 Mbit/s


class Programs:
    def __init__(
        self, scenario: Scenario, network: Network, *, processes: Processes, journal: Journal, folder: Path
    ) -> None:
        self.copies: dict[str, Path] = {}  # the file of each station that was started
        self._scenario = scenario
        self._network = network
        self._processes = processes
        self._journal = journal
        self._logs = folder / "logs"
        self._scratch = buffer.SCRATCH if GUEST else folder

    def start_cproxy(self, settings: Settings) -> None:
        path = self._logs / "cproxy-settings.json"
        settings = settings.model_copy(update={"events": str(self._journal.file("cproxy"))})
        path.write_text(settings.model_dump_json(indent=1), encoding="utf-8")
        scenario = self._scenario
        flags = ["--stop-at-fault", *(["--ryu"] if scenario.controller == "ryu" else [])]
        self._processes.start(
            "controller.manager",
            [*flags, "controller.ryu_app", *scenario.app_files],
            node=self._network.net["cproxy"],
            title="the CProxy",
            variables={VARIABLE: str(path)},
            prefix=mounts.WITHOUT_TMP if GUEST else (),  # a user's code must not lose a file there
        )

    def start_cserver(self, catalogue: Mapping[str, tuple[str, Content]]) -> None:
        """`catalogue` has each content and the ID in its URI, by its name."""
        scenario, served = self._scenario, []
        for name, (content_id, content) in catalogue.items():
            file, manifest = contents.source(
                content, seed=f"{scenario.seed} {content_id}", folder=self._scratch
            )
            self._journal.log("content", name=name, bytes=content.length_bytes, sha256=files.sha256(file))
            served += [f"{content_id}={file}", f"{content_id}.manifest={manifest}"]
        flags = _flags(
            events=self._journal.file("cserver"),
            failures=scenario.cserver.failures,
            truncate_after=scenario.cserver.truncate_after_bytes,
        )
        self._processes.start(
            "node_apps.cserver", flags + served, node=self._network.net["cserver"], title="the CServer"
        )

    def start_cache(self, host: str, **limits: object) -> None:
        """Unless one runs there already. `limits` are further flags."""
        if host not in self._processes:
            flags = _flags(
                events=self._journal.file(host), origin=addresses.CSERVER, folder=self._scratch, **limits
            )
            self._processes.start("node_apps.cache", flags, node=self._network.net[host], title="the cache")

    def start_station(self, name: str, *, phy_bps: float | None) -> None:
        """`phy_bps` is the rate at which its radio is to multicast, if the scenario says."""
        station = next(station for station in self._scenario.stations if station.name == name)
        uri = addresses.content_uri(self._scenario, station.content)
        self._start_agent(station, _flags(uri=uri), phy_bps=phy_bps)

    def start_standing_station(self, name: str) -> Pipes:
        """Its agent makes a download for each request that it is sent."""
        station = next(station for station in self._scenario.stations if station.name == name)
        self._start_agent(station, [], piped=True)
        return self._processes.pipes(self._network.stations[name].node.name)

    def _start_agent(
        self, station: Station, more_flags: list[str], *, phy_bps: float | None = None, piped: bool = False
    ) -> None:
        scenario, name, host = self._scenario, station.name, self._network.stations[station.name]
        drawn_intent = random.Random(f"intent {scenario.seed} {name}").randrange(15)
        self.copies[name] = contents.scratch(self._scratch)
        flags = _flags(
            name=name,
            cproxy=addresses.CPROXY,
            interface=host.wlan,
            radio=self._network.group,
            phy_mbps=round((phy_bps or _USUAL_PHY_BPS) / 1e6),
            store=scenario.store,
            file=self.copies[name],
            events=self._journal.file(host.node.name),
            workdir=self._logs,
            intent=drawn_intent if station.intent is None else station.intent,
        )
        self._processes.start(
            "node_apps.station", flags + more_flags, node=host.node, title=f"station {name!r}", piped=piped
        )


def _flags(**options: object) -> list[str]:
    """Each is one word, so that a value may begin with a dash."""
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def cproxy_settings(scenario: Scenario) -> Settings:
    """No rate is among them: the CProxy has to measure."""
    founders = [station for station in scenario.stations if station.name not in scenario.latecomers]
    wishes = Counter(addresses.content_uri(scenario, station.content) for station in founders)
    return Settings(
        scheduler=scenario.scheduler,
        own_policy=scenario.own_policy,
        alpha=scenario.alpha,
        seed=scenario.seed,
        stages=scenario.stages,
        power=scenario.power.for_scheduler(),
        cserver=addresses.CSERVER,
        caches=[[] if scenario.placement == "none" else [addresses.CACHES[scenario.placement]]],
        prefetch=scenario.cache == "prefetch",
        own_flow_rules=bool(scenario.flow_rules),
        station_network=addresses.STATION_NETWORK,
        operator=addresses.OPERATOR,
        expected=dict(wishes),
        least_heartbeat_s=LEAST_HEARTBEAT_S + scenario.signalling_delay_s,
        round_trip_s=scenario.wwan_round_trip_s,
    )
