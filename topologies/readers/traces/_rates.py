"""Which column of a table holds the rates, and what they are in bit/s."""

import functools
from collections.abc import Sequence

from topologies.errors import InputError
from topologies.readers.names import normal
from topologies.readers.traces._columns import (
    DOWN_WORDS,
    TIME_WORDS,
    UP_WORDS,
    Column,
    is_rate_unit,
    rate_unit_in,
    words_of,
)
from topologies.readers.traces._trace import ASK_COLUMN, ASK_UNIT, OWN_UNITS
from topologies.readers.units import parse_rate

_SURE_WORDS = {"throughput", "goodput", "bitrate", "datarate", "tput", "thpt", "throughputs"}
# These also stand in loss_rate, bandwidth_mhz and dl_rsrp. So they count only beside words that add nothing.
_LOOSE_WORDS = {"rate", "rates", "bandwidth", "bandwidths", "bw", "capacity"} | DOWN_WORDS | UP_WORDS
_IDLE_WORDS = {"avg", "average", "mean", "measured", "available", "total", "bit", "data", "link", "speed"}
_IDLE_WORDS |= {"tcp", "udp", "lte", "4g", "5g", "wwan", "network", "transfer", "rx", "value"}
_ABOUT_WORDS = TIME_WORDS | {
    "unit",
    "units",
    "std",
    "stddev",
    "stdev",
    "var",
    "error",
    "loss",
    "ratio",
    "pct",
}

_unit_bps = functools.lru_cache(maxsize=64)(lambda unit: parse_rate(f"1 {unit}"))


def _likeness(name: str) -> int:
    """2 for a name that is surely a rate's, 1 for one that may be, and else 0."""
    words = set(words_of(name))
    if rate_unit_in(name) or words & _SURE_WORDS:
        return 2 if not words & _ABOUT_WORDS else int(bool(rate_unit_in(name)))
    return int(bool(words & _LOOSE_WORDS) and words <= _LOOSE_WORDS | _IDLE_WORDS)


def is_rate_name(name: str) -> bool:
    return _likeness(name) > 0


def resembles_rate(column: Column) -> bool:
    """As `sending_rate` does. That is enough only where the user has given a rate's unit."""
    return bool(set(column.words) & (_LOOSE_WORDS - UP_WORDS)) and not set(column.words) & _ABOUT_WORDS


def asked_for(columns: Sequence[Column], wish: str) -> Column:
    """The column with that name, or with that number from 1."""
    wish = normal(wish)
    found = [column for column in columns if normal(column.name) == wish] or [
        column
        for column in columns
        if wish.casefold() in (normal(column.name).casefold(), *(str(place + 1) for place in column.places))
    ]
    if len(found) != 1:
        raise refusal(columns, f"has no single column {wish!r} among")
    return found[0]


def recognise(columns: Sequence[Column], notes: list[str]) -> Column | None:
    """The column most like a downlink's rate, by its unit or name; failing that, the one before the units."""

    def likeness(column: Column) -> int:
        in_cells = is_rate_unit(column.cell_unit) or is_rate_unit(column.unit)
        return _likeness(f"{column.name} bit/s" if in_cells else column.name)

    def rank(column: Column) -> tuple[bool, int, bool]:
        words = {word for word in column.words if not is_rate_unit(word)}
        unit = words_of(f"{rate_unit_in(column.name)} per second")
        is_plain = words <= {*_SURE_WORDS, *_LOOSE_WORDS, *_IDLE_WORDS, *unit}
        return not words & UP_WORDS, likeness(column), is_plain

    found = [column for column in columns if column.holds_numbers and likeness(column)]
    stops = {column.places.start for column in _unit_columns(columns)}
    found = found or [column for column in columns if column.holds_numbers and column.places.stop in stops]
    if not found:
        return None
    best = [column for column in found if rank(column) == max(map(rank, found))]
    if len(best) > 1:
        raise refusal(best, "has several throughput columns:")
    if others := [str(column) for column in found if column is not best[0]]:
        notes.append(f"the rate is read from {best[0]}, not from {' or '.join(others[:5])}")
    return best[0]


def refusal(columns: Sequence[Column], problem: str) -> InputError:
    return InputError(f"{columns[0].table.path} {problem} {', '.join(map(str, columns[:40]))}; {ASK_COLUMN}")


def _unit_columns(columns: Sequence[Column]) -> list[Column]:
    """One that is named so counts even if its units are unknown, so that they are refused."""
    return [
        column
        for column in columns
        if any(map(is_rate_unit, column.samples))
        or (column.words in (["unit"], ["units"]) and len(set(column.cells)) > 1)
    ]


def _units_of(rate: Column, columns: Sequence[Column]) -> Column | None:
    """The column of units that shares a word with the rate's name, or else the next after it, or before."""

    def nearness(units: Column) -> tuple[int, bool, int]:
        distance = units.places.start - rate.places.start
        return len(set(units.words) & set(rate.words)), distance > 0, -abs(distance)

    units = max(_unit_columns(columns), key=nearness, default=None)
    if units and units.places.start != rate.places.stop and rate_unit_in(f"{rate.name} {rate.unit}"):
        return None  # those are another column's
    return units


def read_rates(
    rate: Column, columns: Sequence[Column], unit_bps: float | None, notes: list[str]
) -> list[float]:
    """A row's own unit, in its cell or in a column of units, comes before the user's and the header's."""
    in_header = rate_unit_in(f"{rate.name} {rate.unit}")
    beside = _units_of(rate, columns)
    quantities = rate.quantities()
    units = [unit or (beside.cells[index] if beside else "") for index, (_, unit) in enumerate(quantities)]
    by_row = any(units)
    if by_row and unit_bps:
        notes.append(OWN_UNITS)
    if not unit_bps and (not by_row or (in_header and not all(units))):
        unit_bps = _header_unit_bps(rate, notes)
    rates_bps = []
    for index, ((number, _), unit) in enumerate(zip(quantities, units, strict=True)):
        if number < 0:
            raise rate.fault(index, f"{number:g} is negative; correct or remove the row")
        if number and not (unit or unit_bps):
            raise rate.fault(index, f"{number:g} has no unit, though other rows have; add it")
        try:
            rates_bps.append(number * (_unit_bps(unit) if unit else unit_bps or 0))
        except InputError as error:
            raise rate.fault(index, str(error)) from None
    return rates_bps


def _header_unit_bps(rate: Column, notes: list[str]) -> float:
    try:
        units_bps = {_unit_bps(unit) for unit in map(rate_unit_in, (rate.name, rate.unit)) if unit}
    except InputError:
        units_bps = set()
    if len(units_bps) > 1 or (rate.unit.strip("-") and not rate_unit_in(rate.unit)):
        raise InputError(
            f"{rate.table.path}: the row of units gives {rate} as {rate.unit!r}; correct that, or {ASK_UNIT}"
        )
    if not units_bps:
        raise InputError(f"{rate.table.path}: the unit of {rate} is not clear; {ASK_UNIT}")
    if "BPS" in rate.name + rate.unit:
        notes.append(f"BPS is read as bits a second; for bytes, {ASK_UNIT}")
    return units_bps.pop()
