"""Turns a file's layout into columns: delimited text, or JSON."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from topologies.errors import InputError
from topologies.readers.names import normal
from topologies.readers.textfile import Row, Table, is_number
from topologies.readers.traces._columns import (
    TIME_WORDS,
    Column,
    is_rate_unit,
    is_unit,
    is_value,
    rate_unit_in,
    words_of,
)
from topologies.readers.traces._rates import is_rate_name
from topologies.readers.traces._stamps import parse_date, parse_stamp

_MAX_COLUMNS = 1000
_MOST_CELLS_OF_A_STAMP = 7  # Mon 6 May 2030 10:00:00 AM CEST
_ENDS_IN_YEAR_OR_ZONE = re.compile(r"[A-Za-z]+ [A-Za-z]+ .* [0-9]{4}|.* [-+][01][0-9][034][05]")


class Sheet(NamedTuple):
    """A table's data, and what stands above it."""

    table: Table
    rows: Sequence[Row]
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()


def from_table(table: Table, column: str | None) -> Sheet:
    """Finds the header, if there is one. Titles above it are passed over."""
    rows = table.rows
    has_values = [_is_data(row, rows[index + 1 : index + 2]) for index, row in enumerate(rows[:50])]
    starts = [index for index, has in enumerate(has_values) if has and not (index and has_values[index - 1])]
    if not starts:
        raise InputError(f"{table.path} has no column of numbers in its first rows; give a table of rates")
    for start in starts:
        comments = [row for row in table.comments if row.line < rows[start].line]
        above = [*comments, *rows[max(start - 2, 0) : start]]
        for end in range(len(above), 0, -1):
            sheet = _headed(table, above[max(end - 2, 0) : end], rows[start:])
            labels = [normal(label) for label in (*sheet.names, *sheet.units)]
            named = normal(column or "\n") in labels or any(map(is_rate_name, labels))
            # Prose parted by spaces is no header, though it may speak of throughput.
            if named and (_fits(sheet) or (len(sheet.names) > 1 and table.delimiter != " ")):
                return _without_repeats(sheet, above)
    above, data = list(rows[max(starts[0] - 2, 0) : starts[0]]), rows[starts[0] :]
    if above and _fits(sheet := _headed(table, above, data)):
        return _without_repeats(sheet, above)
    return Sheet(table, data)


def _is_data(row: Row, below: Sequence[Row]) -> bool:
    """A row that has its part in a column of units is data, even if its number is damaged."""
    lower = below[0].cells if below and any(map(is_value, below[0].cells)) else ()
    shares_units = any(is_rate_unit(a) and is_rate_unit(b) for a, b in zip(row.cells, lower, strict=False))
    return shares_units or any(map(is_value, row.cells))


def _headed(table: Table, above: Sequence[Row], rows: Sequence[Row]) -> Sheet:
    """The last row above the data names the columns, unless it holds units, such as `s, Mbit/s`."""
    first, last = (_header_cells(table, row) for row in (above[0], above[-1]))
    units = tuple(cell.strip("[]() ").removeprefix("in ") for cell in last)
    others = [words_of(unit) for unit in units if not is_unit(unit)]
    are_names = any(set(words) & TIME_WORDS or is_rate_name(" ".join(words)) for words in others)
    if len(above) > 1 and len(first) >= max(len(last), 2) and len(others) < len(units) and not are_names:
        return Sheet(table, rows, first, units)
    return Sheet(table, rows, last)


def _header_cells(table: Table, row: Row) -> tuple[str, ...]:
    if table.delimiter != " " or (row.cells[:1] and row.cells[0].startswith(("(", "["))):
        return row.cells
    return tuple(re.findall(r"\S+(?: [(\[]\S+[)\]])?", " ".join(row.cells)))  # `Time (s)` is one name


def _fits(sheet: Sheet) -> bool:
    cells = sheet.rows[0].cells
    return len(sheet.names) in (len(cells), len(_spans(cells)), len(_spans(cells, with_units=True)))


def _without_repeats(sheet: Sheet, above: Sequence[Row]) -> Sheet:
    """Logs that were joined repeat their header."""
    headers = {row.cells for row in above if not any(map(is_value, row.cells))}
    return sheet._replace(rows=[row for row in sheet.rows if row.cells not in headers])


