"""A table's columns: what their names say, and their cells as numbers. Only its own cells decide that."""

import re
import signal
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from topologies.errors import InputError
from topologies.readers.names import normal
from topologies.readers.options import Options
from topologies.readers.units import RATE_UNIT, SECONDS, parse_rate, rate_unit_in

signal.siginterrupt(signal.SIGINT, True)  # importing Polars makes Ctrl-C wait for a system call to end

Floats = NDArray[np.float64]

SAMPLE_ROWS = 200
UNIT = rf"(?:{RATE_UNIT}|{'|'.join(SECONDS)})"
MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]*"
DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|20\d\d[01]\d[0-3]\d"
    rf"|\d\d\.[01]\d\.\d\d|\d\d?[-/ ]{MONTH}(?:[-/ ]\d+)?|{MONTH} \d\w*,?(?: \d{{4}})?"
)
MISSING = rf"(?i)^(?:-?-?|#?n/?a|nan|null|none)(?: {UNIT})?$"

_OWN_UNIT = r"^[-+]?[0-9.,][0-9.,' ]*(?:[eE][-+]?[0-9]+)? ?(\pL.+|[smh])$"
_NUMBER = (
    r"^[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+)(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?$"
)
_OTHER_MARK = {".": ",", ",": "."}
_TOTAL = rb"\t*(?i:(grand |sub)?totals?|sum|summe|gesamt|overall|mean|median|average|avg|mittelwert):?[\t\n]"


def words_of(text: str) -> set[str]:
    """Return the words of a name such as `rate_kbps` or `timeMs`, in lower case."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z])", " ", text)  # `mS` stays whole
    return set(re.findall(r"[^\W_]+", spaced.casefold()))


def is_unit(text: str) -> bool:
    return re.fullmatch(UNIT, text, re.IGNORECASE) is not None


def to_tsv(rows: Iterable[Sequence[str]]) -> str:
    """Return the rows as tab-separated lines. A tab or a line end within a cell becomes a space."""
    return "".join(["\t".join([c.replace("\t", " ") for c in row]).replace("\n", " ") + "\n" for row in rows])


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of data. A column is parsed when it is asked for, so spare ones cost no time or memory."""

    path: Path | str
    options: Options
    tsv: bytes  # a line for each row
    lines: NDArray[np.int32]  # the rows' line numbers in the file
    names: Sequence[str]  # empty text for a column without a name
    units: Sequence[str] = ()  # from a row below the header
    spans: Sequence[tuple[int, ...]] = ()  # each column's cells, if spaces have split some values
    may_group_by_points: bool = False  # as where the decimal mark is a comma
    row_word: str = "line"

    @classmethod
    def of(
        cls,
        path: Path | str,
        options: Options,
        names: Sequence[str],
        rows: Iterable[Sequence[str]],
        lines: ArrayLike,
    ) -> "Table":
        return cls(path, options, to_tsv(rows).encode(), np.asarray(lines, np.int32), names)

    @cached_property
    def columns(self) -> list["Column"]:
        spans = self.spans or [(place,) for place in range(len(self.names))]
        units = [*self.units, *[""] * len(spans)]
        return [Column(self, *each) for each in zip(spans, self.names, units, strict=False)]

    @cached_property
    def head(self) -> list[list[str]]:
        lines = self.tsv[:1_000_000].decode(errors="ignore").split("\n", SAMPLE_ROWS)[:-1]
        return [line.split("\t") for line in lines]

    def read(self, *places: int) -> pl.DataFrame:
        """Return the cells at these places of every row. One that a row lacks is null."""
        header = "\t".join(map(str, range(max(places) + 1))) + "\n"
        return pl.read_csv(
            header.encode() + self.tsv,
            separator="\t",
            quote_char=None,
            infer_schema=False,
            truncate_ragged_lines=True,
            columns=sorted(places),
        ).select(map(str, places))

    def only(self, kept: pl.Series) -> "Table":
        """Return the table of the rows for which `kept` is true."""
        mask = kept.to_numpy()
        text = np.frombuffer(self.tsv, np.uint8)
        sizes = np.diff(np.flatnonzero(text == ord("\n")), prepend=-1)
        return replace(self, tsv=text[np.repeat(mask, sizes)].tobytes(), lines=self.lines[mask])

    def column(self, selected: str, option: str) -> "Column":
        """Return the column of that name, or of that number from 1."""
        found = [column for column in self.columns if normal(column.name) == normal(selected)] or [
            column
            for column in self.columns
            if normal(selected).casefold()
            in (normal(column.name).casefold(), *(str(p + 1) for p in column.places))
        ]
        if len(found) != 1:
            raise self.ask(f"has no single column {selected!r} among", self.columns, option)
        return found[0]

    def named(self, pattern: re.Pattern[str], what: str) -> "Column | None":
        found = [column for column in self.columns if pattern.fullmatch(column.name)]
        if len(found) > 1:
            raise InputError(f"{self.path}: {' and '.join(map(str, found))} each hold a {what}; keep one")
        return found[0] if found else None

    def ask(self, problem: str, columns: Sequence["Column"], option: str) -> InputError:
        remedy = self.options.remedy(option, "with a name, or a number from 1")
        return InputError(f"{self.path} {problem} {', '.join(map(str, columns[:40]))}; {remedy}")

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.row_word} {self.lines[row]}: {problem}")

    def refuse(self, wrong: NDArray[Any] | pl.Series, problem: str) -> None:
        """Raise an error for the first row that is `wrong`, if there is one."""
        if wrong.any():
            raise self.error(int(np.argmax(np.asarray(wrong))), problem)

    def refuse_totals(self) -> None:
        """If the first row has such a word too, it is a label of the data."""
        if (total := re.search(rb"\n" + _TOTAL, self.tsv)) and not re.match(_TOTAL, self.tsv):
            row = self.tsv.count(b"\n", 0, total.end() - 1)
            raise self.error(row, "this row looks like a summary of the others; remove it")


