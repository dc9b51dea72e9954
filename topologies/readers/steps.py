"""How long each rate of a trace holds. Nothing is known of the link in a pause, so a pause is left out."""

import numpy as np
from numpy.typing import NDArray

from topologies.readers.columns import Floats, Table
from topologies.readers.times import Times

_PAUSE_STEPS = 10  # a gap is longer than this many usual steps,
_PAUSE_S = 2  # and longer than this
_OUTAGE_S = 3600  # beyond this, even a gap without a rate may be a pause
_SLACK = 0.1  # a gap of this share of a row is the logger's own delay
_PAUSES_LISTED = 3


def from_starts(table: Table, times: Times, down: NDArray[np.bool_], notes: list[str]) -> Floats:
    """Return the time from each row to the next. `down` says which of these steps are outages."""
    steps_s = np.diff(times.times_s).round(6 if times.is_clock else 9)  # all the digits that a float has
    ordinary_s = np.abs(steps_s[steps_s != 0]) if steps_s.any() else np.ones(1)
    ordinary_s = ordinary_s[ordinary_s <= _PAUSE_STEPS * np.quantile(ordinary_s, 0.5, method="lower")]
    usual_s = np.quantile(ordinary_s, 0.75, method="lower")  # above the median, for uneven sampling
    median_s = np.median(ordinary_s, overwrite_input=True)
    del ordinary_s
    is_gap = np.abs(steps_s) > max(_PAUSE_S, _PAUSE_STEPS * usual_s)
    gaps = table.options.gaps or ("skip" if times.is_clock else None)
    backwards = (steps_s < 0) & ~(is_gap & (gaps == "skip"))
    table.refuse(np.append(False, backwards), "time goes backwards; sort the rows by time")
    if gaps is None and (unclear := is_gap & ~(down & (steps_s <= _OUTAGE_S))).any():
        raise table.error(
            row := int(unclear.argmax()),
            f"the next row is {steps_s[row]:g} s later, where {usual_s:g} s is usual; "
            + table.options.remedy("gaps", "skip if the recording paused, or hold if the rate lasts so long"),
        )
    if gaps != "skip":
        return steps_s
    held_s = np.where(is_gap, median_s, steps_s)
    if jumps := int((steps_s < 0).sum()):
        notes.append(f"the time jumps back: {jumps + 1} recordings are joined in the order of the file")
    notes += pause_notes(held_s, steps_s - held_s)
    return held_s


def from_lengths(table: Table, starts_s: Floats, lengths_s: Floats, notes: list[str]) -> Floats:
    """Return how long each row holds: for its own length, or until the next row begins."""
    table.refuse(lengths_s < 0, "the row ends before it starts; correct or remove it")
    steps_s, lengths_s = np.diff(starts_s).round(6), lengths_s.round(6)
    backwards = steps_s < 0
    table.refuse(
        np.append(False, backwards & (-steps_s <= np.maximum(_PAUSE_S, _PAUSE_STEPS * lengths_s[:-1]))),
        "time goes backwards; sort the rows by time",
    )
    if backwards.any():
        notes.append(
            f"the time jumps back: {backwards.sum() + 1} recordings are joined in the order of the file"
        )
    held_s = np.where(backwards | (steps_s > lengths_s[:-1] * (1 + _SLACK)), lengths_s[:-1], steps_s)
    notes += pause_notes(held_s, steps_s - held_s)
    overlaps = held_s.any() and lengths_s[-2] > steps_s[-1] > 0  # then so would the last row
    return np.append(held_s, min(lengths_s[-1], steps_s.max()) if overlaps else lengths_s[-1])


def pause_notes(held_s: Floats, pauses_s: Floats) -> list[str]:
    """Return one note for all pauses, or none. Each pause follows the step at its place in `held_s`."""
    places = np.flatnonzero(pauses_s > 0)
    ends_s = np.cumsum(held_s)[places[:_PAUSES_LISTED]]
    listed = ", ".join(
        f"{_show(pauses_s[place])} at {_show(at_s)}" for place, at_s in zip(places, ends_s, strict=False)
    )
    if len(places) <= 1:
        return [f"a pause in the recording is left out: {listed}"] * len(places)
    total, more = _show(pauses_s[places].sum()), ", ..." * (len(places) > _PAUSES_LISTED)
    return [f"{len(places)} pauses in the recording, {total} in all, are left out: {listed}{more}"]


def per_interval(lengths_s: Floats, sizes_bytes: Floats) -> Floats:
    """Return the rates of intervals that count bytes. Bytes logged in no time go to the next interval."""
    lasting, rates_bps = lengths_s > 0, np.zeros(len(lengths_s))
    rates_bps[lasting] = 8 * np.diff(np.cumsum(sizes_bytes)[lasting], prepend=0) / lengths_s[lasting]
    return rates_bps


def _show(time_s: float) -> str:
    return f"{round(time_s, 3):.10g} s"