def from_json(values: list[Any], path: Path | str, column: str | None) -> Sheet:
    """A list of records, rows or numbers, or one list for each column. It may lie within an object."""
    whole = values[0] if len(values) == 1 else values
    lists = dict(_lists(whole, ""))
    nested = {key: items for key, items in lists.items() if isinstance(items[0], dict | list)}
    if len(nested) > 1:
        nested = {key: items for key, items in nested.items() if any(map(is_rate_name, _flat(items[0])))}
    if len(nested) == 1 or "" in lists:
        [entries] = (nested or lists).values()
        if "columns" in lists and isinstance(entries[0], list):
            entries = [lists["columns"], *entries]
    elif not nested and len({len(items) for items in lists.values()}) == 1:
        entries = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    elif lists:
        raise InputError(f"{path} has several lists: {', '.join(list(lists)[:20])}; keep only the trace's")
    else:
        raise InputError(f'{path} is JSON without a list of rates; write [{{"time_s": 0, "mbps": 5}}, ...]')
    around = _flat(whole) if "" not in lists else {}  # a unit or an interval there holds for every entry
    shared = {key: text for key, text in around.items() if is_unit(text) or "interval" in words_of(key)}
    records = [shared | _flat(entry) for entry in entries]
    names = tuple(dict.fromkeys(key for record in records for key in record))
    _check_width(path, len(names))
    rows = [Row(n, tuple(record.get(key, "") for key in names)) for n, record in enumerate(records, start=1)]
    table = Table(Path(path), ",", tuple(rows), row_word="entry")
    return Sheet(table, rows, names) if isinstance(entries[0], dict) else from_table(table, column)


def _lists(node: Any, name: str) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(node, list) and node:
        yield name, node
    elif isinstance(node, dict) and node and all(key.isdecimal() for key in node) and name:
        yield name, list(node.values())  # pandas writes a column as an object, by the rows' numbers
    elif isinstance(node, dict):
        for key, child in node.items():
            yield from _lists(child, f"{name}.{key}" if name else key or "?")


def _flat(node: Any, name: str = "") -> dict[str, str]:
    """An entry's cells, by dotted name. Lists within a record are no cells."""
    if isinstance(node, list) and name:
        return {}
    if not isinstance(node, dict | list):
        return {name: node.strip() if isinstance(node, str) else json.dumps(node)}
    cells: dict[str, str] = {}
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        cells |= _flat(child, f"{name}.{key}" if name else str(key))
    return cells


def _check_width(path: Path | str, width: int) -> None:
    if width > _MAX_COLUMNS:
        raise InputError(f"{path} has more than the limit of {_MAX_COLUMNS} columns; give each rate a row")


def columns_of(sheet: Sheet) -> list[Column]:
    table, rows, names, units = sheet
    cells = rows[0].cells
    _check_width(table.path, max(len(cells), len(names)))
    # A header may name each cell, or each value that the delimiter has cut into several cells.
    by_cell = len(names) >= len(cells)
    spans = _spans(cells + ("",) * (len(names) - len(cells)))
    if not by_cell and len(spans) != len(names):
        spans = _spans(cells, with_units=True)
    width = len(names) if by_cell else spans[: len(names)][-1].stop if names else None
    for row in rows if width else ():
        if len(row.cells) > (width or 0):
            raise InputError(
                f"{table.where(row)}: more cells than the header has names; "
                "with decimal commas, part the cells by semicolons"
            )

    if not names:  # in a line such as `download 5 Mbit/s`, the word before a value names it
        words = ["", *(cells[span.stop - 1].rstrip(":") for span in spans[:-1])]
        names = tuple(word if is_rate_name(word) and not rate_unit_in(word) else "" for word in words)

    def label(labels: tuple[str, ...], index: int, span: range) -> str:
        return " ".join(labels[span.start : span.stop] if by_cell else labels[index : index + 1]).strip()

    return [Column(table, rows, s, label(names, i, s), label(units, i, s)) for i, s in enumerate(spans)]


def _spans(cells: Sequence[str], *, with_units: bool = False) -> list[range]:
    """The places of a row's values. A date goes with its time, and a number may go with its unit."""
    spans, start = [], 0
    while start < len(cells):
        stop = start + 1
        if with_units and is_number(cells[start]) and stop < len(cells) and is_unit(cells[stop]):
            stop += 1
        elif not parse_stamp(cells[start]) or with_units:
            stops = range(min(start + _MOST_CELLS_OF_A_STAMP, len(cells)), stop, -1)
            stop = next((end for end in stops if _is_cut_stamp(cells[start:end])), stop)
        spans.append(range(start, stop))
        start = stop
    return spans


def _is_cut_stamp(cells: Sequence[str]) -> bool:
    """Numbers that only happen to stand beside a time are no date: that takes a word, or a cell to itself."""
    if not all(re.search(r"\w", cell) for cell in cells) or not parse_stamp(" ".join(cells)):
        return False
    if is_number(cells[-1]) and (shorter := parse_stamp(" ".join(cells[:-1]))) and shorter.days:
        return bool(_ENDS_IN_YEAR_OR_ZONE.fullmatch(" ".join(cells)))
    return any(parse_date(cell) or re.search("[A-Za-z]{2}", cell) for cell in cells)
