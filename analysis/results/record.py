"""A run's saved events, with the scenario that they belong to."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from protocol.events import Event, EventReader
from topologies import addresses
from topologies.links.curve import MIN_RATE_BPS
from topologies.scenario.schema import Scenario


@dataclass(frozen=True)
class Span:
    """A time for which one radio was busy, in seconds on the run's clock."""

    start_s: float
    end_s: float
    size_bytes: int = 0
    repair_bytes: int = 0
    sender: str = ""  # of what a WLAN received
    is_timed: bool = True  # or else nobody confirmed its bytes in time, and they may have left earlier

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def until(self, end_s: float) -> "Span":
        """The part before that time, with its share of the bytes."""
        if self.end_s <= end_s:
            return self
        share = (end_s - self.start_s) / self.duration_s
        size_bytes, repair_bytes = round(share * self.size_bytes), round(share * self.repair_bytes)
        return replace(self, end_s=end_s, size_bytes=size_bytes, repair_bytes=repair_bytes)

    def on_air(self, rate_bps: float) -> "Span":
        """Without the wait for a confirmation: an untimed span ends once a link of that rate has sent it."""
        if self.is_timed or rate_bps < MIN_RATE_BPS:
            return self
        airtime_s = 8 * (self.size_bytes + self.repair_bytes) / rate_bps
        return replace(self, end_s=min(self.end_s, self.start_s + airtime_s))

    def overlap_s(self, other: "Span") -> float:
        return max(min(self.end_s, other.end_s) - max(self.start_s, other.start_s), 0.0)

    def meets(self, other: "Span") -> bool:
        return self.start_s <= other.end_s and other.start_s <= self.end_s


def union(spans: Iterable[Span]) -> list[Span]:
    """The same time in order, with no moment counted twice."""
    joined: list[Span] = []
    for span in sorted(spans, key=lambda span: span.start_s):
        if joined and span.start_s <= joined[-1].end_s:
            last = joined.pop()
            both = Span(
                start_s=last.start_s,
                end_s=max(last.end_s, span.end_s),
                size_bytes=last.size_bytes + span.size_bytes,
                repair_bytes=last.repair_bytes + span.repair_bytes,
            )
            joined.append(both)
        else:
            joined.append(span)
    return joined


def busy_s(spans: Iterable[Span]) -> float:
    return sum(span.duration_s for span in union(spans))


class Record:
    """A run's events, for looking up. Those that a station wrote gain `station`, its name in the scenario."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self.scenario = scenario
        self.events = EventReader(folder / "events").read_new()
        names = addresses.station_names(scenario)
        self._by_name: dict[str, list[Event]] = defaultdict(list)
        self._spans: dict[tuple[str, str, str], list[Span]] = defaultdict(list)
        for event in self.events:
            if event["source"] in names:
                event["station"] = names[event["source"]]
            self._by_name[event["event"]].append(event)
        ssids = {event["station"]: event["ssid"] for event in self._by_name["welcome"]}
        members = {(event["ssid"], event["member"]): event["station"] for event in self._by_name["welcome"]}
        for event in self._by_name["radio"] + self._by_name["setup_radio"]:
            span = Span(
                start_s=event["start_s"],
                end_s=event["t_s"],
                size_bytes=event["bytes"],
                repair_bytes=event.get("repair_bytes", 0),
                sender=members.get((ssids.get(event["station"]), event.get("sender")), ""),
                is_timed=not event.get("untimed"),
            )
            self._spans[event["event"], event["station"], event["radio"]].append(span)

    def find(self, name: str, /, **fields: Any) -> list[Event]:
        """The events of that name which have these values, in order of time."""
        return [e for e in self._by_name[name] if all(e.get(key) == value for key, value in fields.items())]

    def first(self, name: str, /, **fields: Any) -> Event:
        """The first such event; empty if there is none."""
        return next(iter(self.find(name, **fields)), {})

    def owners(self) -> list[Event]:
        """The events in which a station became an owner. A Wi-Fi Direct radio can do so without its agent."""
        return self.find("joined", owner=True) + self.find("group_owner")

    def during(self, name: str) -> list[Event]:
        """The events of that name before the download's end; at the prompt, the testbed lives on."""
        return [event for event in self._by_name[name] if event["t_s"] < self.first("counters_after")["t_s"]]

    def spans(self, station: str, radio: str) -> list[Span]:
        """When `wwan_rx`, `wlan_tx` or `wlan_rx` was busy."""
        return self._spans["radio", station, radio]

    def timed_spans(self, station: str, radio: str) -> list[Span]:
        """Those of them that show a rate."""
        return [span for span in self.spans(station, radio) if span.is_timed]

    def setup_spans(self, station: str, radio: str) -> list[Span]:
        """The same for the manifest and the probe, which the paper does not count."""
        return self._spans["setup_radio", station, radio]

    def reconnections(self, station: str, cause: str) -> list[Span]:
        """From the last byte on each connection that ended for this cause, to the first byte on the next.

        The station reads nothing then, though its link is in order: it still carries the bytes that were
        cancelled, or the server sends none.
        """
        firsts_s = [event["t_s"] for event in self.find("first_byte", station=station)]
        return [
            Span(event["start_s"], next((t_s for t_s in firsts_s if t_s > event["t_s"]), math.inf))
            for event in self.find("reconnect", station=station, cause=cause)
        ]

    def growth(self, *keys: str) -> int:
        """How much a counter of the kernel grew in the download, such as `growth("segments", "backhaul")`."""
        before: Any = self.first("counters_before")
        after: Any = self.first("counters_after")
        *tables, counter = keys
        for table in tables:
            before, after = before[table], after[table]
        return int(after.get(counter, 0) - before.get(counter, 0))  # only Wi-Fi Direct counts a relay
