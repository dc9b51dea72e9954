"""What every format is read into, the checks that all share, and the way from degrees to metres."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from topologies.errors import InputError
from topologies.links.movement import Movement
from topologies.readers.names import normal

MAX_NODES = 100_000
MAX_POINTS = 2_000_000
MAX_NUMBER = 1e12  # far beyond any real time or place, and far from an overflow
NO_HEIGHTS = "heights are left out"
ASK_FORMAT = "give an ns-2, BonnMotion, SUMO fcd, GPX or Mininet-WiFi replay file"

_EARTH_RADIUS_M = 6_371_000


@dataclass
class Points:
    path: Path | str
    format: str
    names: Sequence[str]  # of the nodes
    # A row for each point: its line, its node's number, its time, and x and y or longitude and latitude.
    rows: NDArray[np.float64]
    notes: list[str] = field(default_factory=list)
    in_degrees: bool = False


def check_size(path: Path | str, *, nodes: int = 0, points: int = 0) -> None:
    if nodes > MAX_NODES or points > MAX_POINTS:
        what = f"{MAX_NODES:,} nodes" if nodes > MAX_NODES else f"{MAX_POINTS:,} points"
        raise InputError(f"{path} has more than the limit of {what}; keep a smaller part of it")


def finish(found: Points, origin: Sequence[float] | None) -> Movement:
    if not len(found.rows):
        raise InputError(f"{found.path} holds no positions; give a file with at least one node")
    check_size(found.path, nodes=len(found.names), points=len(found.rows))
    rows = found.rows[np.argsort(found.rows[:, 1], kind="stable")]
    lines, nodes, times_s, xs, ys = rows.T
    goes_on = np.diff(nodes, prepend=-1) == 0
    for wrong, problem in (
        (
            ~(np.abs(rows[:, 2:]) <= MAX_NUMBER).all(axis=1),
            f"a time or place is beyond the limit of {MAX_NUMBER:g}",
        ),
        (goes_on & (np.diff(times_s, prepend=0) < 0), "a node's time falls"),
        (found.in_degrees & ((np.abs(xs) > 180) | (np.abs(ys) > 90)), "this place is not on Earth"),
    ):
        if wrong.any():
            raise InputError(
                f"{found.path}, line {lines[wrong.argmax()]:.0f}: {problem}; correct or remove it"
            )
    origin = tuple(origin or (float(ys[0]), float(xs[0]))) if found.in_degrees else None
    if origin:
        steps_m, _ = _great_circle(ys[:-1], xs[:-1], ys[1:], xs[1:])
        # At the true distance and bearing from the origin. This holds across the date line too.
        distances_m, bearings = _great_circle(np.array(origin[0]), np.array(origin[1]), ys, xs)
        xs, ys = distances_m * np.sin(bearings), distances_m * np.cos(bearings)
    else:
        steps_m = np.hypot(np.diff(xs), np.diff(ys))
    if times_s.min():  # an epoch time is exact only to about a microsecond
        times_s = (times_s - times_s.min()).round(6)
    if late := (times_s[~goes_on] > 0).sum():
        found.notes.append(
            f"a node that appears late waits at its first point ({late} of {len(found.names)} nodes)"
        )
    counts = dict(zip(_unique(found), np.bincount(nodes.astype(int)).tolist(), strict=True))
    distance_m, notes = float(steps_m[goes_on[1:]].sum()), tuple(dict.fromkeys(found.notes))
    return Movement(np.column_stack([times_s, xs, ys]), counts, found.format, distance_m, origin, notes)


def _great_circle(*degrees: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the distance in metres and the bearing, from one latitude and longitude to another."""
    lat1, lon1, lat2, lon2 = map(np.radians, degrees)
    east = lon2 - lon1
    haversine = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin(east / 2) ** 2
    north = np.cos(lat1) * np.sin(lat2) - np.sin(lat1) * np.cos(lat2) * np.cos(east)
    distance_m = 2 * _EARTH_RADIUS_M * np.arcsin(np.minimum(1, np.sqrt(haversine)))
    return distance_m, np.arctan2(np.sin(east) * np.cos(lat2), north)


def _unique(found: Points) -> list[str]:
    """The second node called `ride` becomes `ride-2`, unless another has that name."""
    taken, seen, names = set(map(normal, found.names)), Counter[str](), []
    for name in found.names:
        seen[key := normal(name)] += 1
        while seen[key] > 1 and f"{key}-{seen[key]}" in taken:
            seen[key] += 1
        names.append(f"{name}-{seen[key]}" if seen[key] > 1 else name)
    if names != list(found.names):
        found.notes.append("a name that stands again gets a number, as in NAME-2")
    return names
