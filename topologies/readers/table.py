"""The one reader of tables: it finds the separator and the header, and leaves out what is not data."""

import csv
import itertools
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from topologies.errors import InputError
from topologies.readers.columns import DATE, MONTH, SAMPLE_ROWS, UNIT, Table, is_unit, to_tsv
from topologies.readers.options import Options
from topologies.readers.units import rate_unit_in

MAX_COLUMNS = 1000

_LOOKALIKES = {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": "", "\ufeff": ""}
_VALUE = re.compile(rf"(?i)[-+\[]?[.,]?\d[-–+\d.,:'/_ tze]*\]?{UNIT}?|.*\d:\d\d.*|-?inf|nan")
# Where spaces separate the cells: a date with its time, a number with its unit, or any other word.
_TOKEN = re.compile(
    rf"(?i)(?:\w+ {MONTH} \d+ \d+:\d\d:\d\d(?: [a-z]+)? \d{{4}}"
    rf"|(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?:\[?(?:{DATE}) (?:at )?)?\S*\d:\d\d\S*"
    rf"(?: [ap]\.?m\.?)?(?: [-+]\d\d:?\d\d\]?| utc| (?-i:[A-Z]{{2,3}}T)| \d+[-/.]\d+[-/.]\d{{4}})?"
    rf"|[-+0-9.,]+ {UNIT}|\S+(?: [(\[][^\s\d]+[)\]])?)(?= |$)"
)


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def shape(self) -> tuple[bool, ...]:
        return tuple(map(is_value, self.cells))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time, and so no part of a title or a header."""
    return len(cell) < 100 and _VALUE.fullmatch(cell) is not None


def parse_table(
    text: str, path: Path | str, options: Options, is_header: Callable[[Sequence[str]], bool]
) -> Table:
    """Read delimited text. `is_header` knows the header by its names, so titles may stand above it."""
    if len({" ".join(line.split()) for line in re.findall("#Fields:.*", text)}) > 1:
        raise InputError(f"{path} has several different #Fields lines; keep the part under one of them")
    lines = enumerate(text[:100_000].split("\n"), start=1)
    comments = [_Row(number, _names_in(line)) for number, line in lines if line.lstrip().startswith("#")]
    text, separator = as_tsv(text, path, options)
    lines = enumerate(text[:1_000_000].split("\n", 50 * SAMPLE_ROWS)[:-1], start=1)
    rows = [_Row(number, line.split("\t")) for number, line in lines if line][:SAMPLE_ROWS]
    if not rows:
        raise InputError(f"{path} is empty, or has very long lines; it should hold a table")
    first, header, units = _layout(rows, comments, is_header, spaced=separator == " ")
    names, spans = header.cells, []
    titles = (row for row in rows if row.line < first.line and is_header(row.cells))
    if not names and (title := next((row for row in titles if rate_unit_in(" ".join(row.cells))), None)):
        if len(first.cells) > 1:  # without its header, the table would get a default unit
            raise InputError(
                f"{path}, line {title.line}: this header does not have one name for each column; correct or "
                f"remove it, or {options.remedy('decimal', 'comma for one column with decimal commas')}"
            )
        names = [" ".join(title.cells)]
    if separator == " " and len(names) != len(first.cells):
        ends = itertools.accumulate(token.count(" ") + 1 for token in _tokens(first))
        spans = [tuple(range(*pair)) for pair in itertools.pairwise([0, *ends])]
        names = _tokens(header) or [""] * len(spans)
    width = spans[-1][-1] + 1 if spans else len(names) or len(first.cells)
    if width > MAX_COLUMNS:
        raise InputError(f"{path} has more than the limit of {MAX_COLUMNS} columns; give each value a row")

    above = (units.line or header.line) if header.cells else first.line - 1
    text = "\n" * above + text.split("\n", above)[-1]
    for row in filter(lambda row: row.cells, (header, units)):  # files that were joined repeat these
        text = _replace(text, "^" + pl.escape_regex("\t".join(row.cells)) + "$", "")
    is_end = np.frombuffer(f"\n{text}".encode(), np.uint8) == ord("\n")
    is_row = ~is_end[1:][is_end[:-1]]
    del is_end
    has_commas = any(re.fullmatch(r"-?[\d.]+,(\d\d?|\d{4,})", cell) for row in rows for cell in row.cells)
    table = Table(
        path,
        options,
        tsv=_replace(text, r"^\n", "").encode(),
        lines=np.arange(1, len(is_row) + 1, dtype=np.int32)[is_row],
        names=names or [""] * width,
        units=[_bare_unit(cell) for cell in units.cells],
        spans=spans,
        may_group_by_points=separator == ";" or (has_commas and separator != ","),
    )
    if not table.tsv:
        raise InputError(f"{path} has no rows below its header; add some")
    _check_widths(table, width, spaced=separator == " ")
    return table


def refuse_more_rows(text: str, path: Path | str, *, limit: int) -> None:
    """Refuse a text that is clearly over a limit of rows, before it is parsed."""
    most = limit + SAMPLE_ROWS  # titles and headers are no rows
    if text.count("\n") > most and any(itertools.islice(re.finditer(r"(?m)^[^#\n\w]*\w", text), most, None)):
        raise InputError(f"{path} has more than the limit of {limit:,} rows; keep a part of it")


def as_tsv(text: str, path: Path | str, options: Options) -> tuple[str, str]:
    """Return the text with tabs between trimmed cells, and its separator. Comments become empty lines."""
    for old, new in _LOOKALIKES.items():
        text = text.replace(old, new)
    if declared := re.match(r'(\n*)"?sep=([^\n"])"?[,;\t]*(?=\n)', text):  # Excel's own hint
        separator, text = declared[2], declared[1] + text[declared.end() :]
    else:
        separator = _separator(text, options)
    # `#1,20,100` is a row that starts with a name. `# 1,20,100` and `#note` are comments.
    plain = ".*" if separator == " " else rf"[# ].*|Fields:.*|[^\n{pl.escape_regex(separator)}]*"
    text = _replace(text + "\n", rf"^ *#(?:{plain})$", "")
    if separator == " ":
        text = _replace(_replace(text, r"[ \t]{2,}|\t", " "), "^ ", "")
    elif separator == "|":  # as in Markdown
        text = _replace(text, r"^ *\|", "") if re.search(r"(?m)^ *\|.*\| *$", text[:10_000]) else text
    if '"' in text:
        text = to_tsv(_unquoted(text, separator, path))
    elif separator != "\t":
        text = text.replace("\t", " ").replace(separator, "\t")
    if " " in text:
        text = _replace(_replace(text, " +\t *|\t +", "\t"), "^ +", "")
    return _replace(text, r"^[-=:+\t ]+$|[\t ]+$", ""), separator  # with the rules under a header


def _replace(text: str, pattern: str, new: str) -> str:
    """Replace within lines. `re.sub` is five times slower, and Polars takes ten times a piece's memory."""
    pieces = re.finditer(r"(?s).{1,500000}[^\n]*\n?", text)
    return "".join(pl.Series([piece[0]]).str.replace_all(f"(?m){pattern}", new).item() for piece in pieces)


def _unquoted(text: str, separator: str, path: Path | str) -> Iterator[list[str]]:
    """Polars would take a quote within a cell, as in 5" phone, for the start of a quoted cell."""
    lines = (line[0] for line in re.finditer(".*\n", _replace(text, r'" +([,;|\t]|$)', '"$1')))
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), 0
    try:
        for cells in reader:
            yield cells
            yield from [[]] * (reader.line_num - line - 1)  # a cell may hold line ends
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {line + 1}: {error}; check that each quote is closed") from None


