"""How long each rate holds. Nothing is known of the link in a recording's pause, so that is left out."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from statistics import fmean, median, median_low

from topologies.readers.traces._times import Times

Step = tuple[float, float]  # seconds, and the rate

_SHORTEST_PAUSE_S = 2
_PAUSE_STEPS = 10  # in a recording, a pause is longer than this many usual steps
_PAUSE_STEPS_IN_DOUBT = 60  # in what may be written by hand, where a long step is meant to hold
_EVEN_STEPS = 8  # people seldom type more steps of one length,
_TYPED_STEPS = 20  # or more steps of any length,
_TYPED_HOLD_S = 3600  # or mean a rate to hold for longer among short steps
_SLACK = 0.1  # a gap of this share of a row is the logger's own delay
_PAUSES_LISTED = 3


def steps_of(times: Times, rates: Sequence[float], notes: list[str], *, last_s: float | None) -> list[Step]:
    """Rows of one time are averaged. A rate holds until its row's end if that is known, or the next row."""
    origin_s = times.starts_s[0]
    rows: dict[float, list[int]] = {}
    ends_s = times.ends_s
    if ends_s and not any(end_s > start_s for start_s, end_s in zip(times.starts_s, ends_s, strict=True)):
        ends_s = None  # the stamps are too coarse to show a row's length
    for index, start_s in enumerate(times.starts_s):
        rows.setdefault(round(start_s - origin_s, 6), []).append(index)
    if len(rates) >= 2 * len(rows):
        notes.append(f"rows with the same time are averaged: {len(rates)} rows have {len(rows)} times")
    means = [fmean([rates[index] for index in same]) for same in rows.values()]
    apart_s = [round(after_s - before_s, 6) for before_s, after_s in pairwise(rows)]
    if ends_s:
        for place, same in enumerate(rows.values()):  # a row that takes no time has no say
            lasting = [rates[index] for index in same if ends_s[index] > times.starts_s[index]]
            means[place] = fmean(lasting or [0])
        lengths_s = [round(max(ends_s[i] - times.starts_s[i] for i in same), 6) for same in rows.values()]
        return list(zip(_until_ends(lengths_s, apart_s, notes), means, strict=True))
    steps = without_pauses(list(zip(apart_s, means, strict=False)), notes, by_clock=times.by_clock)
    return [*steps, (last_s or median([step_s for step_s, _ in steps] or [1.0]), means[-1])]


def _until_ends(lengths_s: Sequence[float], apart_s: Sequence[float], notes: list[str]) -> list[float]:
    held_s = [
        next_s if next_s <= own_s * (1 + _SLACK) else own_s
        for own_s, next_s in zip(lengths_s, apart_s, strict=False)
    ]
    notes += pause_notes(apart_s, held_s)
    was_cut = held_s and lengths_s[-2] > apart_s[-1]  # then the rows overlap, and so would the last
    return [*held_s, min(lengths_s[-1], max(apart_s)) if was_cut else lengths_s[-1]]


def without_pauses(
    steps: Sequence[Step], notes: list[str], *, by_clock: bool, outage_rate: float = 0
) -> list[Step]:
    """For rows that do not tell their ends. A step that spans a pause is cut to the usual length.

    Rows that no clock has stamped may be written by hand. There a long step is taken as meant if it is an
    outage, with a rate of at most `outage_rate`, or if it is the first or last of a few.
    """
    if not steps:
        return []
    apart_s = [step_s for step_s, _ in steps]
    most_s = _PAUSE_STEPS * median_low(apart_s)
    ordinary_s = sorted(step_s for step_s in apart_s if step_s <= most_s)
    usual_s = ordinary_s[3 * (len(ordinary_s) - 1) // 4]  # above the median, to allow for uneven sampling
    long_s = max(_SHORTEST_PAUSE_S, usual_s * _PAUSE_STEPS)
    is_even = fmean(math.isclose(step_s, usual_s, rel_tol=0.4) for step_s in ordinary_s) >= 0.8
    is_recording = by_clock or (is_even and len(ordinary_s) >= _EVEN_STEPS)
    may_be_recording = is_even or len(steps) >= _TYPED_STEPS

    def is_pause(index: int) -> bool:
        step_s, rate = steps[index]
        if step_s <= long_s:
            return False
        if by_clock or (may_be_recording and step_s > max(_TYPED_HOLD_S, usual_s * _PAUSE_STEPS_IN_DOUBT)):
            return True
        stands_out = 0 < index < len(steps) - 1 and step_s >= max(usual_s, 0.5) * _PAUSE_STEPS_IN_DOUBT
        return rate > outage_rate and (is_recording or (may_be_recording and stands_out))

    cut_s = median(ordinary_s)
    held_s = [cut_s if is_pause(index) else step_s for index, step_s in enumerate(apart_s)]
    remedy = "add a column end_s or duration_s"
    notes += [f"{note}; to hold a rate for so long, {remedy}" for note in pause_notes(apart_s, held_s)]
    if max(held_s) > max(_SHORTEST_PAUSE_S, long_s / 2 if by_clock else long_s):
        notes.append(
            f"one rate holds for {_show(max(held_s))}, where rows are mostly {_show(cut_s)} apart; "
            f"if nothing was measured then, {remedy}"
        )
    return [(step_s, rate) for step_s, (_, rate) in zip(held_s, steps, strict=True)]


def pause_notes(apart_s: Sequence[float], held_s: Sequence[float]) -> list[str]:
    """One note for all rows that are further from the next than they hold, or none."""
    pauses = [
        (at_s, whole_s - kept_s)
        for at_s, whole_s, kept_s in zip(accumulate(held_s), apart_s, held_s, strict=True)
        if whole_s > kept_s
    ]
    listed = ", ".join(f"{_show(pause_s)} at {_show(at_s)}" for at_s, pause_s in pauses[:_PAUSES_LISTED])
    if len(pauses) <= 1:
        return [f"a pause in the recording is left out: {listed}" for _ in pauses]
    total = _show(sum(pause_s for _, pause_s in pauses))
    more = ", ..." * (len(pauses) > _PAUSES_LISTED)
    return [f"{len(pauses)} pauses in the recording, {total} in all, are left out: {listed}{more}"]


def _show(time_s: float) -> str:
    return f"{round(time_s, 3):.10g} s"
