"""Measured throughput over time. The format is recognised by the file's content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from topologies.errors import InputError
from topologies.links.curve import MAX_RATE_BPS
from topologies.links.replay import Trace
from topologies.readers import iperf, steps, times
from topologies.readers.columns import MISSING, Column, Floats, Table, is_unit, words_of
from topologies.readers.json_table import parse_json
from topologies.readers.options import Options
from topologies.readers.table import is_value, parse_table
from topologies.readers.textfile import read_text, unfence
from topologies.readers.units import RATE_UNIT, SECONDS, format_rate, parse_duration, parse_rate, rate_unit_in

MAX_DURATION_S = 7 * times.DAY_S

_JSON = re.compile(r'\s*(\{|\[\s*([\[\]{"]|-?[0-9.]+\s*,))')  # lines of a log may begin with [ too
_STEPS_S = (0.005, 60)  # numbers without a unit that step by more or less may not be seconds
_MAHIMAHI_PACKET_BYTES = 1500
_MAHIMAHI_BIN_MS = 100
_CLOCK_SLACK_S = 2  # Norway's epoch times are whole seconds
_FASTEST_MEDIAN_BPS = 2e9  # above this, two columns without names are more likely in kbit/s

_RATE_WORDS = words_of("throughput throughputs goodput bitrate datarate tput thpt")
_UP_WORDS = words_of("ul up upload uplink upstream tx")
_DOWN_WORDS = words_of("dl down download downlink downstream")
# These also stand in loss_rate, bandwidth_mhz and dl_rsrp. So they count only beside the plain words.
_LOOSE_WORDS = words_of("rate rates bandwidth bandwidths bw capacity") | _DOWN_WORDS | _UP_WORDS
_PLAIN_WORDS = words_of("avg average mean measured available total bit data link speed value in")
_PLAIN_WORDS |= words_of("tcp udp lte 4g 5g wwan network transfer rx")
_OTHER_WORDS = words_of("time unit units std stddev stdev var error loss ratio pct")
_LENGTH_WORDS = words_of("duration durations dur interval dt")
_COUNTER_WORDS = words_of("seq sequence index idx id i n no nr num number row count counter sample step")
_COUNTER_WORDS |= words_of("unnamed bytes")


def read_trace(path: Path | str, options: Options) -> Trace:
    """Read a Mahimahi, Ghent, Norway, Pensieve, G-NetTrack, iperf, CSV or JSON trace."""
    options = replace(options, key_prefix="wwan_trace_")
    try:
        unit_bps = None if options.unit is None else parse_rate(f"1 {options.unit}")
    except InputError as error:
        raise InputError(f"the unit given for {path}: {error}") from None
    trace = _read(path, options, unit_bps)
    if trace.duration_s <= 0:
        raise InputError(f"{path} covers no time; a trace needs at least one whole interval")
    if not trace.duration_s <= MAX_DURATION_S:
        raise InputError(f"{path} lasts longer than the limit of 7 days; check its times, or cut it")
    if not 0 <= trace.rates_bps.min() <= trace.rates_bps.max() <= MAX_RATE_BPS:
        raise InputError(f"{path} has rates outside 0 to {format_rate(MAX_RATE_BPS)}; {_ask_unit(options)}")
    if not trace.mean_bps:
        raise InputError(f"{path} has no rate above zero; check the column, or choose another trace")
    return trace


def _ask_unit(options: Options) -> str:
    return options.remedy("unit", "with the rates' unit, such as kbit/s")


def _read(path: Path | str, options: Options, unit_bps: float | None) -> Trace:
    def is_header(cells: Sequence[str]) -> bool:
        is_named = options.column in cells or any(map(_rate_score, cells))
        return is_named and not any(map(is_value, cells))

    text = unfence(read_text(path), path)
    is_json = bool(_JSON.match(text))
    if trace := (iperf.read_json if is_json else iperf.read_lines)(text, path, options, unit_bps):
        return trace
    table = (parse_json if is_json else parse_table)(text, path, options, is_header)
    del text
    if not (is_json or any(table.names) or options.column or options.time_column):
        row = "\t".join(table.head[0])
        if re.fullmatch(r"\d{10}(\d{3})?(\t[^\t]*){3}(\t[\d.,]+){2}", row):
            if unit_bps:
                raise InputError(f"{path} is a Ghent or Norway log, which counts bytes; give no unit")
            return _read_interval_log(table)
        if all(column.holds(r"[-+\d.,eE]+") and not times.holds_clock(column) for column in table.columns):
            if len(table.columns) == 1 and not unit_bps:
                return _read_mahimahi(table)
            if len(table.columns) == 2:
                return _read_pensieve(table, unit_bps)
    return _read_columns("json" if is_json else "csv", table, unit_bps)


def _read_mahimahi(table: Table) -> Trace:
    """A line is the millisecond in which one packet may pass. The last one is the trace's length."""
    [column] = table.columns
    times_ms = column.cells().cast(pl.Int32, strict=False).fill_null(-1).to_numpy()
    column.refuse(
        (np.diff(times_ms, prepend=np.int32(0)) < 0) | (times_ms > 1000 * MAX_DURATION_S),
        f"does not fit Mahimahi's rising milliseconds; for one rate a second, {_ask_unit(table.options)}",
    )
    bins, packets = np.unique(np.maximum(times_ms - 1, 0) // _MAHIMAHI_BIN_MS, return_counts=True)
    edges_ms = np.minimum(np.column_stack([bins, bins + 1]).ravel() * _MAHIMAHI_BIN_MS, times_ms[-1])
    lengths_s = np.diff(edges_ms, prepend=0) / 1e3  # the silence before each bin, and then the bin
    sizes_bytes = np.column_stack([0.0 * packets, _MAHIMAHI_PACKET_BYTES * packets]).ravel()
    return Trace.of("mahimahi", lengths_s, steps.per_interval(lengths_s, sizes_bytes), [])


def _read_interval_log(table: Table) -> Trace:
    """Epoch time (Ghent: ms, Norway: s), a clock, latitude, longitude, bytes, and the interval in ms."""
    is_ghent = len(table.head[0][0]) == 13
    ends, sizes_bytes, lengths_ms = (table.columns[place].numbers() for place in (0, 4, 5))
    table.refuse((sizes_bytes < 0) | (lengths_ms < 0), "a number is negative; correct or remove the row")
    lengths_s = lengths_ms / 1e3
    pauses_s = np.diff(ends / (1e3 if is_ghent else 1)) - lengths_s[1:]
    notes = steps.pause_notes(lengths_s, pauses_s * (pauses_s > _CLOCK_SLACK_S))
    return Trace.of(
        "ghent" if is_ghent else "norway", lengths_s, steps.per_interval(lengths_s, sizes_bytes), notes
    )


def _read_pensieve(table: Table, unit_bps: float | None) -> Trace:
    """Seconds and Mbit/s. As in Pensieve's simulator, a rate belongs to the interval that ends at its row."""
    time, rate = table.columns
    starts, rates_bps = times.read_times(time, steps_s=(0, _STEPS_S[1])), rate.numbers() * (unit_bps or 1e6)
    rate.refuse(rates_bps < 0, "is negative; correct or remove the row")
    median_bps, ask_unit = np.median(rates_bps), _ask_unit(table.options)
    if not unit_bps and median_bps > _FASTEST_MEDIAN_BPS:
        raise InputError(f"{table.path}: the rates of column 2 are too high for Mbit/s; {ask_unit}")
    notes = [] if unit_bps else [f"two bare columns are read as seconds and Mbit/s; or else {ask_unit}"]
    # The logs behind these traces record an outage as one long interval with few bytes.
    lengths_s = steps.from_starts(table, starts, rates_bps[1:] <= median_bps / 4, notes)
    return Trace.of("pensieve", lengths_s, rates_bps[1:], notes)


def _read_columns(name: str, table: Table, unit_bps: float | None) -> Trace:
    notes: list[str] = []
    place = table.columns.index(_find_rate(table, notes, has_unit=bool(unit_bps)))
    table.refuse_totals()
    if (is_missing := table.columns[place].cells().str.contains(MISSING)).any():
        if is_missing.all():
            raise table.ask("has no rates in", [table.columns[place]], "column")
        notes.append(f"{is_missing.sum()} rows without a rate are left out")
        table = table.only(~is_missing)
    rate = table.columns[place]
    other_way = _DOWN_WORDS if rate.words & _UP_WORDS else _UP_WORDS
    others = [column for column in table.columns if column is not rate and not column.words & other_way]
    if {"timestamp", "dl_bitrate"} <= {name.lower() for name in table.names}:
        name = "g-nettrack"
        unit_bps = unit_bps or (1e3 if rate.name.lower().endswith("bitrate") and not rate.unit else None)
    rate = _with_unit(rate)
    if table.options.unit and rate.holds(f"(?i).*{RATE_UNIT}"):
        notes.append(iperf.OWN_UNITS)
    rates_bps = rate.rates_bps(_ask_unit(table.options), unit_bps)
    rate.refuse(rates_bps < 0, "is negative; correct or remove the row")
    lengths_s = _lengths_s(table, others, rates_bps == 0, notes, name)
    if not lengths_s.all():  # a row of no length has the time of the next
        firsts = np.flatnonzero(np.append(True, lengths_s[:-1] > 0))
        if len(lengths_s) >= 2 * len(firsts):
            notes.append(
                f"rows with the same time are averaged: {len(lengths_s)} rows have {len(firsts)} times"
            )
        rates_bps = np.add.reduceat(rates_bps, firsts) / np.diff(firsts, append=len(lengths_s))
        lengths_s = np.add.reduceat(lengths_s, firsts)
    return Trace.of(name, lengths_s, rates_bps, notes)


def _rate_score(name: str) -> int:
    """Return 3 for a name that says only "rate", 2 or 1 for one that says more or less, and else 0."""
    unit = rate_unit_in(name)
    words = {word for word in words_of(name) if not is_unit(word)} - words_of(f"{unit} per")
    is_plain = words <= _RATE_WORDS | _LOOSE_WORDS | _PLAIN_WORDS
    if (unit or words & _RATE_WORDS) and not words & _OTHER_WORDS:
        return 3 if is_plain else 2
    return int(bool(unit or (is_plain and words & _LOOSE_WORDS)))


def _find_rate(table: Table, notes: list[str], *, has_unit: bool) -> Column:
    """Return the column that is most like a downlink's rate, by its name or its unit."""
    if table.options.column:
        return table.column(table.options.column, "column")

    def rank(column: Column) -> tuple[bool, bool, int]:
        has_rates = rate_unit_in(column.unit) or _with_unit(column).holds(f"(?i).*\\d ?{RATE_UNIT}")
        is_named = _rate_score(column.name) or not column.words & times.TIME_WORDS
        score = _rate_score(f"{column.name} bit/s" if has_rates and is_named else column.name)
        return bool(score and column.holds_numbers), bool(score and not column.words & _UP_WORDS), score

    ranks = {column: rank(column) for column in table.columns}
    best = [column for column in ranks if ranks[column] == max(ranks.values())]
    if not any(ranks[best[0]]):  # then it can only be the one column of numbers that are not times
        time = times.find_time(table, table.columns) if len(ranks) > 1 else None
        best = [column for column in ranks if column is not time and column.holds_numbers]
        if len(best) != 1 or (time and time.name and not has_unit):
            raise table.ask("has no known throughput column among", table.columns, "column")
    if len(best) > 1:
        raise table.ask("has several throughput columns:", best, "column")
    if others := [str(column) for column in ranks if ranks[column][0] and column is not best[0]]:
        notes.append(f"the rate is read from {best[0]}, not from {' or '.join(others[:5])}")
    return best[0]


def _with_unit(column: Column) -> Column:
    """Join its column of units to a column of numbers, such as `rate_unit` or `unit` to `rate`."""
    is_time = column.words & (times.TIME_WORDS | times.END_WORDS | _LENGTH_WORDS)
    is_bare_rate = not is_time and not rate_unit_in(column.name)

    def rank(other: Column) -> int:
        is_next, is_named = other.places[0] == column.places[-1] + 1, other.words in ({"unit"}, {"units"})
        if other.words == column.words | {"unit"}:
            return 3
        if is_named and not is_time:
            return 2 * (is_bare_rate or is_next)
        is_own = is_named or is_bare_rate or not other.name
        return is_next and is_own and other.holds("|".join(SECONDS) if is_time else f"(?i){RATE_UNIT}")

    others = [c for c in column.table.columns if c is not column and rank(c) and c.holds(r"\D+")]
    if not others or not column.holds(r"[-+\d.,' eE]+"):
        return column
    return replace(column, places=column.places + max(others, key=rank).places)


def _lengths_s(
    table: Table, columns: list[Column], down: NDArray[np.bool_], notes: list[str], name: str
) -> Floats:
    """Return how long each row holds: by its times, or else by its length, or else for a second."""

    def named(words: set[str]) -> list[Column]:
        plain = words | times.PLAIN_WORDS | times.TIME_WORDS | _DOWN_WORDS | _UP_WORDS
        plain |= words_of("sampling report reporting measurement")
        found = [c for c in columns if c is not start and c.words & words and c.words <= plain]
        return [column for column in found if column.holds(r".*\d.*")]

    def read(column: Column) -> times.Times:
        return times.read_times(times.with_date(_with_unit(column)), steps_s=_STEPS_S)

    start = times.find_time(table, columns)
    lengths = [column for column in named(_LENGTH_WORDS) if column.holds_numbers]
    lengths = [column for column in lengths if not ("interval" in column.words and _counts(column))]
    lengths += [c for c in named({"length"} if start else {"length", "period"}) if times.unit_s_of(c)]
    if start is None:
        return _durations_s(lengths[0]) if lengths else _one_second_each(table, columns, notes)
    if start.holds(times.INTERVAL):
        parts = start.cells().str.extract_groups(times.INTERVAL).struct.unnest().fill_null("")
        unit_s = np.where(parts["3"] == "ms", 1e-3, times.unit_s_of(start, table.options.time_unit) or 1)
        starts_s, ends_s = (start.numbers(parts[part]) * unit_s for part in "12")
        return steps.from_lengths(table, starts_s, ends_s - starts_s, notes)
    is_evident = start.words & times.TIME_WORDS or (not start.name and times.holds_clock(start))
    if not (is_evident or table.options.time_column):
        remedy = table.options.remedy("time_column", "with another name, or none")
        notes.append(f"{start} is read as the time; if it is not, {remedy}")
    starts = read(start)
    for end in named(times.END_WORDS):
        if times.holds_clock(end) == times.holds_clock(start) and not {"end", "to"} <= end.words:
            unit = times.time_unit_in(f"{start.name} {start.unit} {end.name} {end.unit}") or ""
            own_s = read(replace(end, unit=unit)).times_s - starts.times_s
            if own_s.any():  # or else the times are too coarse to show a row's length
                own_s[own_s < -times.DAY_S / 2] %= times.DAY_S  # past midnight
                return steps.from_lengths(table, starts.times_s, own_s, notes)
    if lengths:
        own_s, steps_s = _durations_s(lengths[0]), np.diff(starts.times_s)
        # A logger may write a row's time when it begins or when it ends. The steps show which.
        as_start, as_end = (np.sum(abs(steps_s - part_s) < 1e-3) for part_s in (own_s[:-1], own_s[1:]))
        return steps.from_lengths(table, starts.times_s - own_s * (as_end > as_start), own_s, notes)
    held_s = steps.from_starts(table, starts, down[:-1], notes)
    if len(held_s) > 1 and not held_s.any():
        raise table.error(0, f"all rows have the same time in {start}; save it in full, or remove it")
    return np.append(held_s, np.median(held_s[held_s > 0]) if held_s.any() and name != "g-nettrack" else 1.0)


def _durations_s(column: Column) -> Floats:
    def usual(numbers: Floats) -> float:
        options = column.table.options
        unit_s = times.unit_s_of(column) or times.unit_s_of(column, options.time_unit)
        if not unit_s and not _STEPS_S[0] <= np.median(numbers) <= _STEPS_S[1]:
            remedy = f"name it as in duration_ms, or {options.remedy('time_unit', 'ms')}"
            raise InputError(f"{column.table.path}: {column} has no unit; {remedy}")
        return unit_s or 1.0

    lengths_s = _with_unit(column).quantities(parse_duration, usual)
    column.refuse(lengths_s < 0, "is negative; correct or remove the row")
    return lengths_s


def _counts(column: Column) -> bool:
    """Whether the column only numbers the rows."""
    numbers = [int(cell) if re.fullmatch(r"\d{1,9}", cell) else -1 for cell in column.samples]
    return {*np.diff(numbers)} == {1} and not times.unit_s_of(column)


def _one_second_each(table: Table, columns: list[Column], notes: list[str]) -> Floats:
    """That would be a misreading if the table has times under another name."""
    for column in () if table.options.time_column else columns:
        is_counter = _counts(column) or (column.words & _COUNTER_WORDS and column.holds(r"\d+"))
        is_length = column.words & _LENGTH_WORDS and times.time_unit_in(column.name)
        is_second = column.words in ({"sec"}, {"second"}, {"seconds"})
        may_be = is_length or is_second or (times.rises(column) and not is_counter)
        if may_be and not column.words & times.DELAY_WORDS:
            remedy = table.options.remedy("time_column", "with its name, or none for one row a second")
            raise InputError(f"{table.path}: {column} may hold the times; {remedy}")
    notes.append("there are no times, so each row is read as one second")
    return np.ones(len(table.lines))
