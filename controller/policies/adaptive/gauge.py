"""Each WWAN's rate, from the switch's counters, with the others' downloads taken into account."""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

from controller.member import RECENT_S, Member
from controller.wwan_rate import LEAST_BPS
from scheduler.lots import PRIVATE, Sharing

_LEAST_BITS = 400_000  # a slow link's mean takes longer, to have this many
_LONGEST_MEAN_S = 2.0
_FIRST_GUESS_BPS = 10e6
_MEMORY_S = 10.0  # for the rate of an idle link
_MEMORY_OF_A_FALL_S = 0.5
_FALLEN = 0.3  # of its best rate
_OUTAGE_BPS = 50e3
_OUTAGE_BITS = 72_000  # six packets
_STALLED_SAMPLES = 3
_FULL = 0.9  # of the backhaul's rate
SHORT_TRIP_S = 0.015  # then TCP is up to speed within one sample
FAIR_SHARE = 0.84  # of the fastest download; a full backhaul holds back those that get more


class Sample(NamedTuple):
    """What all links carried between two readings of the counters."""

    duration_s: float
    bits: dict[Member, int]
    busy: set[Member]  # they wanted more throughout


class _Part(NamedTuple):
    """One link's part of a sample."""

    duration_s: float
    bits: int
    rivals: float  # how many others were downloading, on average


def longest_trip_s(team: Sequence[Member]) -> float:
    return max((member.round_trip_s for member in team), default=0.0)


