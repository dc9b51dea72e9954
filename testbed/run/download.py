"""Plays a scenario on the live testbed: starts the stations, applies events and rates, and sees it end."""

import functools
import math
import time
from collections import deque

from protocol.events import Event
from testbed.run.experiment import POLL_S, Experiment
from topologies import addresses
from topologies.backends.base import Link
from topologies.errors import RunError
from topologies.scenario import schema as scenario
from topologies.scenario.schema import MAIN_CONTENT, MIN_RATE_BPS

_FORMATION_LIMIT_S = 60.0
_STALL_LIMIT_S = 30.0
_HOPELESS_LIMIT_S = 2.0  # for turns that were under way when a station's last way closed
_COUNT_S = 0.05
_LONGEST_PAUSE_S = 0.1
_RADIOS_S = 1.0
_LINKS: tuple[Link, ...] = ("wwan", "wlan")
_MENDS = {"wwan-up": "wwan-down", "wlan-up": "wlan-down", "resume": "pause"}


class Download:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._scenario = experiment, experiment.scenario
        self._names = {host: name for name, host in addresses.host_names(self._scenario).items()}
        self._contents = {station.name: station.content for station in self._scenario.stations}
        # Rate events are part of the curves.
        self._pending = deque(
            sorted((e for e in self._scenario.events if not e.rate_bps), key=lambda e: e.at_s)
        )
        curves = experiment.network.curves
        self._curves = {(name, link): getattr(curves[name], link) for name in curves for link in _LINKS}
        self._change_s = {key: curve.next_change_s(-1.0) for key, curve in self._curves.items()}
        self._faults: dict[str, set[str]] = {name: set() for name in self._contents}
        self._complete: set[str] = set()
        self._ssids: set[str] = set()  # of the main content
        self._counts: deque[dict[str, object]] = deque(maxlen=8)
        self._radios_s = 0.0
        self._began_s = self._active_s = time.monotonic()
        self.start_s: float | None = None  # when the first schedule for the main content was pushed
        self.attended = False  # somebody is at the prompt, and may yet mend what has failed
        late = {event.station for event in self._pending if event.action == "join"}
        for name in self._contents:
            if name not in late:
                experiment.start_station(name)

    def run(self) -> None:
        while self.step():
            time.sleep(self._pause_s())

    def take_up(self, event: scenario.Event) -> None:
        """Apply at the next step an event that the scenario, and its curves, have just gained."""
        self._scenario = self._experiment.scenario
        vars(self).pop("_limit_s", None)
        if event.station and event.rate_bps:
            link: Link = "wwan" if event.action == "wwan-rate" else "wlan"
            self._curves[event.station, link] = getattr(self._experiment.network.curves[event.station], link)
            self._change_s[event.station, link] = event.at_s
        else:
            self._pending = deque(sorted([*self._pending, event], key=lambda e: e.at_s))

    def step(self) -> bool:
        """Do what is due, and say whether the download goes on."""
        for event in self._experiment.poll():
            self._note(event)
        now_s = time.monotonic()
        if now_s - self._radios_s > _RADIOS_S:
            self._radios_s = now_s
            self._experiment.report_radios()
        if self.start_s is None:
            self._await_schedule(now_s)
            return True
        elapsed_s = now_s - self.start_s
        if self._pending and self._pending[0].at_s <= elapsed_s:
            while self._pending and self._pending[0].at_s <= elapsed_s:
                change = self._pending.popleft()
                self._experiment.apply(change.action, change.station or "")
            return True
        if due := [key for key, change_s in self._change_s.items() if change_s <= elapsed_s]:
            self._experiment.set_rates({key: self._curves[key].at(elapsed_s) for key in due})
            self._change_s |= {key: self._curves[key].next_change_s(elapsed_s) for key in due}
        return self._goes_on(now_s, elapsed_s)

    def _pause_s(self) -> float:
        if self.start_s is None:
            return POLL_S
        due_s = min([*self._change_s.values(), *(event.at_s for event in self._pending)])
        return min(max(self.start_s + due_s - time.monotonic(), POLL_S / 2), _LONGEST_PAUSE_S)

    def _note(self, event: Event) -> None:
        match event["event"]:
            case "member" if event["uri"] == addresses.content_uri(self._scenario, MAIN_CONTENT):
                self._ssids.add(event["ssid"])
            case "probe" if event["ssid"] in self._ssids:
                self._counts.append(self._experiment.counters())
            case "plan" if event["ssid"] in self._ssids and self.start_s is None:
                self.start_s = self._active_s = event["t_s"]
                before = [count for count in self._counts if count["at_s"] < event["t_s"]]
                self._experiment.log("counters_before", **(before or [self._experiment.counters()])[-1])
            case "radio":
                self._active_s = event["t_s"]
            case "complete":
                self._complete.add(self._names[event["source"]])
            case "applied" if event["station"]:
                self._active_s = event["t_s"]
                self._faults[event["station"]].add(event["action"])
                self._faults[event["station"]].discard(_MENDS.get(event["action"], ""))

    def _await_schedule(self, now_s: float) -> None:
        # The last count before the schedule leaves out the probe and none of the download.
        if self._counts and now_s - self._counts[-1]["at_s"] > _COUNT_S:  # type: ignore[operator]
            self._counts.append(self._experiment.counters())
        if now_s - self._began_s > _FORMATION_LIMIT_S + self._experiment.fill_limit_s:
            joined = {self._names[e["source"]] for e in self._experiment.events if e["event"] == "joined"}
            absent = ", ".join(name for name in self._contents if name not in joined) or "none"
            raise RunError(
                f"no schedule came within {now_s - self._began_s:.0f} s (stations not in their group: "
                f"{absent}); see {self._experiment.folder}/logs"
            )

    def _goes_on(self, now_s: float, elapsed_s: float) -> bool:
        waiting = [
            name
            for name, faults in self._faults.items()
            if name not in self._complete and "kill" not in faults
        ]
        if not waiting:
            return False
        if self.attended:
            return True
        out = (key for key, curve in self._curves.items() if curve.at(elapsed_s) < MIN_RATE_BPS)
        if self._pending or any(self._change_s[key] < math.inf for key in out):
            self._active_s = now_s  # something is yet to happen, which may be what they wait for
        able = [name for name in waiting if self._has_a_way(name)]
        stalled = now_s - self._active_s > (_STALL_LIMIT_S if able else _HOPELESS_LIMIT_S)
        if stalled or (not self._pending and elapsed_s > self._limit_s):
            self._experiment.log("gave_up", stations=able)
            return False
        return True

    def _has_a_way(self, name: str) -> bool:
        """Over its own WWAN, or over the WLAN from a neighbour that the CProxy can reach."""

        def works(station: str, link: str) -> bool:
            return not self._faults[station] & {"kill", "pause", f"{link}-down"}

        peers = (peer for peer, content in self._contents.items() if content == self._contents[name])
        helped = self._scenario.scheduler != "solo" and any(
            works(p, "wwan") and works(p, "wlan") for p in peers
        )
        return works(name, "wwan") or (works(name, "wlan") and helped)

    @functools.cached_property
    def _limit_s(self) -> float:
        """Time enough, after the last event, for everything to cross the slowest link several times."""
        last_s = max((event.at_s for event in self._scenario.events), default=0.0)
        bits = 8 * 4 * max(content.length_bytes for content in self._scenario.all_contents.values())
        ends_s = (curve.finish_s(last_s, bits) for curve in self._curves.values())
        shared_s = len(self._contents) * self._experiment.fill_limit_s
        return 2 * max(filter(math.isfinite, ends_s), default=last_s) + shared_s
