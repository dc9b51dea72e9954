"""Names the main cause of a group's delay beyond the model, from its events."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping

from analysis.model import wires
from analysis.results import rates
from analysis.results.disturbances import Disturbances
from analysis.results.evidence import Evidence
from analysis.results.failures import describe_failures
from analysis.results.record import Record, Span, busy_s
from analysis.results.schema import Group
from protocol.events import Event
from topologies.links.curve import RADIOS, Radio
from topologies.readers.units import format_size

_ACTIONS = {
    "wwan-down": "lost the WWAN",
    "wlan-down": "lost the WLAN",
    "out-of-range": "left Wi-Fi range",
    "in-range": "came into Wi-Fi range",
    "kill": "stopped",
    "pause": "paused",
    "join": "joined",
    "cproxy-kill": "the CProxy stopped",
}
_RECOVERIES = ("wwan-up", "wlan-up", "in-range", "resume")
_ARRIVALS = ("join", "in-range")
_TOGETHER_S = 2.0  # events of one kind that lie so close are named together
_MOST_NAMED = 4
_START_ROUND_TRIPS = 20  # more than connecting and slow start take
_NOTABLE = 0.05  # of the content, or of a link's rate


def server_failures(record: Record) -> list[Event]:
    """The responses that the CServer cut short, as the cache or a station saw them."""
    cut = record.find("reconnect", cause="server") if record.scenario.cserver.failures else []
    return record.during("origin_retry") + cut


def main_cause(evidence: Evidence, group: Group, parts_s: Mapping[str, float]) -> tuple[str, float]:
    """A clause that can follow "because", and its seconds. `parts_s` is the group's `divide_gap`."""
    causes = _Causes(evidence, group)
    describers: dict[str, Callable[[float], tuple[str, float]]] = {
        "ramp_up": causes.slow_start,
        "hand_over": causes.idle_links,
        "repair": causes.repairs,
        "rate_error": causes.slow_link,
        "failures": causes.failures,
        "remainder": causes.extra_work,
    }
    sizes_s = {**parts_s, "repair": parts_s["repair"] + parts_s["repair_waits"]}
    by_cause: dict[str, float] = defaultdict(float)  # several parts may have one cause
    for part, describe in describers.items():
        if sizes_s[part] > 0:
            cause, size_s = describe(sizes_s[part])
            by_cause[cause] += size_s
    return max(by_cause.items(), key=lambda pair: pair[1])


