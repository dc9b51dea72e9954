"""Finds out whether the WWANs are shared: some stations rest for a moment, and the others may speed up.

    crowd -> trial -> control -> waiting -> crowd ...

While the crowd downloads, the survey notes its rates. In the trial a part of it rests. A private link may
speed up just then by chance. So unless several fit it exactly, a new finding counts only if all rates return
in the control, when the whole crowd downloads again.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from controller.member import Member
from controller.policies.adaptive.gauge import FAIR_SHARE, SHORT_TRIP_S, Gauge, Sample, longest_trip_s
from scheduler import Power, Station, lots
from scheduler.lots import PRIVATE, Sharing

_Phase = Literal["crowd", "trial", "control", "waiting"]
_Rates = Mapping[Member, float]

_LEAST_BITS = 100_000  # for each busy link, in a stretch of samples that is to show the rates
_LEAST_TRIAL_S = 0.07  # two samples, since one may hold bytes that a busy CPU had kept back
_SURE_S = 0.2  # rates over so long a time are hardly off
# The more of the crowd rest, the more a trial costs on private links, and the less in a cell.
_RESTING = 0.4
_RESTING_IF_QUICK = 0.6
_STEADY = 0.12  # the most that a rate may change from one stretch to the next
_LEAST_GAIN = 1.1  # less is taken for noise
_ALIKE = 0.08
_EXACT = 0.06  # of a gain
_MOST = 0.75  # of the watched
# The pause between two surveys is so many times as long as a trial takes.
_PAUSE_IF_SURE = 50
_PAUSE_IN_DOUBT = 4  # after a rate has fallen below what the last finding implies
_FALLEN = 0.7
_PATIENCE_S = 1.0  # for the samples of one phase; and so many round trips more
_PATIENCE_TRIPS = 20
_CONTROL_TRIPS = 8  # for those who rested to speed up again


class Survey:
    def __init__(self, gauge: Gauge) -> None:
        self.resting: Collection[Member] = ()  # they get no blocks for now
        self._gauge = gauge
        self._phase: _Phase = "crowd"
        self._entered_s = math.inf
        self._samples: list[Sample] = []  # of this phase
        self._crowd_bps: _Rates = {}
        self._watched: Collection[Member] = ()
        self._least_bps: _Rates = {}  # if the last finding holds
        self._few_bps: _Rates = {}  # in the trial
        self._began_s = self._trial_s = 0.0  # of the last trial, and how long it took

    def needs(self, member: Member) -> bool:
        """Whether it is to download, even if the plan would leave it idle."""
        if self._phase == "crowd":
            return self._gauge.sharing != PRIVATE
        return member in (self._crowd_bps if self._phase == "control" else self._watched)

    def begin_again(self) -> None:
        """The team has changed, so a trial that is under way would compare unlike things."""
        if self._phase in ("trial", "control"):
            self._enter("crowd", self._entered_s)

    def give_up(self, now_s: float) -> None:
        self._trial_s = max(now_s - self._entered_s, _LEAST_TRIAL_S)
        self._enter("waiting", now_s)

    def take(self, samples: Sequence[Sample], team: Sequence[Member], now_s: float, *, left_s: float) -> bool:
        """Say whether they have ended a trial with a finding, which the gauge now has."""
        self._entered_s = min(self._entered_s, now_s)
        self._samples = [*self._samples, *samples][-64:]
        elapsed_s = now_s - self._entered_s
        patience_s = _PATIENCE_S + _PATIENCE_TRIPS * longest_trip_s(team)
        if self._phase == "trial" and (few_bps := self._watched_bps(team)):
            self._few_bps, self._crowd_bps = few_bps, self._latest_crowd_bps()
            sharing, _ = _explain(self._crowd_bps, few_bps)
            if (
                sharing == PRIVATE
                or self._gauge.sharing != PRIVATE
                or _fits_exactly(sharing, self._crowd_bps, few_bps)
            ):
                return self._conclude(now_s, confirmed=True)
            self._enter("control", now_s)
            return False
        if self._phase == "control" and (confirmed := self._control(team)) is not None:
            return self._conclude(now_s, confirmed=confirmed)
        if elapsed_s > patience_s and any(map(self.needs, team)):
            self.give_up(now_s)
        elif self._phase == "waiting" and left_s > 2 * patience_s:
            in_doubt = any(self._gauge.alone_bps(member) < bps for member, bps in self._least_bps.items())
            if elapsed_s > (_PAUSE_IN_DOUBT if in_doubt else _PAUSE_IF_SURE) * self._trial_s:
                self._enter("crowd", now_s)
        return False

    def steady_crowd(self, team: Sequence[Member]) -> _Rates:
        """The rates of those who download, if a trial could begin. They must have been busy, and steady."""
        trip_s = longest_trip_s(team)
        older = newer = _last_stretch(self._samples, trip_s) if self._phase == "crowd" else []
        if newer and trip_s > SHORT_TRIP_S:
            older = _last_stretch(self._samples[: -len(newer)], trip_s)
        crowd = [member for member in team if member.health.wwan and (member.fetch or self.needs(member))]
        if not older or len(crowd) < 2 or not all(sample.busy >= set(crowd) for sample in older + newer):
            return {}
        before_bps, after_bps = _rates(crowd, older), _rates(crowd, newer)
        if not math.isclose(sum(before_bps.values()), sum(after_bps.values()), rel_tol=_STEADY):
            return {}
        rates_bps = _rates(crowd, older + newer)
        return rates_bps if all(rates_bps.values()) else {}

    def begin_trial(self, crowd_bps: _Rates, team: Sequence[Member], now_s: float) -> None:
        """The first of the crowd rest, and so does whoever is not in it."""
        self._enter("trial", now_s)
        self._crowd_bps, self._began_s = crowd_bps, now_s
        share = _RESTING_IF_QUICK if longest_trip_s(team) <= SHORT_TRIP_S else _RESTING
        self._watched = list(crowd_bps)[max(int(share * len(crowd_bps)), 1) :]
        self.resting = [member for member in team if member not in self._watched]

    def _enter(self, phase: _Phase, now_s: float) -> None:
        self._phase, self._entered_s, self._samples = phase, now_s, []
        self.resting = self._watched = ()

    def _watched_bps(self, team: Sequence[Member]) -> _Rates:
        """The rates of the watched, once they have had the links to themselves for long enough."""
        quiet: list[Sample] = []
        for sample in self._samples:
            if any(sample.bits.get(member) for member in self.resting):
                quiet = []
            elif sample.busy >= set(self._watched):
                quiet.append(sample)
        stretch = _last_stretch(quiet, max(longest_trip_s(team), _LEAST_TRIAL_S))
        return _rates(self._watched, stretch) if stretch else {}

    def _latest_crowd_bps(self) -> _Rates:
        """Until the resting ran dry the crowd went on. That counts if it was for long, or did better."""
        crowd_bps = self._crowd_bps
        if whole := [sample for sample in self._samples if sample.busy >= set(crowd_bps)]:
            later_bps = _rates(crowd_bps, whole)
            was_long = sum(sample.duration_s for sample in whole) > _SURE_S
            is_better = sum(later_bps.values()) > sum(crowd_bps.values())
            if all(later_bps.values()) and (was_long or is_better):  # none has waited for the server
                return later_bps
        return crowd_bps

    def _control(self, team: Sequence[Member]) -> bool | None:
        """Whether the rates are back at those before the trial; None while that is still open."""
        trip_s, before_bps = longest_trip_s(team), self._crowd_bps
        whole = [sample for sample in self._samples if sample.busy >= set(before_bps)]
        if not (stretch := _last_stretch(whole, max(trip_s, _LEAST_TRIAL_S))):
            return None
        after_bps = _rates(before_bps, stretch)
        gained_bps = sum(bps - before_bps[member] for member, bps in self._few_bps.items())
        off_bps = sum(abs(after_bps[member] - bps) for member, bps in before_bps.items())
        if off_bps < min(_STEADY * sum(before_bps.values()), gained_bps / 3):
            return True
        waited_s = sum(each.duration_s for each in whole[: -len(stretch)])
        return False if waited_s > _CONTROL_TRIPS * trip_s else None

    def _conclude(self, now_s: float, *, confirmed: bool) -> bool:
        gauge, crowd_bps = self._gauge, self._crowd_bps
        self._trial_s = now_s - self._began_s
        self._enter("waiting", now_s)
        sharing, unbound = _explain(crowd_bps, self._few_bps) if confirmed else (PRIVATE, [])
        gauge.believe(sharing, unbound)
        if sharing.crowding:
            self._least_bps = {member: _FALLEN * gauge.alone_bps(member) for member in crowd_bps}
        else:
            self._least_bps = {member: (1 + _ALIKE) * crowd_bps[member] for member in unbound}
        return True


def saving_if_shared(crowd: Sequence[Station], power: Power) -> float:
    """The share of the time that could be saved, if these were the crowd's shares of a cell or a backhaul."""
    all_bps = sum(station.wwan_bps for station in crowd)
    in_cell = [Station(s.name, len(crowd) * s.wwan_bps, s.wlan_bps) for s in crowd]
    fair_bps = FAIR_SHARE * max(station.wwan_bps for station in crowd)  # the slower are at their own limits
    behind_backhaul = [replace(s, wwan_bps=all_bps) if s.wwan_bps > fair_bps else s for s in crowd]

    def s_per_bit(stations: Sequence[Station], sharing: Sharing) -> float:
        lot = lots.untouched([station.name for station in stations], 1.0)
        return lots.divide([lot], stations, alpha=1, power=power, sharing=sharing).time_s

    if_shared_s = min(
        s_per_bit(in_cell, Sharing(crowding=1)),
        s_per_bit(behind_backhaul, Sharing(backhaul_bps=all_bps)),
    )
    return 1 - if_shared_s / s_per_bit(crowd, PRIVATE)


