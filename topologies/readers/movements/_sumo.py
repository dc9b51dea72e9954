"""SUMO's floating car data (fcd): for each time step, where every vehicle, person and container is."""

import math
import re
import statistics
from collections.abc import Iterable
from itertools import pairwise

from topologies.readers.movements._globe import is_place
from topologies.readers.movements._movement import NO_HEIGHTS, Draft, Node
from topologies.readers.movements._xml import Element

_KINDS = ("vehicle", "person", "container")
_GEO_OPTION = re.compile(r"<fcd-output\.geo\s+value=.(true|1|yes|on)\b", re.IGNORECASE)


def read(elements: Iterable[Element], draft: Draft, *, header: str) -> None:
    draft.format = "sumo-fcd"
    nodes: dict[tuple[str, str], Node] = {}  # a person may have the id of a vehicle
    time_s = previous_s = -math.inf
    vehicle: dict[str, str] = {}
    for element in elements:
        line, attributes = element.line, element.attributes
        above, _, kind = element.path.rpartition("/")
        if element.path == "fcd-export/timestep":
            previous_s, time_s = time_s, _seconds(element, draft)
        if kind not in _KINDS:
            continue
        if not above.startswith("fcd-export/timestep") or not attributes.get("id"):
            raise draft.error(line, f"a <{kind}> needs an id, and a <timestep> around it; correct it")
        if kind == "vehicle":
            vehicle = attributes
        place = vehicle if above.endswith("/vehicle") and "x" not in attributes else attributes  # a rider
        x, y = (draft.number(line, place.get(axis), f"the {axis} of <{kind}>") for axis in "xy")
        if "z" in place:
            draft.note(NO_HEIGHTS)
        key = kind, attributes["id"]
        if key not in nodes:
            nodes[key] = draft.new_node(line, attributes["id"])
        elif nodes[key].times_s[-1] < previous_s:
            draft.note("a node that is missing from some time steps goes straight to where it is listed next")
        draft.add(line, nodes[key], time_s, (x, y))
    if _is_in_degrees(draft, is_declared=bool(_GEO_OPTION.search(header))):
        draft.note("x and y are taken as longitude and latitude, as --fcd-output.geo writes them")
        draft.in_degrees = True
        for node in draft.nodes:
            node.points = [(latitude, longitude) for longitude, latitude in node.points]


def _seconds(step: Element, draft: Draft) -> float:
    """From seconds, h:m:s or d:h:m:s."""
    parts = step.attributes.get("time", "").rsplit(":", 3)
    numbers = [draft.number(step.line, part, "the time of <timestep>") for part in reversed(parts)]
    return sum(number * unit_s for number, unit_s in zip(numbers, (1, 60, 3600, 86400), strict=False))


def _is_in_degrees(draft: Draft, *, is_declared: bool) -> bool:
    """The header may be gone, and SUMO writes metres despite its option if the roads are on no real map.

    So the speeds decide: a car makes about 10 metres a second, but 0.0001 degrees.
    """
    if not all(is_place((y, x)) for node in draft.nodes for x, y in node.points):
        return False
    speeds = [
        math.dist(here, there) / (end_s - start_s)
        for node in draft.nodes
        for (start_s, here), (end_s, there) in pairwise(zip(node.times_s, node.points, strict=True))
        if here != there and end_s > start_s
    ]
    if speeds:
        return statistics.median(speeds) < (0.1 if is_declared else 0.005)
    if not is_declared:
        draft.note("nothing moves, so x and y might be degrees; they are taken as metres")
    return is_declared
