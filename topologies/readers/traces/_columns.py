"""Tables with named columns: G-NetTrack logs, and any CSV with a throughput column."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median

from topologies.errors import InputError
from topologies.readers.textfile import Row, Table, is_number
from topologies.readers.traces._times import is_stamp, read_times, time_unit_s
from topologies.readers.traces._trace import Trace
from topologies.readers.units import parse_rate

ASK_UNIT = "give the unit with --unit (in a scenario: wwan_trace_unit)"
ASK_COLUMN = "choose with --column (in a scenario: wwan_trace_column)"

_RATE_WORDS = {"throughput", "goodput", "bitrate", "datarate", "rate", "bandwidth", "bw", "tput", "capacity"}
_DOWN_WORDS = {"dl", "down", "download", "downlink"}
_UP_WORDS = {"ul", "up", "upload", "uplink"}
_OTHER_WORDS = {"loss", "error", "drop", "frame", "sample", "code", "mhz", "latency", "time"}
_TIME_WORDS = {"time", "timestamp", "datetime", "date", "t", "ts", "elapsed", "epoch", "start", "zeit"}
_LENGTH_WORDS = {"duration", "interval"}
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_RATE_UNIT = re.compile(
    r"(?<![a-z])([kmgt]i?|kilo|mega|giga|)[ _]?"
    r"(?:(bits?|bytes?|b)(?:(ps)|(?:/|[ _]?per[ _]?|_)s(?:ec(?:ond)?)?)|(bit))(?![a-z])",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"[0-9.,]+ ?[a-z]+(/s|ps)", re.IGNORECASE)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell) or _WITH_UNIT.fullmatch(cell) is not None


def _rate_unit(name: str) -> str | None:
    """The unit of rate in a column's name, spelt for `parse_rate`."""
    match = _RATE_UNIT.search(re.sub("(?<=[a-z]{3})(?=[KMG])", " ", name.replace("BPS", "bps")))
    return f"{match[1]}{match[2] or match[4]}{match[3] or '/s'}" if match else None


def _is_rate(name: str) -> bool:
    words = set(_words(name))
    return bool(_rate_unit(name) or (words & (_RATE_WORDS | _DOWN_WORDS) and not words & _OTHER_WORDS))


def quantity(table: Table, row: Row, column: int) -> float:
    value = table.number(row, column)
    if value < 0:
        raise InputError(f"{table.path}, line {row.line}: {value:g} is negative; correct or remove the row")
    return value


def check_order(table: Table, rows: Sequence[Row], times_s: Sequence[float]) -> None:
    for row, (before_s, after_s) in zip(rows[1:], pairwise(times_s), strict=True):
        if after_s < before_s:
            raise InputError(f"{table.path}, line {row.line}: time goes backwards; sort the rows by time")


def find_header(table: Table, column: str | None) -> tuple[Row | None, Sequence[Row]]:
    """The row that names the columns, if any, and the rows of data. Titles above are passed over."""
    rows = table.rows
    starts = [
        index
        for index, row in enumerate(rows[:50])
        if any(map(_is_value, row.cells)) and (index == 0 or not any(map(_is_value, rows[index - 1].cells)))
    ]
    if not starts:
        raise InputError(f"{table.path} has no numbers in its first rows; give a throughput trace")
    for start in starts:
        width, first_line = len(rows[start].cells), rows[start].line
        above = [*(row for row in table.comments if row.line < first_line), *rows[max(start - 2, 0) : start]]
        for header in reversed(above):
            named = column in header.cells or any(map(_is_rate, header.cells))
            # Prose parted by spaces is no header, though it may speak of throughput.
            fits = len(header.cells) == width or (len(header.cells) > 1 and table.delimiter != " ")
            if named and fits:
                return _with_names(header, above), rows[start:]
    start = starts[0]
    is_header = start and len(rows[start - 1].cells) == len(rows[start].cells)
    return rows[start - 1] if is_header else None, rows[start:]


def _with_names(header: Row, above: Sequence[Row]) -> Row:
    """A row of units alone, such as `s, Mbit/s`, is joined to the names above it."""
    names = above[above.index(header) - 1]
    if names.line >= header.line or len(names.cells) < max(len(header.cells), 2):
        return header
    if any(
        len(_words(_RATE_UNIT.sub("", cell))) > 1 or set(_words(cell)) & _TIME_WORDS for cell in header.cells
    ):
        return header
    return Row(header.line, tuple(f"{name} {header.cell(i)}".strip() for i, name in enumerate(names.cells)))