class Gauge:
    def __init__(self) -> None:
        self.sharing = PRIVATE
        self._parts: dict[Member, deque[_Part]] = defaultdict(lambda: deque(maxlen=64))  # the newest first
        self._rates_bps: dict[Member, float] = {}
        self._busy_since_s: dict[Member, float] = {}
        self._sampled_s = 0.0
        self._worked_s: dict[Member, float] = {}
        self._best_bps: dict[Member, float] = defaultdict(float)

    def observe(self, team: Sequence[Member], now_s: float) -> list[Sample]:
        """Call it before handing out blocks. It returns the new samples."""
        for member in team:
            if member.fetch:
                self._worked_s[member] = now_s
            else:
                self._busy_since_s[member] = math.inf
        # Only a round trip later is it known whether a station had run out of work.
        known_s = now_s - longest_trip_s(team)
        samples: dict[float, Sample] = {}
        for member in team:
            for start_s, end_s, size_bytes in reversed(member.wwan.readings):
                if end_s <= self._sampled_s:
                    break
                if end_s < known_s:
                    sample = samples.setdefault(end_s, Sample(end_s - start_s, {}, set()))
                    sample.bits[member] = 8 * size_bytes
                    if self._busy_since_s.get(member, math.inf) + member.round_trip_s <= start_s:
                        sample.busy.add(member)
        self._sampled_s = max(samples, default=self._sampled_s)
        in_order = [samples[end_s] for end_s in sorted(samples)]
        for sample in in_order:
            self._take(sample)
        return in_order

    def on_assigned(self, team: Sequence[Member], now_s: float) -> None:
        for member in team:
            if member.fetch:
                self._busy_since_s[member] = min(self._busy_since_s.get(member, math.inf), now_s)

    def believe(self, sharing: Sharing, unbound: Collection[Member]) -> None:
        """The `unbound` were held back by the backhaul, so their own rates are unknown."""
        self.sharing = sharing
        for member in unbound:
            self._parts[member].clear()
            self._rates_bps.pop(member, None)
        self._rates_bps |= {member: self._mean_bps(parts) for member, parts in self._parts.items() if parts}

    def is_stale(self, member: Member, now_s: float) -> bool:
        """An idle link shows nothing, so it needs work now and then. Surveys see to a shared one."""
        if member.fetch or member not in self._rates_bps or self.sharing != PRIVATE:
            return False
        has_fallen = self._rates_bps[member] < max(_FALLEN * self._best_bps[member], _OUTAGE_BPS)
        memory_s = _MEMORY_OF_A_FALL_S if has_fallen else _MEMORY_S
        return now_s - self._worked_s.get(member, now_s) > memory_s

    def has_stalled(self, member: Member) -> bool:
        """Whether its link carried nothing of late, though it had work, and is fast enough to show that."""
        latest = list(itertools.islice(self._parts[member], _STALLED_SAMPLES))
        expected_bits = self._best_bps[member] * sum(part.duration_s for part in latest)
        return (
            len(latest) == _STALLED_SAMPLES
            and expected_bits > _OUTAGE_BITS
            and not any(part.bits for part in latest)
        )

    def forget(self, member: Member) -> None:
        """Its rate stands until the next sample, and has no weight in the next mean."""
        self._parts[member].clear()

    def best_bps(self, member: Member) -> float:
        return self._best_bps[member]

    def is_measured(self, member: Member) -> bool:
        return member in self._rates_bps

    def alone_bps(self, member: Member) -> float:
        """Its rate if no other member downloads. Until that is measured, a guess that gets it work."""
        if member in self._rates_bps:
            return self._rates_bps[member]
        if self.sharing.backhaul_bps < math.inf:
            return self.sharing.backhaul_bps
        return max(self._rates_bps.values(), default=_FIRST_GUESS_BPS)

    def beside_bps(self, member: Member, others: int) -> float:
        """Its rate while so many others download."""
        crowding, backhaul_bps = self.sharing
        return min(self.alone_bps(member) / (1 + crowding * others), backhaul_bps / (1 + others))

    def _rivals(self, member: Member, sample: Sample) -> float:
        """One that was busy for part of the time counts in part, by how much of its rate it got."""
        own_s = max(sample.bits[member], 1) / self.alone_bps(member)
        return sum(
            1.0 if other in sample.busy else min(bits / self.alone_bps(other) / own_s, 1.0)
            for other, bits in sample.bits.items()
            if other is not member and bits
        )

    def _is_underrated(self, member: Member, sample: Sample) -> bool:
        """A link that was idle for a part of the sample is still no slower than what it carried.

        One that is taken for slow gets so little work that it is never busy for a whole sample.
        """
        bits = sample.bits[member]
        believed_bits = self._rates_bps.get(member, math.inf) * sample.duration_s
        return bits >= _LEAST_BITS and believed_bits < _FALLEN * bits

    def _take(self, sample: Sample) -> None:
        backhaul_is_full = sum(sample.bits.values()) > _FULL * self.sharing.backhaul_bps * sample.duration_s
        # If another downloaded for a part of the time, the backhaul may have been full for that part.
        if self.sharing.backhaul_bps < math.inf:
            backhaul_is_full |= any(
                bits and member not in sample.busy for member, bits in sample.bits.items()
            )
        fair_bits = FAIR_SHARE * max(sample.bits.values())
        parts = {
            member: _Part(sample.duration_s, bits, self._rivals(member, sample))
            for member, bits in sample.bits.items()
            if member in sample.busy or self._is_underrated(member, sample)
        }
        for member, part in parts.items():
            is_held_back = backhaul_is_full and part.bits > fair_bits
            if not is_held_back or part.bits > self.alone_bps(member) * part.duration_s:
                self._parts[member].appendleft(part)
                self._rates_bps[member] = self._mean_bps(self._parts[member])
                self._best_bps[member] = max(self._best_bps[member], self._rates_bps[member])

    def _mean_bps(self, parts: deque[_Part]) -> float:
        """A slow link's counter rises in rare steps, so only a pause of several steps shows an outage."""
        all_s, all_bits = sum(part.duration_s for part in parts), sum(part.bits for part in parts)
        outage_s = max(RECENT_S, _OUTAGE_BITS * all_s / all_bits) if all_bits else RECENT_S
        total_s = bits = alone_bits = 0.0
        for part in parts:
            total_s += part.duration_s
            bits += part.bits
            alone_bits += part.bits * (1 + self.sharing.crowding * part.rivals)
            is_enough = total_s >= RECENT_S and bits >= _LEAST_BITS
            if is_enough or total_s >= (max(_LONGEST_MEAN_S, 3 * outage_s) if bits else outage_s):
                break
        return max(alone_bits / total_s, LEAST_BPS)