def _separator(text: str, options: Options) -> str:
    """Return the one that gives the most lines the same number of cells. csv.Sniffer fails on titles."""
    lines = [line for line in text[:100_000].split("\n") if line.strip() and line.lstrip()[0] != "#"]
    lines = lines[:SAMPLE_ROWS]
    if re.search(r"(?m)^#Fields:[^,;\n]*$", text[:10_000]):  # such a log has commas and semicolons in cells
        return "\t" if any("\t" in line for line in lines) else " "
    may_be_one_column = all(re.fullmatch(r"[^,;|\t\d]+|[\d.,]+", line) for line in lines)
    if may_be_one_column and options.decimal in (",", "comma"):
        return ";"

    def agreeing(separator: str) -> int:
        widths = Counter(
            len(next(csv.reader([line.rstrip(separator)], delimiter=separator))) for line in lines
        )
        return max((count for width, count in widths.items() if width > 1), default=0)

    spaced = [line for line in lines if re.fullmatch(r"\s*[-\d.,]*\d(\s+[-\d.,]*\d)+\s*", line)]
    if len(spaced) > len(lines) / 2 and not all("\t" in line.strip() for line in spaced):
        return " "  # any commas there are decimal marks
    best = max("\t;|,", key=agreeing)
    separated = sum(best in line for line in lines)
    return best if separated and (separated >= len(lines) / 2 or agreeing(best) >= agreeing(" ")) else " "


