"""Which columns of a table say when a row begins and ends, and what they say in seconds."""

import re
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import accumulate, pairwise
from statistics import median_low
from typing import NamedTuple

from topologies.errors import InputError
from topologies.readers.traces._calendar import is_hhmmss, read_stamps
from topologies.readers.traces._columns import (
    DOWN_WORDS,
    RANGE,
    TIME_UNITS_S,
    TIME_WORDS,
    UP_WORDS,
    Column,
    words_of,
)
from topologies.readers.traces._stamps import parse_date, parse_stamp

LONGEST_STEP_S = 60  # bare numbers that usually step further than this may be milliseconds
EPOCH_S = 1e9  # in 2001

_START_WORDS = TIME_WORDS | {"begin", "from", "started"}
_END_WORDS = {"end", "ended", "stop", "to", "until", "finish", "finished"}
_LENGTH_WORDS = {"duration", "durations", "dur", "interval", "dt"}
_DELAY_WORDS = {"rtt", "latency", "ping", "jitter", "delay", "response", "handover", "stall", "buffer"}
_COUNTER_WORDS = {"seq", "sequence", "index", "idx", "id", "i", "n", "no", "nr", "num", "number", "row"}
_COUNTER_WORDS |= {"count", "counter", "sample", "step", "unnamed"}
_PLAIN_WORDS = TIME_WORDS | DOWN_WORDS | set(TIME_UNITS_S) | {"in", "at", "unix", "utc", "test", "sample"}


class Times(NamedTuple):
    starts_s: list[float]
    ends_s: list[float] | None = None  # where the file tells them
    by_clock: bool = False  # dates, times of day or epoch times, which nobody writes by hand


class _Sign(IntEnum):
    """How surely a column is one of times."""

    NONE = 0
    DOUBTFUL = 1  # it does not rise, or its times stand in other text
    UNIT = 2
    HINT = 3  # its place, a word of its name, or the size of its numbers
    NAME = 4
    STAMPS = 5
    RANGES = 6


def find_start(columns: Sequence[Column]) -> Column | None:
    """The column that is most surely one of times."""
    has_names = any(column.name for column in columns)
    signs = [(_sign(column, has_names=has_names), not set(column.words) & _END_WORDS) for column in columns]
    return columns[signs.index(max(signs))] if signs and max(signs)[0] else None


def _sign(column: Column, *, has_names: bool) -> _Sign:
    words, cell = set(column.words), column.samples[0]
    if RANGE.fullmatch(cell) and (not words or words & (_LENGTH_WORDS | TIME_WORDS)):
        return _Sign.RANGES
    if column.holds_stamps:
        return _Sign.STAMPS if parse_stamp(cell) and column.cells[0] != column.cells[-1] else _Sign.DOUBTFUL
    if not column.holds_numbers or _is_length(column) or words & _DELAY_WORDS:
        return _Sign.NONE
    if words & _START_WORDS and words <= _START_WORDS | _PLAIN_WORDS:
        return _Sign.NAME if _rises(column) else _Sign.DOUBTFUL
    is_first = column.places.start == 0
    if words & TIME_WORDS or (is_first and not has_names and cell[0] != "-") or _is_epoch(column):
        return _Sign.HINT if _rises(column) else _Sign.NONE
    has_unit = column.cell_unit.casefold() in TIME_UNITS_S or (is_first and _unit_s(column))
    return _Sign.UNIT if has_unit and _rises(column) else _Sign.NONE


def _is_length(column: Column) -> bool:
    words = set(column.words)
    is_named = words & _LENGTH_WORDS or (words & {"length", "period"} and _unit_s(column))
    return bool(is_named and column.holds_numbers and not words & _DELAY_WORDS)


def _rises(column: Column) -> bool:
    """Whether the first cells grow, as times do. One that is out of order is told later, with its line."""
    try:
        quantities = Column(column.table, column.rows[:200], column.places, column.name).quantities()
    except InputError:
        return bool(set(column.words) & TIME_WORDS)
    values = [number * TIME_UNITS_S.get(unit.casefold(), 1) for number, unit in quantities]
    falls = sum(after < before for before, after in pairwise(values))
    return values[-1] > values[0] and falls <= len(values) // 10


def _is_epoch(column: Column) -> bool:
    """Times of one recording begin with the same digits, which counts of bytes and identifiers do not."""
    first, last = column.samples[0], column.samples[-1]
    fits = re.fullmatch(r"[1-3][0-9]{9}([0-9]{3}){0,3}([.,][0-9]+)?", first) and first[:2] == last[:2]
    return bool(fits) and not set(column.words) & {"bytes", "bits", "id", "seq"}


