"""Finds out whether the WWANs are shared: some stations rest for a moment, and the others may speed up.

    crowd -> trial -> waiting -> crowd ...

While the crowd downloads, the survey notes its rates. In the trial a third of it rests.
"""

import math
from collections.abc import Callable, Collection, Sequence
from statistics import fmean
from typing import Literal

from controller.member import Member
from controller.policies.adaptive.gauge import Gauge, Sample
from scheduler.lots import PRIVATE, Sharing

_LEAST_BITS = 400_000  # of a stretch of samples that is to show a rate
_STILL_RISING = 1.15  # from one stretch to the next, while TCP speeds up
_LEAST_GAIN = 1.1  # less is taken for noise
_ALIKE = 0.07
_FIRST_PAUSE_S = 3.0  # between two surveys; it doubles while they agree
_LONGEST_PAUSE_S = 24.0
_SHORTEST_PAUSE_S = 1.0
_FALLEN = 0.7  # of a rate that the last survey found; then the next is due at once
_PATIENCE_S = 2.0  # for the samples of one phase; and so many round trips more
_PATIENCE_TRIPS = 20


class Survey:
    def __init__(self, gauge: Gauge) -> None:
        self.resting: Collection[Member] = ()  # they get no blocks for now
        self._gauge = gauge
        self._phase: Literal["crowd", "trial", "waiting"] = "crowd"
        self._entered_s = math.inf
        self._samples: list[Sample] = []  # of this phase
        self._crowd: list[Sample] = []
        self._watched: list[Member] = []
        self._found_bps: dict[Member, float] = {}
        self._pause_s = _FIRST_PAUSE_S / 2

    @property
    def wants_all(self) -> bool:
        """Whether those whom the plan leaves idle, to save a shared link, are to download too."""
        return self._phase == "crowd" and self._gauge.sharing != PRIVATE

    def is_due_for_trial(self, team: Sequence[Member]) -> bool:
        return self._phase == "crowd" and bool(self._steady_crowd(team))

    def take(self, samples: Sequence[Sample], team: Sequence[Member], now_s: float, *, left_s: float) -> None:
        self._entered_s = min(self._entered_s, now_s)
        self._samples = [*self._samples, *samples][-64:]
        trip_s = _trip_s(team)
        elapsed_s = now_s - self._entered_s
        is_overdue = elapsed_s > _PATIENCE_S + _PATIENCE_TRIPS * trip_s
        if self._phase == "trial" and (few := self._few(trip_s)):
            self._judge(few)
            self._enter("waiting", now_s)
        elif is_overdue and (self._phase == "trial" or self.wants_all):
            self._enter("waiting", now_s)
        elif self._phase == "waiting" and left_s > _PATIENCE_S + _PATIENCE_TRIPS * trip_s:
            has_fallen = any(self._gauge.alone_bps(m) < _FALLEN * bps for m, bps in self._found_bps.items())
            if elapsed_s > (_SHORTEST_PAUSE_S if has_fallen else self._pause_s):
                self._enter("crowd", now_s)

    def begin_trial(self, team: Sequence[Member], now_s: float, has_slack: Callable[[Member], bool]) -> None:
        """Those rest whom the group misses least."""
        self._crowd = self._steady_crowd(team)
        crowd = sorted(
            _always_busy(self._crowd), key=lambda m: (not has_slack(m), _bps(m, self._crowd), m.number)
        )
        self._watched = crowd[max(round(len(crowd) / 3), 1) :]
        self._enter("trial", now_s)
        self.resting = [member for member in team if member not in self._watched]

    def _enter(self, phase: Literal["crowd", "trial", "waiting"], now_s: float) -> None:
        self._phase, self._entered_s, self._samples, self.resting = phase, now_s, [], ()

    def _steady_crowd(self, team: Sequence[Member]) -> list[Sample]:
        """The latest samples, if they show a crowd whose rates have stopped rising."""
        trip_s = _trip_s(team)
        newer = _last_stretch(self._samples, trip_s)
        older = _last_stretch(self._samples[: -len(newer)], trip_s) if newer else []
        crowd = _always_busy(older + newer) if older else []
        needed = sum(member.health.wwan for member in team) if self.wants_all else 2
        if len(crowd) < max(needed, 2) or any(_bps(m, newer) > _STILL_RISING * _bps(m, older) for m in crowd):
            return []
        return older + newer

    def _few(self, trip_s: float) -> list[Sample]:
        """The latest samples, if the resting have had their last bytes in them, and the watched were busy."""
        quiet: list[Sample] = []
        for sample in self._samples:
            if any(sample.bits.get(member) for member in self.resting):
                quiet = []
            elif sample.busy >= set(self._watched):
                quiet.append(sample)
        # Orders and requests must go round before the watched ask for as much as they can now get.
        return _last_stretch(quiet, trip_s) if sum(each.duration_s for each in quiet) > 2 * trip_s else []

    def _judge(self, few: list[Sample]) -> None:
        gauge, crowd, watched = self._gauge, self._crowd, self._watched
        before = gauge.sharing
        gain = sum(_bps(member, few) for member in watched) / max(sum(_bps(m, crowd) for m in watched), 1)
        crowd_bps = {member: _bps(member, crowd) for member in crowd[-1].bits}
        first_bps, second_bps, *_ = sorted(crowd_bps.values(), reverse=True)
        total_gain = sum(_bps(member, few) for member in watched) / max(sum(crowd_bps.values()), 1)
        if gain < _LEAST_GAIN:
            gauge.believe(PRIVATE)
        # A backhaul carries no more for fewer stations, and gives the same to all who can take it.
        elif total_gain < 1 + _ALIKE and max(total_gain, second_bps / first_bps) > 1 - _ALIKE:
            unbound = [member for member, bps in crowd_bps.items() if bps > (1 - 2 * _ALIKE) * first_bps]
            gauge.believe(Sharing(backhaul_bps=sum(crowd_bps.values())), unbound=unbound)
        else:  # solve gain = (1 + crowding * many) / (1 + crowding * fewer)
            many = fmean(gauge.rivals(member, sample) for member in watched for sample in crowd)
            fewer = len(watched) - 1
            gauge.believe(Sharing(crowding=(gain - 1) / max(many - gain * fewer, gain - 1)))
        agrees = (before == PRIVATE) == (gauge.sharing == PRIVATE)
        self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S) if agrees else _FIRST_PAUSE_S
        self._found_bps = {m: gauge.alone_bps(m) for m in crowd_bps} if gauge.sharing.crowding else {}


def _trip_s(team: Sequence[Member]) -> float:
    return max((member.round_trip_s for member in team), default=0.0)


def _last_stretch(samples: Sequence[Sample], least_s: float) -> list[Sample]:
    """The fewest of the latest that last so long, and in which each busy link can show its rate."""
    for first in reversed(range(len(samples))):
        stretch = list(samples[first:])
        enough_bits = _LEAST_BITS * max(len(stretch[-1].busy), 1) / 4
        bits = sum(sum(sample.bits.values()) for sample in stretch)
        if sum(sample.duration_s for sample in stretch) >= least_s and bits >= max(enough_bits, _LEAST_BITS):
            return stretch
    return []


def _always_busy(samples: Sequence[Sample]) -> list[Member]:
    return list(set.intersection(*(sample.busy for sample in samples)))


def _bps(member: Member, samples: Sequence[Sample]) -> float:
    return sum(sample.bits.get(member, 0) for sample in samples) / sum(each.duration_s for each in samples)
