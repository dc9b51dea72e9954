"""What every format is read into, and the checks that all share."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from types import MappingProxyType

from topologies.errors import InputError
from topologies.links.movement import Track
from topologies.readers.movements._globe import Place, haversine_m, project
from topologies.readers.names import normal

MAX_NODES = 100_000
MAX_POINTS = 2_000_000
MAX_NUMBER = 1e12  # far beyond any real time or place, and far from an overflow
NO_HEIGHTS = "heights are left out"


@dataclass(frozen=True)
class Movement:
    format: str  # "ns-2", "bonnmotion", "sumo-fcd", "gpx" or "mininet-wifi"
    tracks: Mapping[str, Track]  # by name, in the file's order; the earliest time of all is 0
    duration_s: float
    distance_m: float  # all nodes' paths added
    origin: Place | None  # of the point (0, 0), if the file is in degrees
    notes: tuple[str, ...]  # what was assumed or left out


@dataclass
class Node:
    name: str
    times_s: list[float] = field(default_factory=list)
    points: list[tuple[float, float]] = field(default_factory=list)  # x and y, or latitude and longitude


class Draft:
    """A movement while its file is being read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.format = ""
        self.in_degrees = False
        self.nodes: list[Node] = []
        self._notes: dict[str, None] = {}
        self._points = 0

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def note(self, note: str) -> None:
        """Each note is kept once, however often it is made."""
        self._notes[note] = None

    def number(self, line: int, text: str | None, what: str) -> float:
        try:
            value = float(text or "")
        except ValueError:
            value = math.nan
        if not abs(value) <= MAX_NUMBER:
            found = repr(text[:40]) if text else "nothing"
            raise self.error(line, f"expected a number as {what} but found {found}; correct or remove it")
        return value

    def limit(self, line: int, *, nodes: int = 0, points: int = 0) -> None:
        if nodes > MAX_NODES or points > MAX_POINTS:
            what = f"{MAX_NODES:,} nodes" if nodes > MAX_NODES else f"{MAX_POINTS:,} points"
            raise self.error(line, f"the file has more than the limit of {what}; keep a smaller part of it")

    def new_node(self, line: int, name: str) -> Node:
        self.limit(line, nodes=len(self.nodes) + 1)
        self.nodes.append(Node(name))
        return self.nodes[-1]

    def add(self, line: int, node: Node, time_s: float, point: tuple[float, float]) -> None:
        self._points += 1
        self.limit(line, points=self._points)
        if max(abs(time_s), abs(point[0]), abs(point[1])) > MAX_NUMBER:
            raise self.error(line, f"a time or place is beyond the limit of {MAX_NUMBER:g}; correct it")
        if node.times_s and time_s < node.times_s[-1]:
            fall = f"the time of node {node.name[:40]!r} falls by {node.times_s[-1] - time_s:g} s"
            raise self.error(line, f"{fall}; put its points in order, or remove the wrong one")
        node.times_s.append(time_s)
        node.points.append(point)

    def finish(self, origin: Place | None) -> Movement:
        if not self.nodes:
            raise InputError(f"{self.path} holds no positions; give a file with at least one node")
        origin = (origin or self.nodes[0].points[0]) if self.in_degrees else None
        step_m = haversine_m if origin else math.dist
        distance_m = math.fsum(step_m(*step) for node in self.nodes for step in pairwise(node.points))
        first_s = min(node.times_s[0] for node in self.nodes)
        tracks = {}
        for name, node in self._by_name().items():
            # An epoch time is exact only to about a microsecond.
            times_s = (round(time_s - first_s, 6) for time_s in node.times_s) if first_s else node.times_s
            points_m = (project(place, origin) for place in node.points) if origin else node.points
            tracks[name] = Track(tuple(times_s), tuple(points_m))
        if late := sum(track.times_s[0] > 0 for track in tracks.values()):
            self.note(f"a node that appears late waits at its first point ({late} of {len(tracks)} nodes)")
        duration_s = max(track.times_s[-1] for track in tracks.values())
        shared = MappingProxyType(tracks)  # the cache gives every caller the same one
        return Movement(self.format, shared, duration_s, distance_m, origin, tuple(self._notes))

    def _by_name(self) -> dict[str, Node]:
        """The second node called `ride` becomes `ride-2`, unless another has that name."""
        taken = {normal(node.name) for node in self.nodes}
        seen: Counter[str] = Counter()
        nodes = {}
        for node in self.nodes:
            name, key = node.name, normal(node.name)
            seen[key] += 1
            if seen[key] > 1:
                while f"{key}-{seen[key]}" in taken:
                    seen[key] += 1
                name = f"{node.name}-{seen[key]}"
                self.note("a name that stands again gets a number, as in NAME-2")
            nodes[name] = node
        return nodes