class _Causes:
    """Each method takes the seconds of one part of the gap, and finds what the events show behind it."""

    def __init__(self, evidence: Evidence, group: Group) -> None:
        self._evidence, self._record, self._group = evidence, evidence.record, group
        self._scenario = evidence.record.scenario
        self._members = [station for station in self._scenario.stations if station.name in group.stations]
        self._forms_in_download = self._scenario.streams and self._scenario.starts_at_once
        self._end_s = group.start_s + (group.download_time_s.emulated or 0)

    def slow_start(self, part_s: float) -> tuple[str, float]:
        if known := self._tcp_trouble():
            return known, part_s
        trip_s = max(wires.round_trip_s(self._scenario, name) for name in self._group.stations)
        if part_s > _START_ROUND_TRIPS * trip_s:  # then the download was ordered late
            return self.idle_links(part_s)
        return f"the downloads needed time to start, over a round trip of {1000 * trip_s:.0f} ms", part_s

    def idle_links(self, part_s: float) -> tuple[str, float]:
        if late := self._late_formation(part_s):
            return late
        if event := self._main_event():
            return event, part_s
        turns = sum(event["station"] in self._group.stations for event in self._record.find("turn"))
        if not turns:  # then nobody had anything to wait for
            return self.slow_link(part_s)
        return f"the links were idle while stations waited for orders, or for one of {turns} turns", part_s

    def repairs(self, part_s: float) -> tuple[str, float]:
        sent = [span for name in self._group.stations for span in self._record.spans(name, "wlan_tx")]
        rounds = sum(plan.reason == "catch-up" for plan in self._group.plans)
        repairs = f"{format_size(sum(span.repair_bytes for span in sent), 2)} of repair packets"
        if rounds:
            repairs += f" and {rounds} catch-up round{'s' * (rounds > 1)}"
        if loss := max(station.wlan_loss for station in self._members):
            return f"the WLAN lost up to {loss:.0%} of its packets, which took {repairs}", part_s
        return self._main_event() or f"not every station heard every sender, which took {repairs}", part_s

    def slow_link(self, part_s: float) -> tuple[str, float]:
        if known := self._tcp_trouble():
            return known, part_s
        ratios = {
            (name, radio): following.ratio
            for name in self._group.stations
            for radio in RADIOS
            if (following := rates.following(self._evidence, name, radio, self._evidence.available[name]))
        }

        def lost_s(link: tuple[str, Radio]) -> float:
            return (1 - ratios[link]) * busy_s(self._record.spans(link[0], rates.SHAPED_STATE[link[1]]))

        name, radio = max(ratios, key=lost_s)
        download = Span(self._evidence.clock_s, self._evidence.clock_s + self._end_s)
        if Disturbances(self._record).hit(name, radio, download) and (event := self._main_event()):
            return event, part_s
        is_slow_wlan = radio == "wlan" and ratios[name, radio] <= 1 - _NOTABLE
        if not is_slow_wlan and self._evidence.wires_were_full(download):
            return "TCP did not divide the wired bottleneck as the model does", part_s
        return f"the {radio.upper()} of {name} delivered {ratios[name, radio]:.0%} of its rate", part_s

    def failures(self, part_s: float) -> tuple[str, float]:
        if cause := self._formation_or_event(part_s):
            return cause
        if notice := self._record.first("noticed", ssid=self._group.ssid):
            at_s = notice["t_s"] - self._evidence.clock_s
            return (
                f"the CProxy saw {notice['what']} at {notice['station']} at {at_s:.1f} s, and planned again",
                part_s,
            )
        return self.extra_work(part_s)

    def extra_work(self, part_s: float) -> tuple[str, float]:
        group, size_bytes = self._group, self._group.content.bytes
        sent_bytes = sum(
            span.size_bytes for name in group.stations for span in self._record.spans(name, "wlan_tx")
        )
        if cause := self._formation_or_event(part_s):
            return cause
        if late := self._late_formation(part_s):
            return late
        if any(station.wlan_loss > _NOTABLE for station in self._members):
            return self.repairs(part_s)
        if sent_bytes > (1 + _NOTABLE) * size_bytes:
            return (
                f"{format_size(sent_bytes, 3)} were multicast for a content of {format_size(size_bytes, 3)}",
                part_s,
            )
        fetched = {
            name: sum(s.size_bytes for s in self._record.spans(name, "wwan_rx")) for name in group.stations
        }
        last = max(
            fetched,
            key=lambda name: self._evidence.available[name].wwan.finish_s(group.start_s, 8 * fetched[name]),
        )
        return (
            f"the work was not divided as in the model: {format_size(sent_bytes, 3)} were multicast, "
            f"and {last} downloaded {format_size(fetched[last], 3)}"
        ), part_s

    def _formation_or_event(self, part_s: float) -> tuple[str, float] | None:
        """If the group formed long after the model had ended, that delay came whatever else happened."""
        time_s = self._group.download_time_s
        if late := self._not_formed(part_s, after_s=time_s.corrected or time_s.model or math.inf):
            return late
        return (event, part_s) if (event := self._main_event()) else None

    def _late_formation(self, part_s: float) -> tuple[str, float] | None:
        """If the download began before the group had formed, and that explains the part."""
        if not self._forms_in_download:
            return None
        start_s, formation_s = self._evidence.clock_s + self._group.start_s, self._group.setup.formation_s
        joined = [
            event for event in self._record.find("joined") if event["station"] in self._group.plans[0].links
        ]
        if joined and (last_s := joined[-1]["t_s"] - start_s) > max(part_s / 2, 2 * formation_s):
            return f"{joined[-1]['station']} got into the group only after {last_s:.1f} s", min(
                part_s, last_s
            )
        return self._not_formed(part_s, after_s=0.0)

    def _not_formed(self, part_s: float, *, after_s: float) -> tuple[str, float] | None:
        """If the formation went on for most of the part, counted from that time."""
        late_s = self._group.setup.formation_s - after_s
        if self._forms_in_download and late_s > part_s / 2:
            return "nothing could be shared until the group had formed", min(part_s, late_s)
        return None

    def _tcp_trouble(self) -> str | None:
        if cuts := len(server_failures(self._record)):
            return f"the CServer cut {cuts} response{'s' * (cuts > 1)} short"
        lossy = max(self._members, key=lambda station: station.wwan_loss)
        return (
            f"the WWAN of {lossy.name} lost {lossy.wwan_loss:.1%} of its packets" if lossy.wwan_loss else None
        )

    def _main_event(self) -> str | None:
        """The event of the scenario that cost most. If no cost is known, the longest outage or absence."""
        costs_s: dict[tuple[str, str, float], float] = {}  # by station, action and time
        lasted_s: dict[tuple[str, str, float], float] = {}
        for failure in describe_failures(self._evidence, [self._group]):
            earlier = [key for key in costs_s if key[0] == failure.station]
            if failure.at_s > self._end_s:
                break
            if failure.action in _RECOVERIES and earlier:  # catching up is a cost of the failure before
                costs_s[earlier[-1]] += max(failure.cost_s or 0, 0)
                lasted_s[earlier[-1]] = failure.at_s - earlier[-1][2]
            elif failure.action in _ACTIONS:
                key = failure.station, failure.action, failure.at_s
                costs_s[key] = failure.cost_s or 0
                lasted_s[key] = failure.at_s if failure.action in _ARRIVALS else self._end_s - failure.at_s
        if not costs_s:
            return None
        _, action, at_s = max(costs_s, key=lambda key: (costs_s[key], lasted_s[key]))
        names = list(
            dict.fromkeys(
                name for name, its, t_s in costs_s if its == action and abs(t_s - at_s) < _TOGETHER_S
            )
        )
        who = " and ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} stations"
        return f"{who} {_ACTIONS[action]} at {at_s:.1f} s".strip()
