"""What the stations' places mean for their radios: who hears whom, and at what rates."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.teams import largest_team
from topologies.links import air, cell
from topologies.links.curve import RateCurve
from topologies.links.movement import Point, Track

STEP_S = 0.1  # the stations move so often
FOLLOWED_S = 3600.0  # and stand still after this

_CELL_STEP_BPS = 8e3


class Reach(NamedTuple):
    """The WLAN at one moment."""

    rates_bps: dict[str, float]  # the PHY rate at which each station sends
    neighbours: dict[str, list[str]]  # the members of its group that each hears, and who hear it

    def team(self, members: Sequence[str]) -> set[str]:
        """Those of these members who can share with each other."""
        return largest_team({name: set(self.neighbours[name]) & set(members) for name in members})


class Coverage:
    """Times count from the download's start. Before it, everybody stands at the first place."""

    def __init__(
        self, tracks: Mapping[str, Track], groups: Sequence[Sequence[str]], rates_bps: Sequence[float]
    ) -> None:
        """Of `rates_bps`, a sender takes the fastest that reaches all members whom the slowest reaches."""
        self._groups = {name: group for group in groups for name in group}
        last_s = min(max(track.times_s[-1] for track in tracks.values()), FOLLOWED_S)
        self._times_s = STEP_S * np.arange(math.ceil(last_s / STEP_S) + 1)
        self._places_m = {name: track.at(self._times_s) for name, track in tracks.items()}
        self._hears: dict[str, NDArray[np.bool_]] = {}  # for each member of the station's group, at each time
        self._rates_bps: dict[str, NDArray[np.float64]] = {}
        for name in tracks:
            self._work_out(name, sorted(rates_bps))
        changed = np.any(
            [_changes(each) for each in (*self._hears.values(), *self._rates_bps.values())], axis=0
        )
        self._changes_s: list[float] = self._times_s[changed].tolist()

    def places_m(self, t_s: float) -> dict[str, Point]:
        step = self._step(t_s)
        return {name: tuple(places_m[step].tolist()) for name, places_m in self._places_m.items()}

    def rates_bps(self, t_s: float) -> dict[str, float]:
        step = self._step(t_s)
        return {name: float(rates_bps[step]) for name, rates_bps in self._rates_bps.items()}

    def reach(self, t_s: float) -> Reach:
        step = self._step(t_s)
        return Reach(
            rates_bps=self.rates_bps(t_s),
            neighbours={
                name: [
                    other for n, other in enumerate(self._groups[name]) if hears[step, n] and other != name
                ]
                for name, hears in self._hears.items()
            },
        )

    def next_move_s(self, t_s: float) -> float:
        """Infinite once all have arrived."""
        step = self._step(t_s) + 1
        return float(self._times_s[step]) if step < len(self._times_s) else math.inf

    def next_change_s(self, t_s: float) -> float:
        """When `reach` next differs; infinite if it never does."""
        passed = bisect_right(self._changes_s, t_s)
        return self._changes_s[passed] if passed < len(self._changes_s) else math.inf

    def wlan(self, name: str, yield_bps: Callable[[float], float]) -> RateCurve:
        """What the station's PHY rate yields, over time."""
        return self._curve(self._rates_bps[name], yield_bps)

    def wwan(self, name: str, mast_m: Point) -> RateCurve:
        """The station's rate if it has the cell to itself, by its distance from the base station."""
        distances_m = np.linalg.norm(self._places_m[name] - mast_m, axis=1)
        rates_bps = np.interp(distances_m, *np.array(cell.RATES_BY_DISTANCE).T)
        return self._curve(_CELL_STEP_BPS * np.round(rates_bps / _CELL_STEP_BPS), float)

    def _work_out(self, name: str, rates_bps: Sequence[float]) -> None:
        others_m = np.stack([self._places_m[other] for other in self._groups[name]], axis=1)
        distances_m = np.linalg.norm(others_m - self._places_m[name][:, np.newaxis], axis=2)
        ranges_m = np.array([air.range_m(rate_bps) for rate_bps in rates_bps])
        self._hears[name] = distances_m <= ranges_m[0]
        farthest_m = np.max(distances_m * self._hears[name], axis=1)
        far_enough = np.sum(ranges_m >= farthest_m[:, np.newaxis], axis=1)  # so many rates, from the slowest
        self._rates_bps[name] = np.array(rates_bps)[far_enough - 1]

    def _step(self, t_s: float) -> int:
        return max(int(np.searchsorted(self._times_s, t_s, side="right")) - 1, 0)

    def _curve(self, values: NDArray[np.float64], to_bps: Callable[[float], float]) -> RateCurve:
        steps = [0, *np.flatnonzero(_changes(values))]
        changes = [(float(self._times_s[step]), to_bps(float(values[step]))) for step in steps]
        return RateCurve.from_changes(changes, setup_bps=to_bps(float(values[0])))


def _changes(series: NDArray[np.generic]) -> NDArray[np.bool_]:
    """For each time, whether the series differs from what it was a step before."""
    rows = series.reshape(len(series), -1)
    return np.append(False, np.any(rows[1:] != rows[:-1], axis=1))