def _explain(crowd_bps: _Rates, few_bps: _Rates) -> tuple[Sharing, list[Member]]:
    """What is shared, and who was held back by a backhaul."""
    all_bps = sum(crowd_bps.values())
    gain = sum(few_bps.values()) / sum(crowd_bps[member] for member in few_bps)
    gainers = [member for member in few_bps if few_bps[member] > (1 + _ALIKE) * crowd_bps[member]]
    if gain < _LEAST_GAIN:
        return PRIVATE, []
    # A backhaul gives the same to all who can take it, and carries no more for fewer stations.
    fastest = [member for member, bps in crowd_bps.items() if bps > FAIR_SHARE * max(crowd_bps.values())]
    if set(gainers) <= set(fastest) and sum(few_bps.values()) < (1 + _ALIKE) * all_bps:
        return Sharing(backhaul_bps=all_bps), fastest
    # In a cell with b other busy phones all gain, by (crowd + b) / (few + b).
    if len(gainers) < _MOST * len(few_bps) or gain > (1 + _STEADY) * len(crowd_bps) / len(few_bps):
        return PRIVATE, []
    others = max(round((len(crowd_bps) - gain * len(few_bps)) / (gain - 1)), 0)
    return Sharing(crowding=1 / (1 + others)), []


def _fits_exactly(sharing: Sharing, crowd_bps: _Rates, few_bps: _Rates) -> bool:
    """Whether at least two stations sped up, each by just as much as this finding predicts."""
    if sharing.crowding:
        gain = (1 + sharing.crowding * (len(crowd_bps) - 1)) / (1 + sharing.crowding * (len(few_bps) - 1))
    else:
        gain = sharing.backhaul_bps / sum(crowd_bps[member] for member in few_bps)
    gains = [bps / crowd_bps[member] for member, bps in few_bps.items()]
    return len(gains) > 1 and all(math.isclose(each - 1, gain - 1, rel_tol=_EXACT) for each in gains)


def _last_stretch(samples: Sequence[Sample], least_s: float) -> list[Sample]:
    """The fewest of the latest that last so long, and have bits enough to show the rates."""
    duration_s = bits = 0.0
    for count, sample in enumerate(reversed(samples), start=1):
        duration_s += sample.duration_s
        bits += sum(sample.bits.values())
        if duration_s >= least_s and bits >= _LEAST_BITS * max(len(sample.busy), 4):
            return list(samples[-count:])
    return []


def _rates(members: Collection[Member], samples: Sequence[Sample]) -> _Rates:
    duration_s = sum(sample.duration_s for sample in samples)
    return {member: sum(sample.bits.get(member, 0) for sample in samples) / duration_s for member in members}
