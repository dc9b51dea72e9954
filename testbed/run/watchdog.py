"""Follows the stations' events, and tells when a download is over or has no hope left."""

import math
from collections.abc import Iterable

from protocol.events import Event
from protocol.messages import JOINING_LIMIT_S
from testbed.run.readiness import fill_limit_s
from topologies import addresses
from topologies.links.coverage import Reach
from topologies.links.curve import Radio, RateCurve
from topologies.scenario.schema import Scenario

_STALL_LIMIT_S = 30.0
_PROBE_TURN_LIMIT_S = 8.0  # for one station to time a WLAN that hardly works
_ROUND_TRIPS = 30  # far more than a connection needs, to be made and to speed up
_QUEUED_BYTES = 300_000  # what a download that was called off can leave on a link
_HOPELESS_LIMIT_S = 2.0  # for turns that were under way when a station's last way closed
_MENDS = {"wwan-up": "wwan-down", "wlan-up": "wlan-down", "resume": "pause"}


class Watchdog:
    def __init__(self, scenario: Scenario, now_s: float) -> None:
        self.active_s = now_s  # the last sign of progress
        self.reach = Reach(rates_bps={}, neighbours={})  # empty if all hear each other
        self._names = addresses.station_names(scenario)
        self._contents = {station.name: station.content for station in scenario.stations}
        self._stall_limit_s = _STALL_LIMIT_S + _slack_s(scenario)
        self._forming_s, self._forming_until_s = _forming_s(scenario), now_s
        self._welcomed: set[str] = set()  # they know their group, and have turned their WLAN on
        self._relays: set[str] = set()  # the Wi-Fi Direct owners
        self._faults: dict[str, set[str]] = {name: set() for name in self._contents}  # as actions
        self._complete: set[str] = set()

    @property
    def waiting(self) -> list[str]:
        """The living stations that lack some of their content."""
        living = [name for name, faults in self._faults.items() if "kill" not in faults]
        return [name for name in living if name not in self._complete]

    @property
    def able(self) -> list[str]:
        """Those of them that could still get it."""
        return [name for name in self.waiting if self._has_a_way(name)]

    def note(self, event: Event) -> None:
        match event["event"]:
            case "radio" | "setup_radio":
                self.active_s = event["t_s"]
            case "joining":
                self._welcomed.add(self._names[event["source"]])
                self._forming_until_s = event["t_s"] + self._forming_s
            case "group_owner":
                self._relays.add(self._names[event["source"]])
            case "complete":
                self._complete.add(self._names[event["source"]])
            case "applied" if event["station"]:
                self.active_s = event["t_s"]
                faults = self._faults[event["station"]]
                faults.add(event["action"])
                faults.discard(_MENDS.get(event["action"], ""))

    def has_stalled(self, now_s: float) -> bool:
        if not self.able:
            return now_s - self.active_s > _HOPELESS_LIMIT_S
        return now_s - max(self.active_s, self._forming_until_s) > self._stall_limit_s

    def _has_a_way(self, name: str) -> bool:
        """Over its own WWAN, or over the WLAN from a team in which somebody reaches the CProxy."""
        team = self._team(self._contents[name])
        return self._works(name, "wwan") or (name in team and any(self._works(peer, "wwan") for peer in team))

    def _team(self, content: str) -> set[str]:
        """Those of that content's group who can share with each other now."""
        members = [name for name, its in self._contents.items() if its == content and name in self._welcomed]
        working = [name for name in members if self._works(name, "wlan")]
        for owner in self._relays.intersection(members):  # its radio relays even if its agent is dead
            heard = {owner, *self.reach.neighbours[owner]} if self.reach.neighbours else members
            working = (
                [] if "wlan-down" in self._faults[owner] else [name for name in working if name in heard]
            )
        if self.reach.neighbours and not self._relays:
            return self.reach.team(working)
        return set(working)

    def _works(self, name: str, radio: Radio) -> bool:
        return not self._faults[name] & {"kill", "pause", f"{radio}-down"}


def set_up_limit_s(scenario: Scenario) -> float:
    """Time enough from the requests to the first schedule."""
    probes_s = len(scenario.stations) * _PROBE_TURN_LIMIT_S
    return JOINING_LIMIT_S + fill_limit_s(scenario) + probes_s + 4 * _slack_s(scenario)


def time_limit_s(scenario: Scenario, curves: Iterable[RateCurve]) -> float:
    """Time enough, after the last event, for everything to cross the slowest link several times."""
    last_s = max((event.at_s for event in scenario.events), default=0.0)
    bits = 8 * 4 * max(content.length_bytes for content in scenario.all_contents.values())
    ends_s = [
        curve.finish_s(last_s, bits * scenario.cell.sharers(len(scenario.stations))) for curve in curves
    ]
    round_trip_s = scenario.network.round_trip_s + scenario.wwan_round_trip_s
    ends_s += [last_s + bits / station.lte.most_bps(round_trip_s) for station in scenario.stations]
    shared_s = len(scenario.stations) * fill_limit_s(scenario)
    stages_s = scenario.stages * _slack_s(scenario)
    return 2 * max(filter(math.isfinite, ends_s), default=last_s) + shared_s + stages_s + _forming_s(scenario)


def _forming_s(scenario: Scenario) -> float:
    """How long any group, also a later one, may wait for its Wi-Fi Direct radios."""
    return JOINING_LIMIT_S if scenario.group == "p2p" else 0.0


def _slack_s(scenario: Scenario) -> float:
    """How long a transfer may rightly take to get going, if the path is long or its links are clogged."""
    network, stations = scenario.network, scenario.stations
    round_trip_s = network.round_trip_s + 2 * network.controller_delay_s + scenario.wwan_round_trip_s
    rates_bps = [segment.rate_bps / len(stations) for segment in network.segments.values()]
    queues_s = [8 * _QUEUED_BYTES / min(rates_bps)]
    for station in stations:
        if rate_bps := station.steady_wwan_bps:
            share_bps = rate_bps * scenario.rate_scale / scenario.cell.sharers(len(stations))
            buffer_bytes = station.lte.buffer_at(rate_bps * scenario.rate_scale, network.round_trip_s)
            queues_s.append(8 * max(_QUEUED_BYTES, buffer_bytes) / share_bps)
    return _ROUND_TRIPS * round_trip_s + max(queues_s)