def _unit_s(column: Column) -> float | None:
    """The unit of time that the header gives."""
    units = [
        next((TIME_UNITS_S[word] for word in reversed(words) if word in TIME_UNITS_S), None)
        for words in (column.words, words_of(column.unit))
    ]
    if all(units) and units[0] != units[1]:
        raise InputError(
            f"{column.table.path}: the row of units gives {column} as {column.unit!r}; correct one of them"
        )
    return units[0] or units[1]


def read_times(columns: Sequence[Column], rate: Column, notes: list[str]) -> Times:
    """By a column of times, or else of lengths, or else at one row a second. `columns` lacks the `rate`."""
    columns = _with_own_units(columns)
    other_way = DOWN_WORDS if set(rate.words) & UP_WORDS else UP_WORDS
    start = find_start([c for c in columns if not set(c.words) & other_way]) or find_start(columns)
    lengths = [column for column in columns if _is_length(column) and not _counts(column)]
    if start is None:
        if lengths:
            ends_s = list(accumulate(_lengths_s(lengths[0], notes)))
        else:
            _check_no_times(columns)
            notes.append("there are no times, so each row is read as one second")
            ends_s = [index + 1.0 for index in range(len(rate.rows))]
        return Times([0.0, *ends_s[:-1]], ends_s)
    if start.holds_numbers and not set(start.words) & _START_WORDS:
        notes.append(f"{start} is read as the time; if it is not, name it otherwise in a header")
    times = _read_span(start, _find_end(start, columns), notes)
    for index, (before_s, after_s) in enumerate(pairwise(times.starts_s), start=1):
        if after_s < before_s:
            raise start.fault(index, "time goes backwards; sort the rows by time")
    for index, end_s in enumerate(times.ends_s or ()):
        if end_s < times.starts_s[index]:
            raise start.fault(index, "the row ends before it starts; correct or remove it")
    own = [c for c in lengths if set(c.words) <= _LENGTH_WORDS | _PLAIN_WORDS]
    # Beside times, a length without a unit is passed over unless it can be seconds.
    if own and not times.ends_s and (_has_unit(own[0]) or _fits_seconds([n for n, _ in own[0].quantities()])):
        return _with_lengths(times, _lengths_s(own[0], notes))
    if len(start.rows) > 2 and times.starts_s[0] == times.starts_s[-1]:
        raise start.fault(0, f"all rows have the time {start.cells[0]}; save {start} in full, or remove it")
    return times


def _with_own_units(columns: Sequence[Column]) -> list[Column]:
    """A column of units of time is joined to the column before it, whose cells then read `500 ms`."""
    stops = {c.places.start for c in columns if c.samples[0] in TIME_UNITS_S and "unit" in c.name.lower()}
    return [
        replace(c, places=range(c.places.start, c.places.stop + (c.places.stop in stops))) for c in columns
    ]


def _counts(column: Column) -> bool:
    """Whether the column only numbers the rows."""
    numbers = [int(cell) for cell in column.samples if cell.isdecimal() and len(cell) < 20]
    return (
        len(numbers) == len(column.samples) > 2
        and all(b - a == 1 for a, b in pairwise(numbers))
        and (not _unit_s(column))
    )


def _check_no_times(columns: Sequence[Column]) -> None:
    """Rows of one second would be a misreading where the table has times that were not understood."""
    for column in columns:
        words, cell = set(column.words), column.samples[0]
        is_named = words & TIME_WORDS and words <= _PLAIN_WORDS and cell and not parse_date(cell)
        if is_named or (not column.holds_numbers and re.search(r"(?<![\w:])[0-9]{1,2}:[0-9]{2}\b", cell)):
            raise column.fault(
                0,
                f"{cell[:40]!r} in {column} is no known form of time; write 2024-12-31 23:59:59, or seconds",
            )
        if _may_be_times(column):
            raise InputError(
                f"{column.table.path}: {column} may hold the times; name it time_s or duration_s, "
                "or else remove it"
            )


def _may_be_times(column: Column) -> bool:
    """By a name such as `seconds`, or as a first column that rises evenly, but not by ones."""
    words = set(column.words)
    if not column.holds_numbers or words & (_COUNTER_WORDS | _DELAY_WORDS):
        return False
    if words and words <= {"sec", "second", "seconds"}:
        return True
    if column.places.start or not words or not _rises(column):
        return False
    values = [number for number, _ in column.quantities()]
    steps = {round(after - before, 6) for before, after in pairwise(values)}
    return 1 not in steps and (values[0] == 0 or (len(steps) == 1 and len(values) > 2))


