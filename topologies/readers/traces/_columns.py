"""A column of a trace's table. Its name is read as words and a unit, and a cell as a number and a unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from topologies.errors import InputError
from topologies.readers.textfile import Row, Table, is_number, split_unit
from topologies.readers.traces._stamps import DAY_S, parse_date, parse_stamp

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
TIME_WORDS = {"time", "timestamp", "datetime", "date", "t", "ts", "elapsed", "epoch", "start", "zeit"}
TIME_WORDS |= {"times", "timestamps"}
DOWN_WORDS = {"dl", "down", "download", "downlink", "downstream"}
UP_WORDS = {"ul", "up", "upload", "uplink", "upstream", "tx"}
TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    "days": float(DAY_S),
}
RANGE = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?[-–] ?([0-9]+(?:\.[0-9]+)?)(?: ?(s|sec|ms))?")

_RATE_UNIT = re.compile(
    r"(?<![a-z])([kmgt]i?|kilo|mega|giga|)[ _]?"
    r"(?:(bits?|bytes?|b)(?:(ps)|(?:/|[ _]?per[ _]?|_)s(?:ec(?:ond)?)?)|(bit))(?![a-z])(?![ _-]?rate)",
    re.IGNORECASE,
)


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())


@lru_cache(maxsize=1024)
def rate_unit_in(name: str) -> str | None:
    """The unit of rate in a name, spelt for `parse_rate`."""
    match = _RATE_UNIT.search(re.sub("(?<=[a-z]{3})(?=[KMG])", " ", name.replace("BPS", "bps")))
    return f"{match[1]}{match[2] or match[4]}{match[3] or '/s'}" if match else None


def is_missing(cell: str) -> bool:
    number, _, unit = cell.partition(" ")
    return number.lower() in _MISSING and (not unit.strip() or is_unit(unit))


def is_rate_unit(text: str) -> bool:
    return _RATE_UNIT.fullmatch(text) is not None


def is_unit(text: str) -> bool:
    return is_rate_unit(text) or text.casefold() in TIME_UNITS_S


def is_value(cell: str) -> bool:
    """Whether a cell is data, and so no part of a title or a header."""
    number, unit = split_unit(cell)
    if is_number(number) and (not unit or is_unit(unit)):
        return True
    return bool(RANGE.fullmatch(cell) or parse_stamp(cell) or parse_date(cell))


@dataclass(frozen=True)
class Column:
    table: Table
    rows: Sequence[Row]
    places: range  # several, where the delimiter has cut a value apart, as in `6 May 2030` or `5 Mbit/s`
    name: str  # empty if the table has no header
    unit: str = ""  # from a row of units below the header

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.places.start + 1}"

    def cell(self, row: Row) -> str:
        return " ".join(row.cells[self.places.start : self.places.stop])

    @cached_property
    def cells(self) -> list[str]:
        return [self.cell(row) for row in self.rows]

    @cached_property
    def samples(self) -> list[str]:
        """The first few cells that hold something. They tell what kind of column this is."""
        cells = (self.cell(row) for row in self.rows)
        filled = (cell for cell in cells if not is_missing(cell))
        return [cell for _, cell in zip(range(20), filled, strict=False)] or [""]

    @cached_property
    def words(self) -> list[str]:
        return words_of(self.name)

    @cached_property
    def holds_stamps(self) -> bool:
        return parse_stamp(self.samples[0], any_date=True) is not None

    @cached_property
    def holds_numbers(self) -> bool:
        quantities = (split_unit(cell) for cell in self.samples if ":" not in cell)
        return not self.holds_stamps and any(is_number(number) for number, _ in quantities)

    @cached_property
    def cell_unit(self) -> str:
        """The first unit that a cell has after its number."""
        return next((unit for _, unit in map(split_unit, self.samples) if unit), "")

    def quantities(self) -> list[tuple[float, str]]:
        """Each cell's number, and its unit if it has one."""
        found = []
        for row, cell in zip(self.rows, self.cells, strict=True):
            number, unit = split_unit(cell)
            if number[:1] not in "0123456789" and is_unit(cell.strip("[]()")):
                raise InputError(f"{self.table.where(row)}: a row of units belongs right below the header")
            found.append((self.table.number(row, self.places.start, number), unit))
        return found

    def fault(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.table.where(self.rows[index])}: {problem}")
