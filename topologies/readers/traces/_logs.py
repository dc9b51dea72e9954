"""The formats with a fixed layout: Mahimahi, the Ghent and Norway logs, and Pensieve."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median, median_low

from topologies.errors import InputError
from topologies.readers.textfile import Row, Table
from topologies.readers.traces._steps import pause_notes, without_pauses
from topologies.readers.traces._times import EPOCH_S, LONGEST_STEP_S
from topologies.readers.traces._trace import (
    ASK_COLUMN,
    ASK_UNIT,
    MAX_DURATION_S,
    Trace,
    from_steps,
    from_volumes,
)

_MAHIMAHI_PACKET_BYTES = 1500
_MAHIMAHI_BIN_MS = 100
_CLOCK_SLACK_S = 2  # Norway's epoch times are whole seconds
_FASTEST_MEDIAN_MBPS = 2000  # above this, two bare columns are more likely in kbit/s


def _quantity(table: Table, row: Row, column: int) -> float:
    value = table.number(row, column)
    if value < 0:
        raise InputError(f"{table.where(row)}: {value:g} is negative; correct or remove the row")
    return value


def _check_width(table: Table, rows: Sequence[Row]) -> None:
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise InputError(
                f"{table.path}, line {row.line}: {len(row.cells)} columns, where line {rows[0].line} "
                f"has {len(rows[0].cells)}; correct or remove the row"
            )


def read_mahimahi(table: Table, rows: Sequence[Row]) -> Trace:
    """A line is the millisecond in which one packet may pass; the last one is the trace's length."""
    _check_width(table, rows)
    packets: Counter[int] = Counter()
    end_ms = 0
    for row in rows:
        cell = row.cells[0]
        time_ms = int(cell) if len(cell) < 12 and cell.isdecimal() else -1
        if not end_ms <= time_ms <= MAX_DURATION_S * 1000:
            raise InputError(
                f"{table.path}, line {row.line}: one column is read as Mahimahi's rising whole milliseconds, "
                f"which {cell[:40]!r} does not fit; for one rate a second, {ASK_UNIT}"
            )
        packets[max(time_ms - 1, 0) // _MAHIMAHI_BIN_MS] += 1
        end_ms = time_ms
    intervals, done_ms = [], 0
    for index, count in packets.items():
        start_ms = index * _MAHIMAHI_BIN_MS
        stop_ms = min(start_ms + _MAHIMAHI_BIN_MS, end_ms)
        intervals += [
            ((start_ms - done_ms) / 1e3, 0),
            ((stop_ms - start_ms) / 1e3, count * _MAHIMAHI_PACKET_BYTES),
        ]
        done_ms = stop_ms
    return from_volumes("mahimahi", intervals)


def read_interval_log(table: Table, rows: Sequence[Row]) -> Trace:
    """Epoch time (Ghent: ms, Norway: s), a clock, latitude, longitude, bytes, and the interval in ms."""
    _check_width(table, rows)
    name = "ghent" if len(rows[0].cells[0]) == 13 else "norway"
    intervals = [(_quantity(table, row, 5) / 1e3, _quantity(table, row, 4)) for row in rows]
    lengths_s = [length_s for length_s, _ in intervals]
    ends_s = [table.number(row, 0) / (1e3 if name == "ghent" else 1) for row in rows]
    gaps_s = [b - a - length_s for (a, b), length_s in zip(pairwise(ends_s), lengths_s[1:], strict=True)]
    apart_s = [s + gap_s * (gap_s > _CLOCK_SLACK_S) for s, gap_s in zip(lengths_s, gaps_s, strict=False)]
    return from_volumes(name, intervals, pause_notes(apart_s, lengths_s[:-1]))


def read_pensieve(table: Table, rows: Sequence[Row], unit_bps: float | None) -> Trace:
    """Seconds and Mbit/s. As in Pensieve's simulator, a rate belongs to the interval that ends at its row."""
    _check_width(table, rows)
    times_s = [table.number(row, 0) for row in rows]
    rates = [_quantity(table, row, 1) for row in rows]
    for row, (before_s, after_s) in zip(rows[1:], pairwise(times_s), strict=True):
        if after_s < before_s:
            raise InputError(
                f"{table.where(row)}: time goes backwards; sort the rows by time, or if column 1 holds no "
                f"times, {ASK_COLUMN}"
            )
    steps = [(b - a, rate) for (a, b), rate in zip(pairwise(times_s), rates[1:], strict=True) if b > a]
    if steps and median_low(step for step, _ in steps) > LONGEST_STEP_S:
        raise InputError(
            f"{table.path}: the steps of column 1 are too long for seconds; "
            "name the units in a first line, such as: time_ms rate_kbps"
        )
    if unit_bps is None and median(rates) > _FASTEST_MEDIAN_MBPS:
        raise InputError(f"{table.path}: the rates of column 2 are too high for Mbit/s; {ASK_UNIT}")
    notes = (
        [] if unit_bps else [f"two bare columns are read as seconds and Mbit/s; for another rate, {ASK_UNIT}"]
    )
    # The logs behind these traces record an outage as one long interval with few bytes.
    steps = without_pauses(steps, notes, by_clock=times_s[0] >= EPOCH_S, outage_rate=median(rates) / 4)
    return from_steps("pensieve", ((step_s, rate * (unit_bps or 1e6)) for step_s, rate in steps), notes)
