"""Plays a scenario on the live testbed: starts the stations, applies events and rates, and sees it end."""

import math
import time
from collections import deque
from typing import Any

from protocol.events import Event
from testbed.run.experiment import Experiment
from testbed.run.readiness import POLL_S
from testbed.run.watchdog import Watchdog, set_up_limit_s, time_limit_s
from testbed.run.wires import WireMeter
from topologies import addresses
from topologies.backends import priority
from topologies.backends.rates import StationLink
from topologies.errors import RunError
from topologies.links.curve import MIN_RATE_BPS, RADIOS, Radio, RateCurve
from topologies.scenario import schema
from topologies.scenario.schema import MAIN_CONTENT

_COUNT_S = 0.05
_LONGEST_PAUSE_S = 0.1
_RADIOS_S = 1.0


class Download:
    def __init__(self, experiment: Experiment) -> None:
        scenario = experiment.scenario
        self.start_s: float | None = None  # when the first schedule for the main content was pushed
        self.attended = False  # somebody is at the prompt, and may yet mend what has failed
        self._experiment = experiment
        self._began_s = time.monotonic()
        self._watchdog = Watchdog(scenario, self._began_s)
        # What is yet to happen. Rate events are part of the curves.
        self._pending = _by_time([event for event in scenario.events if not event.rate_bps])
        self._change_s = {
            (name, radio): links.of(radio).next_change_s(-1.0)
            for name, links in experiment.curves.items()
            for radio in RADIOS
        }
        self._limit_s = self._time_limit_s()
        self._ssids: set[str] = set()  # of the main content
        self._counts: deque[dict[str, Any]] = deque(maxlen=8)  # the kernel's, since the probe began
        self._radios_s = 0.0
        self._wires = WireMeter(experiment.network, experiment.journal.log)
        self._loading: set[str] = set()  # the hosts of the agents that start together
        self._loaded: list[str] = []
        for host, name in addresses.station_names(scenario).items():
            if name not in scenario.latecomers:
                self._loading.add(host)
                experiment.start_station(name)

    def run(self) -> None:
        with priority.favoured():  # or a busy host would change the links late
            while self.step():
                time.sleep(self._pause_s())

    def take_up(self, event: schema.Event) -> None:
        """Apply at the next step an event that the scenario, and its curves, have just gained."""
        self._limit_s = self._time_limit_s()
        if event.station and event.rate_bps:
            radio: Radio = "wwan" if event.action == "wwan-rate" else "wlan"
            self._change_s[event.station, radio] = event.at_s
        else:
            self._pending = _by_time([*self._pending, event])

    def step(self) -> bool:
        """Do what is due, and say whether the download goes on."""
        for event in self._experiment.poll():
            self._note(event)
        self._wires.read()
        now_s = time.monotonic()
        if now_s - self._radios_s > _RADIOS_S:
            self._radios_s = now_s
            self._experiment.report_radios()
        if self.start_s is None:
            self._await_schedule(now_s)
            return True
        elapsed_s = now_s - self.start_s
        if self._apply_events(elapsed_s):
            return True  # the watchdog hears of them at the next step
        self._experiment.mover.follow(elapsed_s)
        self._follow_curves(elapsed_s)
        return self._goes_on(now_s, elapsed_s)

    def _curve(self, link: StationLink) -> RateCurve:
        name, radio = link
        return self._experiment.curves[name].of(radio)

    def _time_limit_s(self) -> float:
        return time_limit_s(self._experiment.scenario, map(self._curve, self._change_s))

    def _pause_s(self) -> float:
        if self.start_s is None or self._loading:
            return POLL_S
        events_s = (event.at_s for event in self._pending)
        due_s = min([*self._change_s.values(), *events_s, self._experiment.mover.due_s])
        return min(max(self.start_s + due_s - time.monotonic(), POLL_S / 2), _LONGEST_PAUSE_S)

    def _note(self, event: Event) -> None:
        experiment = self._experiment
        self._watchdog.note(event)
        match event["event"]:
            case "loaded":
                self._loading.discard(event["source"])
                self._loaded.append(event["source"])
                if not self._loading:
                    if experiment.scenario.starts_at_once and self.start_s is None:
                        self._counts.append(experiment.counters())
                    experiment.release(self._loaded)
                    self._loaded = []
            case "member" if event["uri"] == addresses.content_uri(experiment.scenario, MAIN_CONTENT):
                self._ssids.add(event["ssid"])
            case "probe" if event["ssid"] in self._ssids:
                self._counts.append(experiment.counters())
            case "plan" if event["ssid"] in self._ssids and self.start_s is None:
                self.start_s = self._watchdog.active_s = event["t_s"]
                before = [count for count in self._counts if count["at_s"] < event["t_s"]]
                experiment.journal.log("counters_before", **(before[-1] if before else experiment.counters()))

    def _await_schedule(self, now_s: float) -> None:
        experiment = self._experiment
        # The last count before the schedule leaves out the probe and none of the download.
        if self._counts and now_s - self._counts[-1]["at_s"] > _COUNT_S:
            self._counts.append(experiment.counters())
        if now_s - self._began_s > set_up_limit_s(experiment.scenario):
            joined = {event["source"] for event in experiment.journal.named("joined")}
            names = addresses.station_names(experiment.scenario)
            absent = ", ".join(name for host, name in names.items() if host not in joined) or "none"
            raise RunError(
                f"no schedule came within {now_s - self._began_s:.0f} s (stations not in their group: "
                f"{absent}); see {experiment.folder}/logs"
            )

    def _apply_events(self, elapsed_s: float) -> bool:
        """Say whether any was due."""
        due = [event for event in self._pending if event.at_s <= elapsed_s]
        self._pending = self._pending[len(due) :]
        for event in due:
            self._experiment.apply(event.action, event.station or "")
            if event.action == "join" and event.station:
                self._loading.add(self._experiment.network.stations[event.station].node.name)
        return bool(due)

    def _follow_curves(self, elapsed_s: float) -> None:
        due = {link: self._curve(link) for link, change_s in self._change_s.items() if change_s <= elapsed_s}
        if due:
            self._experiment.set_rates({link: curve.at(elapsed_s) for link, curve in due.items()})
            self._change_s |= {link: curve.next_change_s(elapsed_s) for link, curve in due.items()}

    def _goes_on(self, now_s: float, elapsed_s: float) -> bool:
        watchdog = self._watchdog
        if not watchdog.waiting:
            return False
        if self.attended:
            return True
        an_outage_will_end = any(
            change_s < math.inf and self._curve(link).at(elapsed_s) < MIN_RATE_BPS
            for link, change_s in self._change_s.items()
        )
        watchdog.reach = self._experiment.mover.reach
        may_come_into_range = not watchdog.able and self._experiment.mover.will_change_reach(elapsed_s)
        if self._pending or an_outage_will_end or may_come_into_range:
            watchdog.active_s = now_s  # that may be what they wait for
        if watchdog.has_stalled(now_s) or (not self._pending and elapsed_s > self._limit_s):
            self._experiment.journal.log("gave_up", stations=watchdog.able)
            return False
        return True


def _by_time(events: list[schema.Event]) -> list[schema.Event]:
    return sorted(events, key=lambda event: event.at_s)