def _find_end(start: Column, columns: Sequence[Column]) -> Column | None:
    """Of several, the one whose name is most like the start's."""

    def is_end(column: Column) -> bool:
        words = set(column.words)
        if column is start or column.holds_stamps != start.holds_stamps or not column.samples[0]:
            return False
        if words & _END_WORDS and column.words.count("end") < 2:
            return column.holds_stamps or words <= {*_END_WORDS, *_PLAIN_WORDS, *start.words}
        return column.holds_stamps and column.samples[:1] == start.samples[1:2] != start.samples[:1]

    return max(filter(is_end, columns), key=lambda end: len({*end.words} & {*start.words}), default=None)


def _read_span(start: Column, end: Column | None, notes: list[str]) -> Times:
    if RANGE.fullmatch(start.samples[0]):
        return _read_ranges(start)
    if start.holds_stamps or (not _unit_s(start) and is_hhmmss(start)):
        times_s = read_stamps([start, end] if end else [start], notes)
        return Times(times_s[::2], times_s[1::2], by_clock=True) if end else Times(times_s, by_clock=True)
    unit_s = _unit_s(start) or (_unit_s(end) if end else None)
    if not (unit_s or start.cell_unit):
        unit_s = _guess_unit_s(start, notes)
    starts_s = _seconds(start, unit_s)
    ends_s = _seconds(end, _unit_s(end) or unit_s) if end else None
    return Times(starts_s, ends_s, by_clock=starts_s[0] >= EPOCH_S)


def _read_ranges(column: Column) -> Times:
    starts_s, ends_s, named_s = [], [], _unit_s(column) or 1
    for index, cell in enumerate(column.cells):
        if not (span := RANGE.fullmatch(cell)):
            raise column.fault(index, f"{cell[:40]!r} is no interval like those above; correct or remove it")
        starts_s.append(float(span[1]) * TIME_UNITS_S.get(span[3], named_s))
        ends_s.append(float(span[2]) * TIME_UNITS_S.get(span[3], named_s))
    return Times(starts_s, ends_s)


def _with_lengths(times: Times, lengths_s: Sequence[float]) -> Times:
    """A logger may stamp a row when it begins or when it ends. The steps between the stamps show which."""
    steps_s = [after_s - before_s for before_s, after_s in pairwise(times.starts_s)]
    as_start, as_end = (
        sum(abs(step_s - length_s) < 1e-3 for step_s, length_s in zip(steps_s, own_s, strict=True))
        for own_s in (lengths_s[:-1], lengths_s[1:])
    )
    pairs = list(zip(times.starts_s, lengths_s, strict=True))
    if as_end > as_start:
        return times._replace(starts_s=[t_s - length_s for t_s, length_s in pairs], ends_s=times.starts_s)
    return times._replace(ends_s=[t_s + length_s for t_s, length_s in pairs])


def _has_unit(column: Column) -> bool:
    return bool(_unit_s(column) or column.cell_unit)


def _fits_seconds(steps: Sequence[float]) -> bool:
    return 0.005 <= median_low(steps) <= LONGEST_STEP_S


def _lengths_s(column: Column, notes: list[str]) -> list[float]:
    unit_s = _unit_s(column)
    if not _has_unit(column) and _fits_seconds([number for number, _ in column.quantities()]):
        notes.append(f"{column} is read as seconds; a name such as duration_ms says otherwise")
        unit_s = 1
    lengths_s = _seconds(column, unit_s)
    if (least_s := min(lengths_s)) < 0:
        raise column.fault(lengths_s.index(least_s), f"{column} is negative; correct or remove the row")
    return lengths_s


def _seconds(column: Column, unit_s: float | None) -> list[float]:
    """A cell's own unit comes before the column's."""
    found = []
    for index, (number, unit) in enumerate(column.quantities()):
        factor = TIME_UNITS_S.get(unit.casefold()) if unit else unit_s
        if unit and not factor:
            raise column.fault(index, f"{unit[:40]!r} is not a unit of time; use ms, s, min or h")
        if number and not factor:
            raise column.fault(index, f"{number:g} in {column} has no unit; add one such as s or ms")
        found.append(number * (factor or 1))
    return found


def _guess_unit_s(column: Column, notes: list[str]) -> float:
    values = [number for number, _ in column.quantities()]
    for unit_s in (1, 1e-3, 1e-6, 1e-9):
        if (
            EPOCH_S <= values[0] * unit_s < 4 * EPOCH_S
        ):  # only one unit puts an epoch time between 2001 and 2096
            return unit_s
    step = median_low([b - a for a, b in pairwise(values) if b > a] or [1])
    if not _fits_seconds([step]):
        raise InputError(
            f"{column.table.path}, column {column.places.start + 1}: times that step by {step:g} may not be "
            "seconds; put the unit in its name, as in time_ms, or time_days for a spreadsheet's dates"
        )
    notes.append("times are read as seconds; a column name such as time_ms says otherwise")
    return 1
