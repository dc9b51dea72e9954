"""GPX, as GPS receivers and sports apps save it. Each track is a node, and its segments are joined."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import timezone

import numpy as np
from dateutil.parser import isoparse

from topologies.readers.movements._globe import Place, is_place
from topologies.readers.movements._movement import Draft
from topologies.readers.movements._xml import Element


@dataclass
class _Recording:
    name: str
    lines: list[int] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)
    stamps_s: dict[int, float] = field(default_factory=dict)  # by the point's index, since some have none


def read(elements: Iterable[Element], draft: Draft) -> None:
    draft.format, draft.in_degrees = "gpx", True
    recordings = _collect(elements, draft)
    first_s = min((stamp_s for it in recordings for stamp_s in it.stamps_s.values()), default=0.0)
    for recording in recordings:
        if not recording.places:
            draft.note("a track without points is left out")
            continue
        node = draft.new_node(recording.lines[0], recording.name)
        times_s = _times_s(recording, first_s, draft)
        for line, time_s, place in zip(recording.lines, times_s, recording.places, strict=True):
            draft.add(line, node, time_s, place)


def _collect(elements: Iterable[Element], draft: Draft) -> list[_Recording]:
    recordings: list[_Recording] = []
    points, left_out = 0, None
    for element in elements:
        match element.path:
            case "gpx/trk":
                recordings.append(_Recording(str(len(recordings))))
            case "gpx/trk/name":
                recordings[-1].name = " ".join(element.text.split()) or recordings[-1].name
            case "gpx/trk/trkseg" if recordings[-1].places:
                draft.note("a track goes straight from the end of one segment to the start of the next")
            case "gpx/trk/trkseg/trkpt":
                recordings[-1].lines.append(element.line)
                recordings[-1].places.append(_place(element, draft))
                points += 1
            case "gpx/trk/trkseg/trkpt/time" if element.text.strip():
                recordings[-1].stamps_s[len(recordings[-1].places) - 1] = _stamp_s(element, draft)
            case "gpx/rte" | "gpx/wpt":
                draft.note("routes and waypoints are left out")
                left_out = left_out or element
            case path if path.endswith("/trkpt"):
                raise draft.error(element.line, "this <trkpt> is in no <trkseg> of a <trk>; put it in one")
        draft.limit(element.line, nodes=len(recordings), points=points)
    if left_out and not points:
        raise draft.error(left_out.line, "the file has only routes or waypoints; export it as a track")
    return recordings


def _place(point: Element, draft: Draft) -> Place:
    latitude = draft.number(point.line, point.attributes.get("lat"), "the lat of <trkpt>")
    longitude = draft.number(point.line, point.attributes.get("lon"), "the lon of <trkpt>")
    if not is_place((latitude, longitude)):
        raise draft.error(point.line, f"lat {latitude:g}, lon {longitude:g} is not on Earth; correct it")
    return latitude, longitude


def _stamp_s(time: Element, draft: Draft) -> float:
    text = time.text.strip()
    try:
        moment = isoparse(text.upper())
    except (ValueError, OverflowError):
        moment = None
    if not moment or ":" not in text:  # a date alone would pass as midnight
        raise draft.error(time.line, f"cannot read the <time> {text[:40]!r}; write 2024-12-31T23:59:59Z")
    if not moment.tzinfo:
        draft.note("times without a zone are taken as UTC")
        moment = moment.replace(tzinfo=timezone.utc)
    return moment.timestamp()


def _times_s(recording: _Recording, first_s: float, draft: Draft) -> list[float]:
    indices, stamps_s = range(len(recording.places)), recording.stamps_s
    if not stamps_s:
        draft.note("a track has no times, so its points count as one a second from the start")
        return [first_s + index for index in indices]
    if len(stamps_s) < len(indices):
        draft.note("points without a time are spread evenly between the times around them")
    elif len(indices) > 1 and len(set(stamps_s.values())) == 1:
        draft.note("all points of a track have the same time, so it jumps to its end")
    return [float(time_s) for time_s in np.interp(indices, list(stamps_s), list(stamps_s.values()))]
