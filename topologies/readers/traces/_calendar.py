"""Puts a column of stamps on one line of time: past midnight, and whether the day or the month is first."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from topologies.readers.traces._columns import Column
from topologies.readers.traces._stamps import DAY_S, Stamp, parse_stamp

_HHMMSS = re.compile(r"([01]?[0-9]|2[0-3])([0-5][0-9])([0-5][0-9])")


def _parse(cell: str) -> Stamp | None:
    return parse_stamp(":".join(bare.groups()) if (bare := _HHMMSS.fullmatch(cell)) else cell, any_date=True)


def is_hhmmss(column: Column) -> bool:
    """Whether numbers such as 105959 are times of day: all must fit, and follow each other closely."""
    if not all(map(_HHMMSS.fullmatch, column.cells)):
        return False
    times_s = [stamp.time_s for cell in column.samples if (stamp := _parse(cell))]
    return min((b - a for a, b in pairwise(times_s) if b != a), default=0) <= 60


def read_stamps(columns: Sequence[Column], notes: list[str]) -> list[float]:
    """Seconds since the first day began, row by row. A row's start and end share one calendar."""
    first, stamps = columns[0], list[Stamp]()
    for index, cells in enumerate(zip(*(column.cells for column in columns), strict=True)):
        for cell in cells:
            stamp = _parse(cell)
            if stamp and stamps and stamp.unread not in ("", stamps[0].unread):  # one date needs no reading
                raise first.fault(index, f"cannot read the date of {cell[:40]!r}; write dates as 2024-12-31")
            if not stamp or (cell is cells[0] and stamps and bool(stamp.days) != bool(stamps[0].days)):
                raise first.fault(
                    index, f"{cell[:40]!r} is not a time like those above; correct or remove the row"
                )
            stamps.append(stamp)
    if not stamps[0].days and not stamps[0].has_seconds:
        raise first.fault(0, f"{first.cells[0]} may be hours or minutes; write times as hh:mm:ss")
    readings = [list(_timeline(stamps, order)) for order in (0, 1)]
    readings = [times_s for times_s in readings if len(times_s) == len(stamps)]
    forwards = [times_s for times_s in readings if min(times_s) >= times_s[0]] or readings
    if len(forwards) == 1 or (forwards and forwards[0] == forwards[1]):
        return forwards[0]
    # Day and month can be taken either way. That does no harm if the date changes only in long pauses.
    steps_s = [[b - a for a, b in pairwise(times_s)] for times_s in forwards]
    doubtful_s = [min(map(abs, pair)) for pair in zip(*steps_s, strict=True) if abs(pair[0] - pair[1]) > 1]
    if not doubtful_s or min(doubtful_s) <= 100 * median([s for s in map(abs, steps_s[0]) if s]):
        raise first.fault(
            0, f"cannot tell day from month from {first.cells[0]} on; write dates as 2024-12-31"
        )
    notes.append("the order of day and month is unclear, so a pause may be longer than is said")
    return min(forwards, key=lambda times_s: (min(b - a for a, b in pairwise(times_s)) < -DAY_S, times_s[-1]))


def _timeline(stamps: Sequence[Stamp], order: int) -> Iterator[float]:
    """With the day (0) or the month (1) first. It ends early at a date that cannot be read so."""
    day, before_s = 0, stamps[0].time_s
    for stamp in stamps:
        if not (stamp.days and stamps[0].days):
            day += before_s - stamp.time_s > DAY_S / 2  # past midnight
        elif (today := stamp.days[order]) and (first := stamps[0].days[order]):
            day = today - first
        else:
            return
        before_s = stamp.time_s
        yield day * DAY_S + stamp.time_s
