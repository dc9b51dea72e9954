"""Requests: a table `time,cell,content`, a CloudFront log, or a web server's access log."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topologies.errors import InputError
from topologies.readers import times
from topologies.readers.columns import Table, words_of
from topologies.readers.options import Options
from topologies.readers.table import parse_table, refuse_more_rows
from topologies.readers.textfile import read_text, unfence

MAX_ROWS = 20_000

_LONGEST_S = 366 * times.DAY_S
_LONGEST_CELL_NAME = 200
_CELL = re.compile(r"(?i)(cell|base[ _-]?station|site|x.edge.location)([ _-]?(id|name|number))?")
_LOCATION = re.compile(r"(?i)edge|(edge.)?location|pop")  # as other exports of CloudFront's logs name it
_CONTENT = re.compile(r"(?i)(content|object|item|file|ur[il]|cs.uri.stem)([ _-]?(id|name|number))?")
# The Common Log Format. The Combined format, and those of most servers, add fields at either end.
_LOG_LINE = re.compile(
    r'.{0,500}? \[([^\]]{8,40})\] "(?:([A-Z]+) )?((?:[^"\\]|\\.)*?)(?: HTTP/[\d.]+)?" (\d{3}) '
)
_NO_CELL_WORDS = words_of("date size bytes status method ip client user agent referer")


class RequestRow(NamedTuple):
    at_s: float  # since the first request
    cell: str
    content: str


def read_requests(path: Path, options: Options) -> list[RequestRow]:
    """Return the requests in the order of their times. Further columns are ignored."""
    options, text = replace(options, key_prefix="demand."), unfence(read_text(path), path)
    refuse_more_rows(text, path, limit=MAX_ROWS)
    is_log = any(map(_LOG_LINE.match, text[:10_000].split("\n")[:10]))
    table = _read_log(text, path, options) if is_log else parse_table(text, path, options, _is_header)
    table = _downloads(table)
    content = table.named(_CONTENT, "content")
    cell = table.named(_CELL, "cell") or table.named(_LOCATION, "cell")
    time = times.find_time(table, [column for column in table.columns if column not in (content, cell)])
    spare = [c for c in table.columns if c not in (content, time) and not times.holds_clock(c)]
    is_one_cell = "cs-method" in table.names or all(column.words & _NO_CELL_WORDS for column in spare)
    if not content or not (cell or is_one_cell):
        raise InputError(
            f"{path} has no header that names a time, a cell and a content; add time,cell,content"
        )
    if len(table.lines) > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows; keep a part of it")
    times_s, is_clock = times.read_times(times.with_date(time)) if time else (np.empty(0), False)
    if not (time and (is_clock or options.time_column or times.is_named_time(time))):
        raise table.ask("has no known time column among", table.columns, "time_column")
    if np.ptp(times_s) > _LONGEST_S:
        raise InputError(f"{path}: its times span more than a year; write them all in one way, and one unit")
    # A number, however a spreadsheet has written it, names a cell as the drawn demand does.
    names = cell.names() if cell else ["1"] * len(times_s)
    cells = [re.sub(r"^0*(\d+)([.,]0+)?(E\+00)?$", r"cell\1", name) for name in names]
    table.refuse(
        np.array([len(name) > _LONGEST_CELL_NAME for name in cells]),
        "the cell's name is too long; shorten it",
    )
    requests = map(RequestRow, (times_s - times_s.min()).round(6).tolist(), cells, content.names())
    return sorted(requests, key=lambda request: request.at_s)


def _is_header(cells: Sequence[str]) -> bool:
    return any(map(_CONTENT.fullmatch, cells)) and not any(cell[:1].isdigit() for cell in cells[:1])


def _read_log(text: str, path: Path, options: Options) -> Table:
    rows = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if found := _LOG_LINE.match(line):
            rows[number] = found.groups("")
        elif line.strip() and not line.startswith("#"):
            raise InputError(f"{path}, line {number}: this is no whole line of an access log; remove it")
    return Table.of(path, options, ["time", "cs-method", "url", "sc-status"], rows.values(), list(rows))


def _downloads(table: Table) -> Table:
    """A log also has errors, redirects and uploads, in which no content is downloaded."""
    for name, pattern in (("method", "GET"), ("status", "2..")):
        column = table.named(re.compile(f"(?i)(cs|sc).{name}"), name)
        if column and not (kept := column.cells().str.contains(f"(?i)^{pattern}")).all():
            if not kept.any():
                raise InputError(f"{table.path} has no GET with a status of 2xx; give a log with downloads")
            logging.getLogger(__name__).warning(
                "%s: %d requests are left out, whose %s is not %s",
                table.path,
                (~kept).sum(),
                name,
                pattern.replace(".", "x"),
            )
            table = table.only(kept)
    return table
