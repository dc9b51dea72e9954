"""Where a station is over time."""

from dataclasses import dataclass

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
