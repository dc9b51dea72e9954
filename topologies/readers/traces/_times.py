"""Which columns of a table say when a row begins and ends, and what they say in seconds."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise
from statistics import median_low
from typing import NamedTuple

from topologies.errors import InputError
from topologies.readers.traces._calendar import HHMMSS, read_stamps
from topologies.readers.traces._columns import (
    DOWN_WORDS,
    RANGE,
    TIME_UNITS_S,
    TIME_WORDS,
    Column,
    words_of,
)
from topologies.readers.traces._stamps import parse_date

LONGEST_STEP_S = 60  # bare numbers that usually step further than this may be milliseconds

_START_WORDS = TIME_WORDS | {"begin", "from", "started"}
_END_WORDS = {"end", "ended", "stop", "to", "until", "finish", "finished"}
_LENGTH_WORDS = {"duration", "dur", "interval", "dt"}
_COUNTER_WORDS = {"seq", "sequence", "index", "idx", "id", "i", "n", "no", "nr", "num", "number", "row"}
_COUNTER_WORDS |= {"count", "counter", "sample", "step", "unnamed"}
_PLAIN_WORDS = TIME_WORDS | DOWN_WORDS | set(TIME_UNITS_S) | {"in", "at", "unix", "utc"}


class Times(NamedTuple):
    starts_s: list[float]
    ends_s: list[float] | None = None  # where the file tells them
    by_clock: bool = False  # dates, times of day or epoch times, which nobody writes by hand


def find_start(columns: Sequence[Column]) -> Column | None:
    """The column that is most surely one of times."""

    has_names = any(column.name for column in columns)

    def rank(column: Column) -> int:
        words = set(column.words)
        if RANGE.fullmatch(column.samples[0]) and (not words or words & (_LENGTH_WORDS | TIME_WORDS)):
            return 7
        if column.holds_stamps:
            return 6 if column.cells[0] != column.cells[-1] else 2
        if not column.holds_numbers or words & _LENGTH_WORDS:
            return 0
        if words & _START_WORDS and words <= _START_WORDS | _PLAIN_WORDS:
            return 5 if _rises(column) else 2
        is_first = column.places.start == 0
        hinted = words & TIME_WORDS or (is_first and not has_names) or _is_epoch(column)
        timed = column.cell_unit.casefold() in TIME_UNITS_S or (is_first and _unit_s(column))
        return (4 if hinted else 3) if (hinted or timed) and _rises(column) else 0

    ranks = [(rank(column), not set(column.words) & _END_WORDS) for column in columns]
    return columns[ranks.index(max(ranks))] if ranks and max(ranks)[0] else None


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
    return re.fullmatch(r"[1-3][0-9]{9}([0-9]{3}){0,3}([.,][0-9]+)?", column.samples[0]) is not None and (
        not set(column.words) & {"bytes", "bits", "id", "seq"}
    )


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
    start = find_start(columns)
    lengths = [c for c in columns if set(c.words) & _LENGTH_WORDS and c.holds_numbers and not _counts(c)]
    if start is None:
        if lengths:
            ends_s = list(accumulate(_lengths_s(lengths[0], columns)))
        else:
            _check_no_times(columns)
            notes.append("there are no times, so each row is read as one second")
            ends_s = [index + 1.0 for index in range(len(rate.rows))]
        return Times([0.0, *ends_s[:-1]], ends_s)
    if not start.name and start.holds_numbers:
        notes.append(f"{start} is read as the time")
    times = _read_span(start, _find_end(start, columns), columns, notes)
    for index, (before_s, after_s) in enumerate(pairwise(times.starts_s), start=1):
        if after_s < before_s:
            raise start.fault(index, "time goes backwards; sort the rows by time")
    for index, end_s in enumerate(times.ends_s or ()):
        if end_s < times.starts_s[index]:
            raise start.fault(index, "the row ends before it starts; correct or remove it")
    own = [c for c in lengths if set(c.words) <= _LENGTH_WORDS | _PLAIN_WORDS and (_unit_s(c) or c.cell_unit)]
    if own and not times.ends_s:
        return _with_lengths(times, _lengths_s(own[0], columns))
    if len(start.rows) > 2 and times.starts_s[0] == times.starts_s[-1]:
        raise start.fault(0, f"all rows have the time {start.cells[0]}; save {start} in full, or remove it")
    return times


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
        from_zero = column.places.start == 0 and re.fullmatch("0[.,]?0*", cell) and _rises(column)
        if from_zero and not words & _COUNTER_WORDS and column.samples[1:2] != ["1"]:
            raise InputError(
                f"{column.table.path}: {column} may hold the times; name it time_s, or else remove it"
            )


def _find_end(start: Column, columns: Sequence[Column]) -> Column | None:
    for column in columns:
        words = set(column.words)
        if column is start or column.holds_stamps != start.holds_stamps or column.words.count("end") > 1:
            continue
        if words & _END_WORDS and (
            column.holds_stamps or words <= {*_END_WORDS, *_PLAIN_WORDS, *start.words}
        ):
            return column if column.samples[0] else None
        if column.holds_stamps and column.samples[:1] == start.samples[1:2] != start.samples[:1]:
            return column
    return None


def _read_span(start: Column, end: Column | None, columns: Sequence[Column], notes: list[str]) -> Times:
    if RANGE.fullmatch(start.samples[0]):
        return _read_ranges(start)
    if start.holds_stamps or (not _unit_s(start) and all(map(HHMMSS.fullmatch, start.cells))):
        times_s = read_stamps([start, end] if end else [start], notes)
        return Times(times_s[::2], times_s[1::2], by_clock=True) if end else Times(times_s, by_clock=True)
    unit_s = _unit_s(start) or (_unit_s(end) if end else None)
    if not (unit_s or start.cell_unit or _units_after(start, columns)):
        unit_s = _guess_unit_s(start, notes)
    starts_s = _seconds(start, columns, unit_s)
    ends_s = _seconds(end, columns, _unit_s(end) or unit_s) if end else None
    return Times(starts_s, ends_s, by_clock=starts_s[0] >= 1e9)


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


def _lengths_s(column: Column, columns: Sequence[Column]) -> list[float]:
    lengths_s = _seconds(column, columns, _unit_s(column))
    if min(lengths_s) < 0:
        raise column.fault(
            lengths_s.index(min(lengths_s)), f"{column} is negative; correct or remove the row"
        )
    return lengths_s


def _units_after(column: Column, columns: Sequence[Column]) -> Column | None:
    after = (other for other in columns if other.places.start == column.places.stop)
    return next((c for c in after if c.samples[0] in TIME_UNITS_S and "unit" in c.name.lower()), None)


def _seconds(column: Column, columns: Sequence[Column], unit_s: float | None) -> list[float]:
    """A row's own unit comes before the column's."""
    units, found = _units_after(column, columns), []
    for index, (number, own_unit) in enumerate(column.quantities()):
        unit = own_unit or (units.cells[index] if units else "")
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
        if 1e9 <= values[0] * unit_s < 4e9:  # only one unit puts an epoch time between 2001 and 2096
            return unit_s
    step = median_low([b - a for a, b in pairwise(values) if b > a] or [1])
    if not 0.005 <= step <= LONGEST_STEP_S:
        raise InputError(
            f"{column.table.path}, column {column.places.start + 1}: times that step by {step:g} may not be "
            "seconds; put the unit in its name, as in time_ms, or time_days for a spreadsheet's dates"
        )
    notes.append("times are read as seconds; a column name such as time_ms says otherwise")
    return 1
