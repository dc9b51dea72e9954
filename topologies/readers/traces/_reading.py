"""Recognise a trace's format, and check that what was read can be a link's rate."""

from pathlib import Path

from topologies.errors import InputError
from topologies.links.curve import MAX_RATE_BPS
from topologies.readers.textfile import parse_table, read_text
from topologies.readers.traces import _logs
from topologies.readers.traces._columns import ASK_UNIT, find_header, read_columns
from topologies.readers.traces._trace import MAX_DURATION_S, Trace
from topologies.readers.units import format_rate, parse_rate


def read_trace(path: Path | str, *, unit: str | None = None, column: str | None = None) -> Trace:
    """Read a Mahimahi, Ghent, Norway, Pensieve, G-NetTrack, iperf3 or CSV trace.

    `unit` (such as `kbit/s`) and `column` (a name, or a number from 1) settle what a table leaves open.
    """
    try:
        unit_bps = None if unit is None else parse_rate(f"1 {unit}")
    except InputError as error:
        raise InputError(f"the unit given for {path}: {error}") from None
    trace = _recognise(read_text(path), path, unit_bps, column)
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
    if text.lstrip().startswith("{"):
        if unit_bps:
            raise InputError(f"{path} is iperf3's JSON, which counts bytes; give no unit")
        return _logs.read_iperf3(text, path, column)
    table = parse_table(text, path)
    header, rows = find_header(table, column)
    if header is None and column is None:
        width = len(rows[0].cells)
        if width == 6 and rows[0].cells[0].isdigit() and len(rows[0].cells[0]) in (10, 13):
            if unit_bps:
                raise InputError(f"{path} is a Ghent or Norway log, which counts bytes; give no unit")
            return _logs.read_interval_log(table, rows)
        if width == 1 and unit_bps is None:
            return _logs.read_mahimahi(table, rows)
        if width == 2:
            return _logs.read_pensieve(table, rows, unit_bps)
    return read_columns(table, header, rows, unit_bps, column)