def read_columns(
    table: Table, header: Row | None, rows: Sequence[Row], unit_bps: float | None, column: str | None
) -> Trace:
    """A rate holds from its row's time to the next row's; rows of one time are averaged."""
    width = len(rows[0].cells)
    if header:
        names = header.cells
    elif width > 1 and column is None:
        raise InputError(f"{table.path} has {width} columns without names; add a header, or {ASK_COLUMN}")
    else:
        names = tuple(f"column {index + 1}" for index in range(width))
    notes: list[str] = []
    rate_at = _rate_column(table, names, column, notes) if column or len(names) > 1 else 0
    g_nettrack = {"timestamp", "dl bitrate"} <= {" ".join(_words(name)) for name in names}
    if g_nettrack and _words(names[rate_at])[-1:] == ["bitrate"]:
        unit_bps = unit_bps or 1e3

    rows = [row for row in rows if row.cells != names]  # logs that were joined repeat their header
    for row in rows:
        if len(row.cells) > len(names) and header:
            raise InputError(
                f"{table.path}, line {row.line}: more cells than the header has names; "
                "with decimal commas, part the cells by semicolons"
            )
    measured = [row for row in rows if row.cell(rate_at).lower() not in _MISSING]
    if not measured:
        raise InputError(f"{table.path}: {names[rate_at]!r} is empty; {ASK_COLUMN}")
    if len(measured) < len(rows):
        notes.append(f"{len(rows) - len(measured)} rows without a rate are left out")
    if "BPS" in names[rate_at] and unit_bps is None:
        notes.append(f"BPS is read as bits a second; for bytes, {ASK_UNIT}")
    rates_bps = _rates_bps(table, measured, rate_at, names[rate_at], unit_bps)

    if header is None and width > 1 and rate_at:
        names = ("time", *names[1:])
        notes.append("the first column is read as the time")
    steps = _steps(table, measured, names, rate_at, rates_bps, notes, last_s=1.0 if g_nettrack else None)
    return Trace(
        "g-nettrack" if g_nettrack else "csv",
        tuple(duration_s for duration_s, _ in steps),
        tuple(rate_bps for _, rate_bps in steps),
        tuple(notes),
    )


def _rate_column(table: Table, names: Sequence[str], column: str | None, notes: list[str]) -> int:
    if column is not None:
        found = [index for index, name in enumerate(names) if name == column]
        found = found or [i for i, name in enumerate(names) if column.lower() in (name.lower(), str(i + 1))]
        problem = f"has no single column {column!r} among"
    else:
        found = [index for index, name in enumerate(names) if _is_rate(name)]
        down = [index for index in found if not set(_words(names[index])) & _UP_WORDS]
        if len(down) == 1 and len(found) > 1:
            found = down
            notes.append(f"the rate is read from {names[down[0]]!r}, not from the uplink's column")
        problem = "has several throughput columns:" if found else "has no known throughput column among"
        names = [names[index] for index in found] or names
    if len(found) != 1:
        raise InputError(f"{table.path} {problem} {', '.join(map(repr, names[:40]))}; {ASK_COLUMN}")
    return found[0]


def _rates_bps(
    table: Table, rows: Sequence[Row], column: int, name: str, unit_bps: float | None
) -> list[float]:
    if _WITH_UNIT.fullmatch(rows[0].cell(column)):
        rates_bps = []
        for row in rows:
            try:
                rates_bps.append(parse_rate(row.cell(column)))
            except InputError as error:
                raise InputError(f"{table.path}, line {row.line}: {error}") from None
        return rates_bps
    if unit_bps is None:
        try:
            unit_bps = parse_rate(f"1{_rate_unit(name) or ''}")
        except InputError:
            raise InputError(f"{table.path}: the unit of {name!r} is not clear; {ASK_UNIT}") from None
    return [quantity(table, row, column) * unit_bps for row in rows]


def _steps(
    table: Table,
    rows: Sequence[Row],
    names: Sequence[str],
    rate_at: int,
    rates_bps: Sequence[float],
    notes: list[str],
    last_s: float | None,
) -> list[tuple[float, float]]:
    """(seconds, bit/s), by a column of times, or else of lengths, or else at one row a second."""
    words = {index: _words(name) for index, name in enumerate(names) if index != rate_at}
    values = [index for index in words if _is_value(rows[0].cell(index))]
    times = [index for index in values if is_stamp(rows[0].cell(index))]
    times += [index for index in values if set(words[index][:1]) & _TIME_WORDS]
    lengths = [index for index in values if set(words[index]) & _LENGTH_WORDS and time_unit_s(words[index])]
    if lengths and not times:
        unit_s = time_unit_s(words[lengths[0]]) or 1
        durations_s = [quantity(table, row, lengths[0]) * unit_s for row in rows]
        return [step for step in zip(durations_s, rates_bps, strict=True) if step[0]]
    times += [i for i in values if set(words[i]) & _TIME_WORDS or (i == 0 and time_unit_s(words[i]))]
    if not times:
        if words:
            raise InputError(
                f"{table.path} has no column of times that can be read; "
                "give one named time_s, or one of stamps like 2024-12-31 23:59:59"
            )
        notes.append("there are no times, so each row is read as one second")
        return [(1.0, rate_bps) for rate_bps in rates_bps]

    times_s = read_times(table, rows, times[0], time_unit_s(words[times[0]]), notes)
    check_order(table, rows, times_s)
    by_time = defaultdict(list)
    for time_s, rate_bps in zip(times_s, rates_bps, strict=True):
        by_time[time_s].append(rate_bps)
    durations_s = [after_s - before_s for before_s, after_s in pairwise(by_time)]
    durations_s.append(last_s or median(durations_s or [1.0]))
    return list(zip(durations_s, map(fmean, by_time.values()), strict=True))