def _layout(
    rows: list[_Row], comments: list[_Row], is_header: Callable[[Sequence[str]], bool], *, spaced: bool
) -> tuple[_Row, _Row, _Row]:
    """Return a first row of data, the header, and the row of units. One that is not there has no cells."""
    none = _Row(0, [])
    shapes = Counter(row.shape for row in rows if any(row.shape))
    usual = max(shapes, key=lambda shape: shapes[shape] * sum(shape), default=None)
    first = next((row for row in rows if row.shape == usual), _Row(rows[-1].line + 1, rows[-1].cells))
    above = [row for row in rows if row.line < first.line]
    texts = [row for row in above if not any(row.shape)]
    units = texts[-1] if len(texts) > 1 and _holds_units(texts[-1], texts[-2]) else none

    def fits(row: _Row) -> bool:
        """Prose is no header, though it may have a header's words."""
        if spaced:
            return len(_tokens(row)) in (len(first.cells), len(_tokens(first)))
        return len(row.cells) >= min(len(first.cells), 2)

    def is_data(row: _Row) -> bool:
        """A row with a missing value has another shape."""
        is_truncated = len(row.cells) > 1 and (
            all(row.shape) or all(map(operator.eq, row.shape, first.shape))
        )
        return any(row.shape) and (is_truncated or len(row.cells) == len(first.cells))

    candidates = [
        *(row for row in reversed(above) if is_header(row.cells)),
        *(row for row in reversed(comments) if row.line < first.line and is_header(row.cells)),
        *(row for row in reversed(texts[-2:]) if len(row.cells) >= len(first.cells)),
    ]
    header = next((row for row in candidates if row is not units and fits(row)), none)
    if not header.cells:
        first = _Row(next(filter(is_data, above), first).line, first.cells)
    return first, header, units if header.cells and units.line > header.line else none


def _names_in(comment: str) -> list[str]:
    """Some tools write the header as a comment, with a separator of its own."""
    names = re.sub(r"^[# ]+(Fields: )?", "", comment.strip())
    return re.split(r" *[,;\t|] *" if re.search("[,;\t|]", names) else r" +(?![(\[])", names)


def _holds_units(row: _Row, header: _Row) -> bool:
    has_names = any(re.search("(?i)time|date|zeit|name|rate|^t$", cell) for cell in row.cells)
    return (
        len(header.cells) >= len(row.cells)
        and any(map(is_unit, map(_bare_unit, row.cells)))
        and not has_names
    )


def _bare_unit(cell: str) -> str:
    return cell.strip("[]() ").removeprefix("in ")


def _tokens(row: _Row) -> list[str]:
    return [token[0] for token in _TOKEN.finditer(" ".join(row.cells))]


def _check_widths(table: Table, width: int, *, spaced: bool) -> None:
    """An extra cell would shift the others into the wrong columns. Between spaces, a missing one would."""
    separators = table.tsv.translate(None, bytes({*range(256)} - {*b"\t\n"}))
    too_few = rf"|(?<!\t)\t{{0,{width - 2}}}\n" if spaced and width > 2 else ""
    if wrong := re.search(rf"\t{{{width}}}{too_few}".encode(), separators):
        raise table.error(
            separators.count(b"\n", 0, wrong.start()),
            f"the row does not have {width} cells like the table; name every column, and put quotes around "
            "decimal commas or other separators",
        )
