"""Movements in XML: GPX tracks, and SUMO's floating car data (fcd). A large file is never held whole."""

import math
import re
from array import array
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree

from topologies.errors import InputError
from topologies.readers.columns import Table
from topologies.readers.movements.points import ASK_FORMAT, MAX_POINTS, NO_HEIGHTS, Points, check_size
from topologies.readers.movements.tables import SUMO_KINDS, SUMO_UNITS_S, sumo_points
from topologies.readers.options import Options
from topologies.readers.times import read_times

_GEO_OPTION = re.compile(rb"(?i)<fcd-output\.geo\s+value=.(true|1|yes|on)\b")


def read(file: BufferedIOBase, path: Path | str) -> Points:
    is_geo = bool(_GEO_OPTION.search(file.read(100_000)))
    try:
        _, root = next(_parse(file, events=["start"]))
        tree, kind = root.getroottree(), etree.QName(root).localname
        if (
            tree.docinfo.system_url
            or "[" in etree.tostring(tree).decode().partition(f"<{kind}")[0].partition("DOCTYPE")[2]
        ):
            raise InputError(
                f"{path}: for safety, DTDs and their entities are not read; remove the <!DOCTYPE>"
            )
        if kind == "gpx":
            return _read_gpx(
                _parse(file, tag=[f"{{*}}{tag}" for tag in ("trkpt", "trk", "rte", "wpt")]), path
            )
        if kind == "fcd-export":
            return _read_sumo(_parse(file, tag="{*}timestep"), path, is_geo=is_geo)
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not valid XML: {error.msg}; correct it, or copy it whole"
        ) from None
    raise InputError(
        f"{path}, line {root.sourceline}: this XML is <{kind[:40]}>, not <gpx> or <fcd-export>; {ASK_FORMAT}"
    )


def _parse(file: BufferedIOBase, **selection: Any) -> Iterator[tuple[str, Any]]:
    """lxml limits the nesting and the length of texts. No entity is expanded, and no file is fetched."""
    file.seek(0)
    events = etree.iterparse(file, resolve_entities=False, remove_comments=True, **selection)
    try:
        for event, element in events:
            yield event, element
            element.clear()
    except etree.XMLSyntaxError:  # GPX extensions often have a prefix that is not declared
        if {error.type_name for error in events.error_log} != {"NS_ERR_UNDEFINED_NAMESPACE"}:
            raise


def _error(path: Path | str, element: Any, problem: str) -> InputError:
    return InputError(f"{path}, line {element.sourceline}: {problem}")


def _number(path: Path | str, element: Any, name: str, text: str | None = None) -> float:
    try:
        return float(text or element.get(name))
    except (TypeError, ValueError):
        raise _error(
            path, element, f"expected a number as {name}, but found {element.get(name)!r:.40}; correct it"
        ) from None


def _read_sumo(steps: Iterator[tuple[str, Any]], path: Path | str, *, is_geo: bool) -> Points:
    keys, rows, notes = list[str](), array("d"), list[str]()
    for _, step in steps:
        parts = zip(reversed(step.get("time", "").rsplit(":", 3)), SUMO_UNITS_S, strict=False)
        time_s = sum(_number(path, step, "time", part) * unit_s for part, unit_s in parts)
        for node in step.iter(*(f"{{*}}{kind}" for kind in SUMO_KINDS)):
            if not (name := node.get("id")):
                raise _error(path, node, "a node needs an id; add one")
            is_rider = node.getparent() is not step and not node.get("x")
            place = node.getparent() if is_rider else node
            keys.append(f"{node.tag} {name}")
            rows.extend((node.sourceline, time_s, _number(path, place, "x"), _number(path, place, "y")))
            if not notes and place.get("z"):
                notes.append(NO_HEIGHTS)
        check_size(path, points=len(keys))
    return sumo_points(path, keys, np.reshape(rows, (-1, 4)), notes, is_geo=is_geo)


def _read_gpx(elements: Iterator[tuple[str, Any]], path: Path | str) -> Points:
    """Each track is a node, and its segments are joined."""
    names, stamps, values, notes, tracks = list[str](), list[str](), array("d"), list[str](), 0
    for _, element in elements:
        if element.tag.endswith("trkpt"):
            if not element.getparent().tag.endswith("trkseg"):
                raise _error(path, element, "this <trkpt> is in no <trkseg> of a <trk>; put it in one")
            place = (_number(path, element, name) for name in ("lon", "lat"))
            values.extend((element.sourceline, len(names), math.nan, *place))
            stamps.append(element.findtext("{*}time", "").strip())
            if len(stamps) > MAX_POINTS:
                check_size(path, points=len(stamps))
        elif not element.tag.endswith("trk"):
            notes.append("routes and waypoints are left out")
        elif segments := sum(len(segment) > 0 for segment in element.iterfind("{*}trkseg")):
            names.append(" ".join(element.findtext("{*}name", "").split()) or str(tracks))
            if segments > 1:
                notes.append("a track goes straight from the end of one segment to the start of the next")
        else:
            notes.append("a track without points is left out")
        tracks += element.tag.endswith("trk")
    if not stamps:
        raise InputError(f"{path} holds no positions, or only routes or waypoints; export it as a track")
    rows, timed = np.reshape(values, (-1, 5)), np.array([bool(stamp) for stamp in stamps])
    if timed.any():
        [column] = Table.of(path, Options(), ["time"], zip(filter(None, stamps)), rows[timed, 0]).columns
        rows[timed, 2] = read_times(column).times_s
        notes += ["times without a zone are taken as UTC"] * column.cells().str.contains(r"T[\d:.]+$").any()
    first_s = np.nanmin(rows[:, 2]) if timed.any() else 0
    for times_s in np.split(rows[:, 2], np.flatnonzero(np.diff(rows[:, 1])) + 1):
        places, known = np.arange(len(times_s)), ~np.isnan(times_s)
        if not known.any():
            notes.append("a track has no times, so its points count as one a second from the start")
        elif not known.all():
            notes.append("points without a time are spread evenly between the times around them")
        elif len(times_s) > 1 and not np.ptp(times_s):
            notes.append("all points of a track have the same time, so it jumps to its end")
        times_s[:] = np.interp(places, places[known], times_s[known]) if known.any() else first_s + places
    return Points(path, "gpx", names, rows, notes, in_degrees=True)
