"""Recognise a trace's format, and check that what was read can be a link's rate."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from topologies.errors import InputError
from topologies.links.curve import MAX_RATE_BPS
from topologies.readers.markdown import unfence
from topologies.readers.textfile import (
    SUMMARY,
    is_number,
    parse_json_values,
    parse_table,
    read_text,
    split_unit,
)
from topologies.readers.traces import _iperf, _layouts, _logs, _rates
from topologies.readers.traces._columns import Column, is_missing, is_unit
from topologies.readers.traces._stamps import parse_stamp
from topologies.readers.traces._steps import steps_of
from topologies.readers.traces._times import find_start, read_times
from topologies.readers.traces._trace import ASK_COLUMN, ASK_UNIT, MAX_DURATION_S, Trace, from_steps
from topologies.readers.units import format_rate, parse_rate

_JSON = re.compile(r'\s*(\{|\[\s*([\[\]{"]|-?[0-9.]+\s*,))')  # lines of a log may begin with [ too


def read_trace(path: Path | str, *, unit: str | None = None, column: str | None = None) -> Trace:
    """Read a Mahimahi, Ghent, Norway, Pensieve, G-NetTrack, iperf, CSV or JSON trace.

    `unit` (such as `kbit/s`) and `column` (a name, or a number from 1) settle what a table leaves open.
    """
    try:
        unit_bps = None if unit is None else parse_rate(f"1 {unit}")
    except InputError as error:
        raise InputError(f"the unit given for {path}: {error}") from None
    trace = _recognise(unfence(read_text(path), path), path, unit_bps, column)
    if trace.duration_s <= 0:
        raise InputError(f"{path} covers no time; a trace needs at least one whole interval")
    if not trace.duration_s <= MAX_DURATION_S:
        raise InputError(f"{path} lasts longer than the limit of 7 days; check its times, or cut it")
    if not 0 <= min(trace.rates_bps) <= max(trace.rates_bps) <= MAX_RATE_BPS:
        raise InputError(
            f"{path} has rates outside 0 to {format_rate(MAX_RATE_BPS)}; correct them, or {ASK_UNIT}"
        )
    if not trace.mean_bps:
        raise InputError(f"{path} has no rate above zero; check the column, or choose another trace")
    return trace


def _recognise(text: str, path: Path | str, unit_bps: float | None, column: str | None) -> Trace:
    if _JSON.match(text):
        values = parse_json_values(text, path)
        reports = values[0] if isinstance(values[0], list) and len(values) == 1 and values[0] else values
        if not _iperf.is_report(reports[0]):
            return _read_sheet("json", _layouts.from_json(values, path, column), unit_bps, column)
        if unit_bps:
            raise InputError(f"{path} is iperf3's JSON, which counts bytes; give no unit")
        return _iperf.read_reports(reports, path, column)
    if trace := _iperf.read_lines(text, path, unit_bps, column):
        return trace
    sheet = _layouts.from_table(parse_table(text, path), column)
    table, rows, first = sheet.table, sheet.rows, sheet.rows[0].cells
    if not sheet.names and column is None and is_number(first[0]) and not parse_stamp(first[0]):
        if len(first) == 6 and first[0].isdigit() and len(first[0]) in (10, 13) and is_number(first[5]):
            if unit_bps:
                raise InputError(f"{path} is a Ghent or Norway log, which counts bytes; give no unit")
            return _logs.read_interval_log(table, rows)
        has_units = any(split_unit(cell)[1] or is_unit(cell) for row in rows[:20] for cell in row.cells)
        if len(first) == 1 and unit_bps is None and not has_units:
            return _logs.read_mahimahi(table, rows)
        if len(first) == 2 and not has_units:
            return _logs.read_pensieve(table, rows, unit_bps)
    return _read_sheet("csv", sheet, unit_bps, column)


def _read_sheet(name: str, sheet: _layouts.Sheet, unit_bps: float | None, column: str | None) -> Trace:
    notes: list[str] = []
    columns = _layouts.columns_of(sheet)
    rate = _rates.asked_for(columns, column) if column else _rates.recognise(columns, notes)
    rate = rate or _only_numbers(columns, notes, has_unit=unit_bps is not None)
    if {"timestamp", "dl bitrate"} <= {" ".join(other.words) for other in columns}:
        name = "g-nettrack"
        if rate.words[-1:] == ["bitrate"] and not (rate.unit or rate.cell_unit):
            unit_bps = unit_bps or 1e3

    rows = [row for row in sheet.rows if not is_missing(rate.cell(row))]
    if not rows:
        raise InputError(f"{sheet.table.path}: {rate} is empty; {ASK_COLUMN}")
    if len(rows) < len(sheet.rows):
        notes.append(f"{len(sheet.rows) - len(rows)} rows without a rate are left out")
    sums = [row for row in rows if SUMMARY.fullmatch(next(filter(None, row.cells)))]
    if 0 < len(sums) < len(rows) / 2:
        raise InputError(f"{sheet.table.where(sums[0])}: this row sums up the others; remove it")
    others = [replace(other, rows=rows) for other in columns if other is not rate]
    rate = replace(rate, rows=rows)

    rates_bps = _rates.read_rates(rate, others, unit_bps, notes)
    times = read_times(others, rate, notes)
    steps = steps_of(times, rates_bps, notes, last_s=1.0 if name == "g-nettrack" else None)
    return from_steps(name, steps, notes)


def _only_numbers(columns: Sequence[Column], notes: list[str], *, has_unit: bool) -> Column:
    """Where nothing looks like a rate, it can only be the one column of numbers that are not times."""
    start = find_start(columns) if len(columns) > 1 else None
    left = [column for column in columns if column is not start and column.holds_numbers]
    has_names = any(column.name for column in columns)
    left = [column for column in left if _rates.resembles_rate(column)] or left
    if len(left) == 1 and (has_unit or not has_names or len(columns) == 1):
        notes += [f"the rate is read from {left[0]}"] if has_names and len(columns) > 2 else []
        return left[0]
    for column in columns:
        if column is not start and not column.holds_stamps and _rates.is_rate_name(column.name):
            return column  # it holds no numbers, and reading it will say so
    if has_names:
        raise _rates.refusal(columns, "has no known throughput column among")
    path = columns[0].table.path
    raise InputError(f"{path} has {len(columns)} columns without names; add a header, or {ASK_COLUMN}")
