"""The formats with a fixed layout: Mahimahi, the Ghent and Norway logs, Pensieve and iperf3."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from topologies.errors import InputError
from topologies.readers.textfile import Row, Table, parse_json
from topologies.readers.traces._columns import ASK_COLUMN, ASK_UNIT, check_order, quantity
from topologies.readers.traces._times import LONGEST_STEP_S
from topologies.readers.traces._trace import MAX_DURATION_S, Trace

_MAHIMAHI_PACKET_BYTES = 1500
_MAHIMAHI_BIN_MS = 100
_FASTEST_MEDIAN_MBPS = 2000  # above this, two bare columns are more likely in kbit/s


def _from_volumes(name: str, intervals: Iterable[tuple[float, float]], notes: Sequence[str] = ()) -> Trace:
    """From (seconds, bytes). Bytes logged in no time count towards the next interval."""
    durations_s, rates_bps, pending_bytes = [], [], 0.0
    for duration_s, size_bytes in intervals:
        pending_bytes += size_bytes
        if duration_s > 0:
            durations_s.append(duration_s)
            rates_bps.append(8 * pending_bytes / duration_s)
            pending_bytes = 0.0
    return Trace(name, tuple(durations_s), tuple(rates_bps), tuple(notes))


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
    return _from_volumes("mahimahi", intervals)


def read_interval_log(table: Table, rows: Sequence[Row]) -> Trace:
    """Epoch time (Ghent: ms, Norway: s), a clock, latitude, longitude, bytes, and the interval in ms."""
    _check_width(table, rows)
    name = "ghent" if len(rows[0].cells[0]) == 13 else "norway"
    return _from_volumes(name, ((quantity(table, row, 5) / 1e3, quantity(table, row, 4)) for row in rows))


def read_pensieve(table: Table, rows: Sequence[Row], unit_bps: float | None) -> Trace:
    """Seconds and Mbit/s. As in Pensieve's simulator, a rate belongs to the interval that ends at its row."""
    _check_width(table, rows)
    times_s = [table.number(row, 0) for row in rows]
    rates = [quantity(table, row, 1) for row in rows]
    check_order(table, rows, times_s)
    steps = [(b - a, rate) for (a, b), rate in zip(pairwise(times_s), rates[1:], strict=True) if b > a]
    if steps and median(step for step, _ in steps) > LONGEST_STEP_S:
        raise InputError(
            f"{table.path}: the steps of column 1 are too long for seconds; "
            "name the units in a first line, such as: time_ms rate_kbps"
        )
    if unit_bps is None and median(rates) > _FASTEST_MEDIAN_MBPS:
        raise InputError(f"{table.path}: the rates of column 2 are too high for Mbit/s; {ASK_UNIT}")
    return Trace(
        "pensieve",
        tuple(step for step, _ in steps),
        tuple(rate * (unit_bps or 1e6) for _, rate in steps),
        ()
        if unit_bps
        else (f"two bare columns are read as seconds and Mbit/s; for another rate, {ASK_UNIT}",),
    )


def read_iperf3(text: str, path: Path | str, column: str | None) -> Trace:
    """The intervals of `--json` or `--json-stream`, summed over streams, without those of `--omit`."""
    try:
        report = _iperf3_report(text, path)
        if not report.get("intervals"):
            reason = f"iperf3 said {report['error']!r}" if "error" in report else "it has no intervals"
            raise InputError(f"{path} holds no trace: {reason}; record one with iperf3 --json")
        directions = [key for key in report["intervals"][0] if key.startswith("sum")]
        if column not in directions and (column or len(directions) > 1):
            raise InputError(f"{path} has the directions {' and '.join(directions)}; {ASK_COLUMN}")
        sums = [interval[column or "sum"] for interval in report["intervals"]]
        sums = [part for part in sums if not part.get("omitted")]
        intervals = [
            (
                float(part["seconds"] if "seconds" in part else part["end"] - part["start"]),
                float(part["bytes"]),
            )
            for part in sums
        ]
        offered = any("packets" in part and part.get("sender") for part in sums)
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError):
        raise InputError(f"{path} is JSON, but not as iperf3 writes it; record with iperf3 --json") from None
    notes = ["these are a UDP sender's rates, not what arrived; record with --reverse"] if offered else []
    return _from_volumes("iperf3", intervals, notes)


def _iperf3_report(text: str, path: Path | str) -> dict[str, Any]:
    if not text.lstrip().startswith('{"event"'):
        return parse_json(text, path)
    events = [parse_json(line, path) for line in text.split("\n") if line.strip()]
    return {"intervals": [event["data"] for event in events if event["event"] == "interval"]}
