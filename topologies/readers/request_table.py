"""A table of requests, `time,cell,content`, as a person, a spreadsheet or a log saved it."""

import contextlib
import re
import unicodedata
from datetime import timezone
from pathlib import Path
from typing import NamedTuple

from dateutil.parser import isoparse

from topologies.errors import InputError
from topologies.readers.names import normal
from topologies.readers.textfile import Row, Table, read_table, split_unit
from topologies.readers.units import parse_duration

MAX_ROWS = 20_000

_HEADER = "time,cell,content"
_LONGEST_S = 366 * 86_400
_LONGEST_NAME = 200
_COLUMNS = {  # the first has a group for its unit
    "time": re.compile(r"(?:time ?stamp|time|at|t)(?:[ _(\[/]+(?:in )?(\w+)[)\]]?)?", re.IGNORECASE),
    "cell": re.compile(r"(?:cell|base[ _-]?station|site)(?:[ _-]?(?:id|name|number))?", re.IGNORECASE),
    "content": re.compile(r"(?:content|object|item|file|url)(?:[ _-]?(?:id|name|number))?", re.IGNORECASE),
}
_SERIAL_DATE = re.compile(r"[45][0-9]{4}[.,][0-9]{5,}")
_CLOCK = re.compile(r"([0-9]{1,4}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]{1,9})?)")


class RequestRow(NamedTuple):
    at_s: float  # since the first request
    cell: str
    content: str


def read_requests(path: Path, *, most_cells: int, most_contents: int, not_a_cell: str) -> list[RequestRow]:
    """In the order of their times. Titles above the header, and further columns, are ignored."""
    table = read_table(path)
    header, (time_place, cell_place, content_place) = _find_header(table)
    rows = [row for row in table.rows if row.line > header.line and row.cells != header.cells]
    if not 1 <= len(rows) <= MAX_ROWS:
        raise InputError(f"{path} has {len(rows):,} rows below its header; give 1 to {MAX_ROWS:,} requests")
    named = _COLUMNS["time"].fullmatch(header.cells[time_place])
    unit = named[1] if named and named[1] else "s"
    if not (named and named[1]):
        _refuse_serial_dates(table, rows, time_place)
    requests = []
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise InputError(
                f"{table.where(row)}: the row has {len(row.cells)} cells and the header {len(header.cells)}; "
                f"name every column, and put quotes around a cell that holds {table.delimiter!r}"
            )
        cell = _name(table, row, cell_place, "cell")
        if cell == not_a_cell:
            raise InputError(
                f"{table.where(row)}: {cell!r} is the site that all cells share; rename the cell"
            )
        at_s, content = _time_s(table, row, time_place, unit), _name(table, row, content_place, "content")
        requests.append(RequestRow(at_s, _cell_name(cell), content))

    for what, limit in (("cell", most_cells), ("content", most_contents)):
        if (count := len({getattr(request, what) for request in requests})) > limit:
            raise InputError(f"{path} names {count:,} {what}s, and the limit is {limit:,}; use fewer")
    requests.sort(key=lambda request: request.at_s)
    if requests[-1].at_s - requests[0].at_s > _LONGEST_S:
        raise InputError(f"{path}: its times span more than a year; write them all in one way, and one unit")
    return [request._replace(at_s=request.at_s - requests[0].at_s) for request in requests]


def _find_header(table: Table) -> tuple[Row, list[int]]:
    """The first row that names all three columns, and their places. Some tools write it as a comment."""
    for row in (*table.rows, *table.comments):
        found = {
            what: [place for place, cell in enumerate(row.cells) if pattern.fullmatch(cell[:80])]
            for what, pattern in _COLUMNS.items()
        }
        if all(found.values()):
            for what, places in found.items():
                if len(places) > 1:
                    raise InputError(f"{table.where(row)}: {len(places)} columns hold a {what}; keep one")
            return row, [places[0] for places in found.values()]
    raise InputError(f"{table.path} has no header that names a time, a cell and a content; add {_HEADER}")


def _name(table: Table, row: Row, place: int, what: str) -> str:
    name = normal(" ".join(row.cell(place).split()))
    if not name:
        raise InputError(f"{table.where(row)}: the {what} is missing; fill it in, or remove the row")
    if any(unicodedata.category(letter) == "Cc" for letter in name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f"{table.where(row)}: {name[:40]!r} cannot name a {what}; "
            f"use up to {_LONGEST_NAME} printable characters"
        )
    return name


def _cell_name(name: str) -> str:
    """A number, however a spreadsheet has written it, names a cell as the drawn demand does."""
    number = re.fullmatch(r"([0-9]{1,18})(?:[.,]0+)?(?:E\+00)?", name)
    return f"cell{int(number[1])}" if number else name


def _refuse_serial_dates(table: Table, rows: list[Row], place: int) -> None:
    for row in rows:
        if _SERIAL_DATE.fullmatch(row.cell(place)):
            raise InputError(
                f"{table.where(row)}: {row.cell(place)} may be a spreadsheet's date, which counts days; "
                "format it as a date, or call the column time_s if it is in seconds"
            )


def _time_s(table: Table, row: Row, place: int, unit: str) -> float:
    """A number, a time of day, or a date and time as in ISO 8601."""
    cell = row.cell(place)
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    if ":" in cell:
        with contextlib.suppress(ValueError, OverflowError):
            stamp = isoparse(cell)
            return stamp.replace(tzinfo=stamp.tzinfo or timezone.utc).timestamp()
        raise InputError(
            f"{table.where(row)}: {cell[:40]!r} is no time; write seconds, 14:05:30 or 2026-01-31 14:05:30"
        )
    number, own_unit = split_unit(cell)
    value = table.number(row, place, number)
    try:
        return value * parse_duration(f"1 {own_unit or unit}")
    except InputError as error:
        raise InputError(f"{table.where(row)}: the time's unit: {error}") from None