@dataclass(frozen=True, eq=False)
class Column:
    table: Table
    places: tuple[int, ...]  # several for a value in several cells, such as a date and its time
    name: str
    unit: str = ""

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.places[0] + 1}"

    @cached_property
    def words(self) -> set[str]:
        return words_of(self.name)

    @cached_property
    def samples(self) -> list[str]:
        """The first cells that are not missing. They show what kind of column this is."""
        cells = (" ".join(row[place] for place in self.places if place < len(row)) for row in self.table.head)
        return [cell for cell in cells if not re.match(MISSING, cell)]

    def holds(self, pattern: str) -> bool:
        """Whether at least half of the samples match. A damaged cell is told later, with its line."""
        return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in self.samples) >= len(self.samples) > 0

    @property
    def holds_numbers(self) -> bool:
        return self.holds(rf"(?i)[-+]?[0-9.,][0-9.,' ]*(e[-+]?[0-9]+)? ?{UNIT}?")

    def cells(self) -> pl.Series:
        cells = self.table.read(*self.places)
        if len(self.places) > 1:
            cells = cells.select(pl.concat_str(pl.all(), separator=" ", ignore_nulls=True))
        return cells.to_series().fill_null("")

    def refuse(self, wrong: NDArray[Any] | pl.Series, problem: str) -> None:
        """Raise an error for the first cell that is `wrong`. The problem's text follows the cell."""
        if wrong.any():
            row = int(np.argmax(np.asarray(wrong)))
            cell = repr(self.cells()[row][:40]) if self.cells()[row] else "the empty cell"
            raise self.table.error(row, f"{cell} in {self} {problem}")

    def names(self) -> list[str]:
        cells = self.cells().str.replace_all(r"\s+", " ").str.normalize("NFC")
        self.refuse(
            cells.str.contains(r"^$|\p{Cc}"), "cannot be a name; use printable text, or remove the row"
        )
        return cells.to_list()

    def numbers(self, cells: pl.Series | None = None) -> Floats:
        """Parse the cells, or these parts of them, with one decimal mark for all."""
        cells = self.cells() if cells is None else cells
        mark = self._decimal_mark(cells)
        if cells.str.contains(f"[{_OTHER_MARK[mark]}' ]").any():
            cells = cells.str.replace_all(f"[{_OTHER_MARK[mark]}' ]", "")
        if mark == ",":
            cells = cells.str.replace(",", ".", literal=True)
        numbers = cells.cast(pl.Float64, strict=False).to_numpy()
        self.refuse(~np.isfinite(numbers), "is not a number; correct or remove the row")
        return numbers

    def _decimal_mark(self, cells: pl.Series) -> str:
        options = self.table.options
        marks = {None: ".,", "point": ".", "comma": ","}.get(options.decimal, str(options.decimal))
        fits = {m: cells.str.contains(_NUMBER.format(mark=m, other=_OTHER_MARK[m])) for m in marks}
        best = max(fits, key=lambda mark: fits[mark].sum())
        self.refuse(
            ~fits[best], f"is not a number, with {best!r} as the decimal mark; correct or remove the row"
        )
        if len(marks) == 2 and fits[","].all() and best == ".":  # each mark has three digits after it
            unclear = cells.str.contains("[.,]" if self.table.may_group_by_points else ",")
            remedy = options.remedy("decimal", "point or comma")
            self.refuse(unclear, f"may have a thousands separator or a decimal mark; {remedy}")
        return best

    def quantities(self, factor_of: Callable[[str], float], usual: Callable[[Floats], float]) -> Floats:
        """Return each number times the factor of its own unit, or else times the `usual` factor."""
        cells = self.cells()
        if not cells.str.contains(r"\pL[^-+0-9]|\pL$").any():
            numbers = self.numbers(cells)
            return numbers * usual(numbers)
        units = cells.str.extract(_OWN_UNIT).fill_null("")
        numbers = self.numbers(cells.str.strip_suffix(units).str.strip_chars_end())
        bare = (units == "").to_numpy() & (numbers != 0)
        factors = {"": usual(numbers[bare]) if bare.any() else 0.0}
        for unit in filter(None, units.unique(maintain_order=True)):
            try:
                factors[unit] = factor_of(f"1 {unit}")
            except InputError as error:
                self.table.refuse(units == unit, f"{self}: {error}")
        return np.asarray(numbers * units.replace_strict(factors, return_dtype=pl.Float64).to_numpy())

    def header_factor(self, unit_in: Callable[[str], str | None], parse: Callable[[str], float]) -> float:
        """Return the factor of the unit in the column's name or in the row of units, or else 0."""
        if re.search(r"(?<![a-z])[x×*] ?1[0e]|10\^|[(\[]10+ ", self.name):
            raise InputError("its name has a factor")
        factors = {parse(f"1 {unit}") for unit in map(unit_in, (self.name, self.unit)) if unit}
        if len(factors) > 1 or (self.unit.strip("-") and not unit_in(self.unit)):
            raise InputError(f"the row of units gives it as {self.unit!r}")
        return factors.pop() if factors else 0.0

    def rates_bps(self, remedy: str, given_bps: float | None = None) -> Floats:
        """A row's own unit comes first, then the one given, and then the header's."""

        def usual(_: Floats) -> float:
            reason = "the header names none"
            try:
                if factor := given_bps or self.header_factor(rate_unit_in, parse_rate):
                    return factor
            except InputError as error:
                reason = str(error).partition(";")[0]
            raise InputError(f"{self.table.path}: the unit of {self} is not clear, since {reason}; {remedy}")

        return self.quantities(parse_rate, usual)
