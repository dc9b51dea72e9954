"""A table's column of times, as seconds: plain numbers, dates with times, or times of day."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from statistics import median

from topologies.errors import InputError
from topologies.readers.textfile import Row, Table, is_number

LONGEST_STEP_S = 60  # bare numbers that usually step further than this may be milliseconds

_DAY_S = 86400
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    "days": float(_DAY_S),
}
_STAMP = re.compile(
    r"(?:(?P<date>[0-9]{1,4}[-./][0-9]{1,2}[-./][0-9]{1,4}),?[ T_]+)?"
    r"(?P<h>[0-9]{1,2})(?P<mark>[:.])(?P<m>[0-9]{2})(?:(?P=mark)(?P<s>[0-9]{2}(?:[.,][0-9]+)?))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT|(?P<sign>[-+])(?P<zone_h>[0-9]{2}):?(?P<zone_m>[0-9]{2})?)?",
    re.IGNORECASE,
)


def is_stamp(cell: str) -> bool:
    return _STAMP.fullmatch(cell) is not None and (":" in cell or not is_number(cell))


def time_unit_s(words: Sequence[str]) -> float | None:
    """The unit of time among the words of a column's name."""
    return next((_UNITS_S[word] for word in reversed(words) if word in _UNITS_S), None)


def read_times(
    table: Table, rows: Sequence[Row], column: int, unit_s: float | None, notes: list[str]
) -> list[float]:
    """Seconds since the first row."""
    if is_stamp(rows[0].cell(column)):
        return _read_stamps(table, rows, column)
    values = [table.number(row, column) for row in rows]
    if unit_s is None:
        # Only one unit puts an epoch time between the years 2001 and 2096.
        unit_s = next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if 1e9 <= values[0] * unit < 4e9), None)
    if unit_s is None:
        step = median([b - a for a, b in pairwise(values) if b > a] or [1])
        if not 0.005 <= step <= LONGEST_STEP_S:
            raise InputError(
                f"{table.path}, column {column + 1}: times that step by {step:g} may not be seconds; "
                "put the unit in the column's name, as in time_ms, or time_days for a spreadsheet's dates"
            )
        notes.append("times are read as seconds; a column name such as time_ms says otherwise")
    return [(value - values[0]) * (unit_s or 1) for value in values]


def _read_stamps(table: Table, rows: Sequence[Row], column: int) -> list[float]:
    stamps: list[re.Match[str]] = []
    for row in rows:
        stamp = _STAMP.fullmatch(row.cell(column))
        if not stamp or bool(stamp["date"]) != bool((stamps[0] if stamps else stamp)["date"]):
            raise InputError(
                f"{table.path}, line {row.line}: {row.cell(column)[:40]!r} is not a time like those above; "
                "correct or remove the row"
            )
        stamps.append(stamp)
    where = f"{table.path}, line {rows[0].line}"
    if not stamps[0]["date"] and not stamps[0]["s"]:
        raise InputError(f"{where}: {stamps[0][0]} may be hours or minutes; write times as hh:mm:ss")
    times_s = [_time_of_day_s(stamp) for stamp in stamps]
    if stamps[0]["date"]:
        days = _days([stamp["date"] for stamp in stamps], where)
    else:
        days = [0]
        for before_s, after_s in pairwise(times_s):
            days.append(days[-1] + (before_s - after_s > _DAY_S / 2))  # past midnight
    return [day * _DAY_S + time_s - times_s[0] for day, time_s in zip(days, times_s, strict=True)]


def _time_of_day_s(stamp: re.Match[str]) -> float:
    hours = int(stamp["h"])
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].upper() == "PM")
    zone_min = (60 * int(stamp["zone_h"] or 0) + int(stamp["zone_m"] or 0)) * (
        -1 if stamp["sign"] == "-" else 1
    )
    return 60 * (60 * hours + int(stamp["m"]) - zone_min) + float((stamp["s"] or "0").replace(",", "."))


def _days(dates: Sequence[str], where: str) -> list[int]:
    """Days since the first date. The order of day and month matters only where the date changes."""
    readings = set()
    for year, month, day in [(0, 1, 2)] if dates[0][:4].isdigit() else [(2, 1, 0), (2, 0, 1)]:
        try:
            fields = [[int(field) for field in re.split("[-./]", text)] for text in dates]
            days = [date(f[year] or 2000, f[month], f[day]).toordinal() for f in fields]
        except ValueError:
            continue
        readings.add(tuple(later - days[0] for later in days))
    if len(readings) != 1:
        raise InputError(f"{where}: cannot tell day from month from {dates[0]} on; write dates as 2024-12-31")
    return list(readings.pop())
