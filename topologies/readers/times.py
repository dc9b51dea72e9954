"""The one parser of time columns: numbers with or without a unit, epoch times, times of day, and dates."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import dateutil.parser
import numpy as np
import polars as pl

from topologies.errors import InputError
from topologies.readers.columns import DATE, Column, Floats, Table, words_of
from topologies.readers.units import SECONDS, parse_duration

DAY_S = 86_400
EPOCH_S = 1e9  # in 2001. Only one unit puts a number between then and four times that, in 2096
INTERVAL = r"^([0-9]+(?:\.[0-9]+)?) ?[-–] ?([0-9]+(?:\.[0-9]+)?) ?(s|sec|ms)?$"
TIME_WORDS = words_of("time times timestamp timestamps datetime date t ts at zeit elapsed epoch")
TIME_WORDS |= words_of("start started begin from")
PLAIN_WORDS = {*SECONDS, *words_of("in unix utc local stamp since test sample timestep arrival")}
END_WORDS = words_of("end ended stop to until finish finished")
DELAY_WORDS = words_of("rtt latency ping jitter delay response handover stall buffer taken watch")
DATE_WORDS = words_of("date datum day month year")

# Polars takes the time of day out of each cell. Few different dates are left, and dateutil reads those.
_SECOND = r"(?P<s>[0-5]\d|60)(?:[.,:](?P<part>\d+))?"
_AFTER = r" ?(?P<half>[AaPp]\.?[Mm]\b\.?)?(?P<after>|[^\d:.].*)$"
_CLOCKS = (
    rf"^(?P<before>|.*?\D)(?P<h>\d{{1,3}}):(?P<m>[0-5]\d)(?::{_SECOND})?{_AFTER}",
    rf"^(?P<before>\d+[-./]\d+[-./]\d+)[ T_](?P<h>\d\d?)[-.](?P<m>[0-5]\d)(?:[-.]{_SECOND})?{_AFTER}",
    r"^(?P<before>20\d\d[01]\d[0-3]\d)[-T_ ]?(?P<h>[012]\d)(?P<m>[0-5]\d)"
    rf"(?:(?P<s>[0-5]\d)[.,]?(?P<part>\d*))?{_AFTER}",
)
_HHMMSS = r"^([01]?\d|2[0-3])[0-5]\d[0-5]\d$"
_CLOCK = "|".join(re.sub(r"\?P<\w+>", "", pattern) for pattern in _CLOCKS)
_WITH_DATE = rf"(?={_CLOCK}).*\d[-/. ,T_]+\d+[-:.]\d\d.*|\d{{10}}.*"
_ADDRESS = r"(\w\w:){5}\w\w|.*::.*|(\w*:){7}\w*|(\d+\.){3}\d+:\d+"  # MAC, IPv6, or IPv4 with a port
_OTHER_UNIT = re.compile(r"(?i)[(\[]|milli|micro|nano|minut|hour|stund|heure|day|tick|frame|slot")
_SHORT_DATE = re.compile(r"(?<!\d)(\d\d?)([-/.])(\d\d?)[-/.](\d\d|\d{4})(?!\d)")
_OFFSET = re.compile(r" ?(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?(?: \(.*\))?(?!\d)")
_ZONE = re.compile(r"\b(?:[A-Z]{2,3}T|UTC|Z)\b(?<!OCT)(?<!SEPT)(?<!SAT)")
_ZONES_H = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2}
_ZONES_H |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES_H |= {"EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_MAX_REORDER_S = 60  # a log may have a row so much out of order
_NO_YEAR = datetime(1904, 1, 1)  # a leap year, which stands in where a date has none


class Times(NamedTuple):
    times_s: Floats
    is_clock: bool  # dates, times of day or epoch times, as a logger writes them


def holds_clock(column: Column) -> bool:
    return column.holds(_CLOCK) and not column.holds(_ADDRESS)


def time_unit_in(name: str) -> str | None:
    return max(words_of(name) & {*SECONDS}, key=name.casefold().rfind, default=None)


def is_named_time(column: Column) -> bool:
    return bool(column.words & TIME_WORDS) and column.words <= TIME_WORDS | PLAIN_WORDS


def find_time(table: Table, columns: Sequence[Column]) -> Column | None:
    """Return the one of these columns that says when a row begins. A name counts before the cells."""
    if selected := table.options.time_column:
        return None if selected == "none" else table.column(selected, "time_column")
    named = [column for column in columns if is_named_time(column) and column.samples]
    found = [c for c in named if holds_clock(c) or (c.holds_numbers and not _holds_dates(c))]
    found = found or [c for c in columns if _resembles_times(c) and not c.words & (DELAY_WORDS | END_WORDS)]
    found = [column for column in found if len(set(column.samples)) > 1] or found
    if len(found) > 1:  # such as a date and an epoch time, of which either will do
        found.sort(key=holds_clock, reverse=True)
        first_s, *others_s = (read_times(with_date(column)).times_s for column in found)
        if any(np.ptp(times_s - first_s) > 1 for times_s in others_s):
            raise table.ask("has several columns of times:", found, "time_column")
    return next(iter(found or [column for column in named if not column.words & DATE_WORDS]), None)


def rises(column: Column) -> bool:
    """Whether the first numbers mostly grow, as times do."""
    numbers = [
        float(n[0].replace(",", ".")) for cell in column.samples if (n := re.match(r"\d+([.,]\d+)?", cell))
    ]
    return column.holds_numbers and len(set(numbers)) > 1 and np.mean(np.diff(numbers) < 0).item() <= 0.1


def _resembles_times(column: Column) -> bool:
    if holds_clock(column) or (column.holds(INTERVAL) and column.words <= {"interval", "time", *PLAIN_WORDS}):
        return True
    is_epoch = (
        column.holds(r"[12]\d{9}(\d{3})*([.,]\d+)?") and len({cell[:2] for cell in column.samples}) == 1
    )
    is_first = column.places[0] == 0 and column.words <= PLAIN_WORDS - {"sample", "test"}
    is_hinted = column.words & TIME_WORDS or (is_epoch and not column.words & {"bytes", "bits", "id", "seq"})
    return bool(is_hinted or (is_first and (column.name or not any(column.table.names)))) and rises(column)


def _holds_dates(column: Column) -> bool:
    """Whether the cells are dates without times. A spreadsheet may give each the time 00:00:00."""
    return column.holds(rf"(\w+,? )?(?:{DATE})( 0?0:00(:00)?)?")


def with_date(time: Column) -> Column:
    """Join the table's column of dates to a column of times of day, so that no date is ignored."""

    def is_named(column: Column) -> bool:
        if not column.name:
            return _holds_dates(column) and column.places[-1] + 1 == time.places[0]
        return bool(column.words & DATE_WORDS) and column.words <= DATE_WORDS | PLAIN_WORDS | time.words

    table = time.table
    others = [] if time.holds(_WITH_DATE) else [c for c in table.columns if c.places[0] not in time.places]
    dates = [c for c in others if (_holds_dates(c) and holds_clock(time)) or is_named(c)]
    dates = [c for c in dates if c.samples and (_holds_dates(c) or not holds_clock(c))]
    own = [c for c in dates if is_named(c) and not c.holds(r"\d{1,7}|\D+|.*:.*")]
    if len(own) == 1 and holds_clock(time):
        return replace(time, places=own[0].places + time.places)
    changing = (column for column in dates if column.cells().n_unique() > 1)
    if not table.options.time_column and (date := next(changing, None)):
        raise InputError(
            f"{table.path}: the dates in {date} may belong to {time}; if so, write them as 2030-12-31 in "
            "a column called date, and the times as hh:mm:ss, or else "
            + table.options.remedy("time_column", "to go without them")
        )
    return time


