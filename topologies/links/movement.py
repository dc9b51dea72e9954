"""Where a station is over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Point = tuple[float, float]  # x and y, in metres


@dataclass(frozen=True)
class Track:
    """A way through the plane, straight and at a steady speed from each point to the next.

    Before the first time it is at the first point, and after the last at the last. Two points with one time
    are a jump.
    """

    times_s: tuple[float, ...]  # they never fall
    points_m: tuple[Point, ...]

    def at(self, times_s: ArrayLike) -> NDArray[np.float64]:
        """For each time a row of x and y; for a single time, just x and y."""
        xs_m, ys_m = np.array(self.points_m).T
        moments_s = np.asarray(times_s, dtype=float)
        return np.stack([np.interp(moments_s, self.times_s, axis_m) for axis_m in (xs_m, ys_m)], axis=-1)


@dataclass(frozen=True, eq=False)
class Movement:
    """The tracks of a movement file's nodes. The earliest time of all is 0."""

    data: NDArray[np.float64]  # a row of time, x and y for each point, node after node
    counts: Mapping[str, int]  # of each node's points, by its name
    format: str
    distance_m: float  # all nodes' paths added
    origin: Sequence[float] | None  # the latitude and longitude of (0, 0), if the file is in degrees
    notes: Sequence[str]  # what the reader assumed or left out

    @property
    def duration_s(self) -> float:
        return float(self.data[:, 0].max())

    @cached_property
    def tracks(self) -> dict[str, Track]:
        parts = np.split(self.data, np.cumsum(list(self.counts.values()))[:-1])
        return {
            name: Track(tuple(times_s), tuple(zip(xs_m, ys_m, strict=True)))
            for name, (times_s, xs_m, ys_m) in zip(
                self.counts, (part.T.tolist() for part in parts), strict=True
            )
        }
