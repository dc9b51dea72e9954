"""Turns a run's events into frames, one for each step of time. draw.js shows them, and decides nothing.

A frame has only those of these keys that are not empty. Phones go by their numbers on the stage.

    wwan_rx, wlan_tx, wlan_rx   by phone, that radio's mean rate in the step, in Mbit/s
    wires                       the same by wired segment
    turns                       the phone of each group that multicast most
    asks                        the phones that begin a download, with no block yet
    wwan, wlan                  by phone, the runs [first, stop] of blocks that this radio has brought
    faults                      by phone, what is wrong with it from now on; "" if nothing is
    places                      by phone, its new place in metres
    lost                        the caches that have been killed, by their boxes
    notes                       sentences on what happened
    zero                        the clock's time 0, in seconds since the first frame began
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from analysis.report.replay.stage import Stage
from analysis.results.narration import narrate
from protocol.events import Event
from protocol.sets import NO_BLOCKS, Blocks

Frame = dict[str, Any]

_RATES = ("wwan_rx", "wlan_tx", "wlan_rx", "wires")
_FAULTS = {  # by the action that causes each, the gravest first
    "kill": "dead",
    "pause": "paused",
    "wwan-down": "no WWAN",
    "wlan-down": "no WLAN",
    "out-of-range": "too far",
}
_MENDS = {"resume": "pause", "wwan-up": "wwan-down", "wlan-up": "wlan-down", "in-range": "out-of-range"}


class Frames:
    """Events go in as they come, and the frames come out in order."""

    def __init__(self, stage: Stage, *, start_s: float, step_s: float) -> None:
        self._stage = stage
        self._start_s = start_s
        self._step_s = step_s
        self._by_host = {phone.host: number for number, phone in enumerate(stage.phones)}
        self._by_name = {phone.name: number for number, phone in enumerate(stage.phones)}
        self._open: dict[int, Frame] = defaultdict(dict)
        self._taken = 0  # so many have come out, and can no longer change
        self._causes: dict[str, set[str]] = defaultdict(set)  # of each phone's faults
        self._has_zero = False

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if event["source"] in self._by_host:
                self._add_of_phone(event, self._by_host[event["source"]])
            else:
                self._add_of_testbed(event)

    def take(self, until_s: float) -> list[Frame]:
        """The frames up to that time which have not yet come out."""
        stop = max(math.floor((until_s - self._start_s) / self._step_s) + 1, self._taken)
        frames = [self._finish(self._open.pop(index, {})) for index in range(self._taken, stop)]
        self._taken = stop
        return frames

    def _add_of_phone(self, event: Event, phone: int) -> None:
        match event["event"]:
            case "request":
                self._at(event["t_s"]).setdefault("asks", []).append(phone)
            case "radio" | "setup_radio":
                self._flow(event, event["radio"], {phone: event["bytes"]})
            case "blocks":
                self._gain(event, "wwan", phone)
                self._gain(event, "wlan", phone)

    def _add_of_testbed(self, event: Event) -> None:
        frame = self._at(event["t_s"])
        match event["event"]:
            case "wires":
                self._flow(event, "wires", event["bytes"])
            case "places":
                frame.setdefault("places", {}).update(
                    {self._by_name[name]: at for name, *at in event["rows"]}
                )
            case "applied" if event["station"]:
                self._befall(event["station"], event["action"], frame)
            case "apart":
                for name in event["stations"]:
                    self._befall(name, "out-of-range", frame)
            case "killed":
                frame.setdefault("lost", []).append(event["host"])
            case "plan" | "start" if not self._has_zero:
                self._has_zero, frame["zero"] = True, event["t_s"] - self._start_s
        if note := narrate(event):
            frame.setdefault("notes", []).append(note)

    def _befall(self, name: str, action: str, frame: Frame) -> None:
        causes = self._causes[name]
        causes.add(action)
        causes.discard(_MENDS.get(action, ""))
        gravest = next((fault for cause, fault in _FAULTS.items() if cause in causes), "")
        frame.setdefault("faults", {})[self._by_name[name]] = gravest

    def _flow(self, event: Event, key: str, amounts_bytes: Mapping[Any, int]) -> None:
        for frame, before, after in self._spread(event):
            for who, size_bytes in amounts_bytes.items():
                frame.setdefault(key, Counter())[who] += size_bytes * (after - before)

    def _gain(self, event: Event, radio: str, phone: int) -> None:
        """The event does not say when in its time each block came, so they are taken in order, evenly."""
        blocks = Blocks.parse(event[radio])
        for frame, before, after in self._spread(event):
            if part := blocks.take(round(after * len(blocks))) - blocks.take(round(before * len(blocks))):
                gains = frame.setdefault(radio, {})
                gains[phone] = gains.get(phone, NO_BLOCKS) | part

    def _spread(self, event: Event) -> Iterator[tuple[Frame, float, float]]:
        """Each frame that the event's time touches, and the share of that time gone at its two ends."""
        first, last = self._index(event["start_s"]), self._index(event["t_s"])
        before = 0.0
        for index in range(first, last):
            end_s = self._start_s + (index + 1) * self._step_s
            after = (end_s - event["start_s"]) / (event["t_s"] - event["start_s"])
            yield self._open[index], before, after
            before = after
        yield self._open[last], before, 1.0

    def _at(self, t_s: float) -> Frame:
        return self._open[self._index(t_s)]

    def _index(self, t_s: float) -> int:
        """What comes too late for its own frame goes into the next that is open."""
        return max(math.floor((t_s - self._start_s) / self._step_s), self._taken)

    def _finish(self, frame: Frame) -> Frame:
        for key in frame.keys() & _RATES:
            rates_mbps = {who: 8e-6 * size_bytes / self._step_s for who, size_bytes in frame[key].items()}
            frame[key] = {who: float(f"{mbps:.3g}") for who, mbps in rates_mbps.items() if mbps >= 0.005}
        for radio in frame.keys() & ("wwan", "wlan"):
            frame[radio] = {phone: list(blocks.runs()) for phone, blocks in frame[radio].items()}
        sent_mbps = frame.get("wlan_tx", {})
        by_group = {self._stage.phones[phone].group: phone for phone in sorted(sent_mbps, key=sent_mbps.get)}
        frame["turns"] = list(by_group.values())
        return {key: value for key, value in frame.items() if value or key == "zero"}


def describe(stage: Stage, *, step_s: float) -> dict[str, Any]:
    """What a page needs besides the frames."""
    return {
        "step_s": step_s,
        "boxes": {name: box._asdict() for name, box in stage.boxes.items()},
        "wires": [wire._asdict() for wire in stage.wires],
        "phones": [phone._asdict() for phone in stage.phones],
    }