def read_times(column: Column, *, steps_s: tuple[float, float] = (0, np.inf)) -> Times:
    """Parse a column of times. Numbers without a unit are seconds, if they usually step within `steps_s`."""
    table, options, sample = column.table, column.table.options, next(iter(column.samples), "")
    if pattern := next((pattern for pattern in _CLOCKS if re.match(pattern, sample)), None):
        return Times(_read_clock(column, pattern), is_clock=True)
    if sample and not re.match(r"[-+]?[.,]?\d[^-/:]*([eE]-\d+)?$", sample):
        raise table.error(0, f"{sample[:40]!r} in {column} is no time; write seconds, or 2030-12-31 23:59:59")
    if column.holds(r"\d[.,]\d{1,6}[eE]\+?(09|1\d)"):
        raise table.error(0, f"a spreadsheet has rounded the times in {column}; save all their digits")

    def usual_s(numbers: Floats) -> float:
        epoch_s = [unit_s for unit_s in (1.0, 1e-3, 1e-6, 1e-9) if 1 <= numbers[0] * unit_s / EPOCH_S < 4]
        if unit_s := unit_s_of(column, options.time_unit) or sum(epoch_s):
            return unit_s
        steps = np.diff(numbers)
        step = np.quantile(steps[steps > 0], 0.5, method="lower") if (steps > 0).any() else 1
        is_hhmmss = np.ptp(numbers // 100) and column.cells().str.contains(_HHMMSS).all()
        is_days = column.holds(r"[45]\d{4}[.,]\d{5,}")
        if is_hhmmss or is_days or _OTHER_UNIT.search(column.name) or not steps_s[0] <= step <= steps_s[1]:
            remedy = options.remedy("time_unit", "s, ms, or days for a spreadsheet's dates")
            raise table.error(0, f"{column} may not be in seconds; name it as in time_ms, or {remedy}")
        return 1.0

    times_s = column.quantities(parse_duration, usual_s)
    column.refuse(abs(times_s) > 4 * EPOCH_S, f"is too large; {options.remedy('time_unit', 'ms, us or ns')}")
    return Times(times_s, is_clock=bool(times_s[0] >= EPOCH_S))


def unit_s_of(column: Column, given: str | None = None) -> float:
    """Return the unit that the user or the header gives, in seconds, or else 0."""
    try:
        return parse_duration(f"1 {given}") if given else column.header_factor(time_unit_in, parse_duration)
    except InputError as error:
        remedy = column.table.options.remedy("time_unit", "with the right one")
        raise InputError(
            f"{column.table.path}: the unit of {column} is not clear: {error}; {remedy}"
        ) from None


def _read_clock(column: Column, pattern: str) -> Floats:
    hour, half = pl.col("h").cast(float), pl.col("half").fill_null("").str.head(1).str.to_lowercase()
    hour = pl.when(half == "").then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    second = pl.concat_str(pl.col("s").fill_null("0"), pl.lit("."), pl.col("part").fill_null("")).cast(float)
    pattern = pattern.replace(r"\d", "[0-9]")  # Polars converts no other digits
    parts = pl.concat(
        cells.select(pl.first().str.extract_groups(pattern).struct.unnest()).select(
            time_s=3600 * hour + 60 * pl.col("m").cast(float) + second,
            date=pl.concat_str("before", "after", separator="\t").cast(pl.Categorical),
            is_short=pl.col("s").is_null() & (half == "") & (pl.col("before") == ""),
        )
        for cells in column.cells().to_frame().iter_slices(100_000)  # which bounds the memory
    )
    column.refuse(parts["time_s"].is_null(), "is not a time like the first; correct or remove the row")
    if column.holds(r"\d+(:\d\d){3}(\.\d+)?"):
        raise column.table.error(0, f"{column} may count days or frames; write times as hh:mm:ss.sss")
    column.refuse(parts["is_short"], "may be hours or minutes; write times as hh:mm:ss")
    texts = parts["date"].unique(maintain_order=True).to_list()
    codes = parts["date"].cast(pl.Enum(texts)).to_physical().to_numpy()
    order, zones = _date_order(column, texts), {zone for text in texts for zone in _ZONE.findall(text)}
    if len(zones) > 1 and not zones <= {*_ZONES_H}:
        raise column.table.error(0, f"{column} has the zones {', '.join(sorted(zones))}; write as +02:00")
    days, offsets_s = np.zeros((2, len(texts)))
    for code, text in enumerate(texts):
        try:
            days[code], offsets_s[code] = _parse_date(text, order)
        except (ValueError, OverflowError):
            if len(texts) > 1 or not column.holds(r".*\d:\d\d:\d\d.*"):  # one date need not be understood
                column.refuse(codes == code, "has no known form of date; write dates as 2030-12-31")
    times_s: Floats = parts["time_s"].to_numpy() - offsets_s[codes]
    if np.isnan(days).all():
        return _unwrap(column, times_s, "day", period_s=DAY_S, jump_s=DAY_S - 3600)
    column.refuse(np.isnan(days)[codes], "has no date, though other rows have; add it")
    if days.max() > 365:
        return np.asarray(times_s + DAY_S * (days[codes] - (datetime(1970, 1, 1) - _NO_YEAR).days))
    is_leap = 59 in days  # without a year, only a row on 29 February shows that there was one
    times_s += DAY_S * (days - (days > 59) * (not is_leap))[codes]
    return _unwrap(column, times_s, "year", period_s=DAY_S * (365 + is_leap), jump_s=183 * DAY_S)


def _unwrap(column: Column, times_s: Floats, period: str, *, period_s: int, jump_s: int) -> Floats:
    """Count on past midnight or New Year, if the times fall by over `jump_s` and are otherwise in order."""
    steps_s = np.diff(times_s, prepend=times_s[0])
    if steps_s.min() > -period_s / 2 or np.ptp(times_s) > period_s:  # such as elapsed times of 25:00:00
        return times_s
    wraps_s = -np.sign(steps_s) * (abs(steps_s) > jump_s) * period_s
    is_out_of_order = steps_s + wraps_s < -_MAX_REORDER_S
    column.refuse(is_out_of_order, f"may be in the next {period}, or out of order; add full dates")
    return np.asarray(times_s + np.cumsum(wraps_s))


def _parse_date(text: str, order: str) -> tuple[float, float]:
    """Return the day's number or NaN, and the offset from UTC, of the text around a time of day."""
    before, _, after = text.upper().partition("\t")
    offset_s = 3600 * sum(_ZONES_H.get(zone, 0) for zone in _ZONE.findall(text)[:1])
    if numeric := _OFFSET.match(after):  # dateutil would read GMT+2 as two hours west
        offset_s = int(f"{numeric[1]}60") * (60 * int(numeric[2]) + int(numeric[3] or 0))
        after = after[numeric.end() :]
    date = re.sub(r"(?<=\d)T |[\[\]_:]", " ", _ZONE.sub("", f"{before} {after}"))
    if not date.strip():
        return np.nan, offset_s
    if not re.search(r"\d", date):
        raise ValueError("a weekday or a month alone is no date")
    first = order[0] if _SHORT_DATE.search(date) else ""
    day = dateutil.parser.parse(
        date, default=_NO_YEAR, dayfirst=first == "d", yearfirst=first == "y", ignoretz=True
    )
    return (day - _NO_YEAR).days, offset_s


def _date_order(column: Column, texts: Sequence[str]) -> str:
    """Return the order in which dates such as 1/2/2030 are all valid. It must be the only one."""
    dates = {found.groups() for text in texts if (found := _SHORT_DATE.search(text))}
    fits = {
        "dmy": all(int(second) <= 12 for _, _, second, _ in dates),
        "mdy": all(int(first) <= 12 and mark != "." for first, mark, _, _ in dates),
        "ymd": all(int(month) <= 12 and int(day) <= 31 and mark == "-" for _, mark, month, day in dates),
    }
    options = column.table.options
    orders = [order for order in fits if fits[order] and options.date_order in (None, order)]
    if len(dates) > 1 and len(orders) != 1:
        raise column.table.error(
            0,
            f"cannot tell day from month in {column}, from {column.samples[0][:40]!r} on; write dates as "
            f"2030-12-31, or {options.remedy('date_order', 'dmy, mdy or ymd')}",
        )
    return next(iter(orders), "dmy")
