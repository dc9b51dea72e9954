"""The one place that decodes users' files, however an editor, Windows or a spreadsheet saved them."""

import codecs
import csv
import io
import json
import logging
import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import tomli

from topologies.errors import InputError
from topologies.readers.markdown import unfence
from topologies.readers.names import on_disk
from topologies.readers.units import format_size

MAX_TEXT_BYTES = 20 * 10**6
MAX_TOML_BYTES = 10**6
MAX_NESTING = 16
SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)  # a row's label

_Tree = TypeVar("_Tree", dict[str, Any], list[Any])

_BOMS = (  # UTF-32's begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NUMBER = re.compile(r"[-+]?(?:[0-9][0-9.,' ]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
# A lookahead gives nothing back, so the "e5" of "1e5" is never taken for a unit.
_NUMBER_AND_UNIT = re.compile(r"(?=([-+]?[0-9.,][0-9.,' ]*(?:[eE][-+]?[0-9]+)?))\1 ?([^\W\d].*)")
_RULE = re.compile(r":?[-=]{2}[-=+]*:?|:-:?|-:")  # under a header, as in Markdown
_TWO_READINGS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"([-+]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\2[0-9]{3})*)((?!\2)[.,][0-9]+)?")
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None, "\ufeff": None})


def read_text(path: Path | str, *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text of a file, with `\\n` line ends and no byte-order mark."""
    try:
        with on_disk(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}; check the path") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {format_size(max_bytes)}; shorten it")
    return decode_text(data, path)


def decode_text(data: bytes, path: Path | str) -> str:
    """As `read_text`, for the bytes that came from `path`."""
    text = _decode(data, path).lstrip("\ufeff").rstrip("\x1a")  # DOS tools end a file with Ctrl-Z
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the many zero bytes of UTF-16."""
    encoding = next((name for mark, name in _BOMS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return encoding


def _decode(data: bytes, path: Path | str) -> str:
    encoding = evident_encoding(data)
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = data.decode(attempt)
        except UnicodeDecodeError:
            continue
        if re.search(r"[\x00-\x08]", text):
            break
        if attempt == "cp1252":
            if not data.decode(errors="ignore").isascii():
                raise InputError(f"{path} mixes UTF-8 with another encoding; open it and save it as UTF-8")
            logging.getLogger(__name__).warning(
                "%s is not UTF-8, so it is read as Windows-1252; if names look wrong, save it as UTF-8", path
            )
        return text
    raise InputError(
        f"{path} is not text in a known encoding; unpack it if it is an archive, or save it as UTF-8 text"
    )


def read_toml(path: Path | str) -> dict[str, Any]:
    text = read_text(path, max_bytes=MAX_TOML_BYTES)
    try:
        return _parse_toml(text, path)
    except InputError:  # only then, since a valid file may quote a fence in a description
        if re.search("\"{3}|'{3}", re.split("```|~~~", text)[0]):
            raise
        return _parse_toml(unfence(text, path), path)


def _parse_toml(text: str, path: Path | str) -> dict[str, Any]:
    # The parser takes quadratic time over a dotted key, so a long one is refused before it starts.
    if re.search(rf"(?m)(?:^|[{{,])[\[ \t]*(?:[\w\"'-]+ *\. *){{{MAX_NESTING}}}", text):
        raise _too_deep(path)
    try:
        return _shallow(tomli.loads(text), path)
    except RecursionError:
        raise _too_deep(path) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}; {_toml_remedy(text, str(error))}") from None


def _toml_remedy(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if re.search("[“”„‘’]", line):
        return 'use straight quotes (") in place of typographic ones'
    if "\\" in line:
        return "write paths with / or in single quotes"
    if line.translate(_LOOKALIKES) != line:
        return "retype that line, which holds a non-breaking space or a similar character"
    return 'each key stands once, and text and quantities need quotes, as in size = "100MB"'


def parse_json(text: str, path: Path | str) -> dict[str, Any]:
    """The JSON object in `text`, which came from `path`."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise ValueError(f"the key {key!r} stands twice")
        return dict(pairs)

    try:
        data = json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise _not_json(path, error) from None
    if not isinstance(data, dict):
        raise InputError(f"{path} holds no JSON object; it should begin with {{")
    return _shallow(data, path)


def parse_json_values(text: str, path: Path | str) -> list[Any]:
    """The JSON values in `text`: one, or several in a row, as a log has them."""
    decoder, next_value = json.JSONDecoder(), re.compile(r"[^\s,]")
    values, at = [], 0
    try:
        while begin := next_value.search(text, at):
            value, at = decoder.raw_decode(text, begin.start())
            values.append(value)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise _not_json(path, error) from None
    return _shallow(values, path)


def _not_json(path: Path | str, error: ValueError) -> InputError:
    return InputError(f"{path} is not valid JSON: {error}; check that it is whole")


def _too_deep(path: Path | str) -> InputError:
    return InputError(f"{path} is nested deeper than the limit of {MAX_NESTING} levels; flatten it")


def _shallow(data: _Tree, path: Path | str) -> _Tree:
    level: list[Any] = [data]
    for _ in range(MAX_NESTING):
        children = (child for node in level for child in (node.values() if isinstance(node, dict) else node))
        level = [child for child in children if isinstance(child, dict | list)]
    if level:
        raise _too_deep(path)
    return data


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        """Empty past the row's end, since spreadsheets leave out trailing empty cells."""
        return self.cells[column] if column < len(self.cells) else ""


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def split_unit(cell: str) -> tuple[str, str]:
    """`5 Mbit/s` as `5` and `Mbit/s`. Any other cell stays whole, and has no unit."""
    match = _NUMBER_AND_UNIT.fullmatch(cell)
    return (match[1].strip(), match[2]) if match else (cell, "")


@dataclass(frozen=True)
class Table:
    """Rows of trimmed cells, without empty rows and `# comments`. Titles and headers are rows too."""

    path: Path
    delimiter: str
    rows: tuple[Row, ...]
    comments: tuple[Row, ...] = ()
    row_word: str = "line"  # what `Row.line` counts

    def where(self, row: Row) -> str:
        return f"{self.path}, {self.row_word} {row.line}"

    @cached_property
    def _marks_by_column(self) -> dict[int, set[str]]:
        """The decimal marks of the numbers that can be read in one way only."""
        marks: dict[int, set[str]] = defaultdict(set)
        for column, whole in {pair for row in self.rows for pair in enumerate(row.cells)}:
            cell, _ = split_unit(whole)
            if not is_number(cell) or _TWO_READINGS.fullmatch(cell):
                continue
            grouped = _GROUPED.fullmatch(cell)
            if grouped and not grouped[3]:  # 1.234.567 goes with decimal commas
                marks[column] |= {".": {","}, ",": {"."}}.get(grouped[2], set())
            elif decimal := re.fullmatch(r"[^.,]*([.,])[^.,]*", (grouped[3] if grouped else cell)):
                marks[column].add(decimal[1])
        return marks

    def number(self, row: Row, column: int, part: str | None = None) -> float:
        """The number in a cell, or in that `part` of it. The other numbers settle what `1,234` means."""
        cell = digits = row.cell(column) if part is None else part
        where = f"{self.where(row)}, column {column + 1}"
        grouped = _GROUPED.fullmatch(cell)
        if grouped and _TWO_READINGS.fullmatch(cell):
            mark, known = grouped[2], self._marks_by_column
            marks = known.get(column) or set().union(*known.values())
            if marks == {mark} or (not marks and mark == "." and self.delimiter != ";"):
                grouped = None
            elif len(marks) != 1:
                raise InputError(
                    f"{where}: the {mark!r} in {cell} may mark thousands or decimals; "
                    f"write {cell.replace(mark, '')} or {cell}0"
                )
        if grouped:
            digits = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
        try:
            value = float(digits.replace(",", ".")) if is_number(cell) else math.nan
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{where}: expected a number but found {cell[:40]!r}; correct or remove the row")
        return value


def read_table(path: Path | str) -> Table:
    """A table whose cells are parted by commas, semicolons, tabs, bars or spaces."""
    return parse_table(unfence(read_text(path), path), path)


def parse_table(text: str, path: Path | str) -> Table:
    """The table in `text`, which came from `path`."""
    text = text.translate(_LOOKALIKES)
    if declared := re.match(r'(\n*)"?sep=([^\n"])"?[,;\t]*(?=\n)', text):  # Excel's own hint
        delimiter, text = declared[2], declared[1] + text[declared.end() :]
    else:
        delimiter = _sniff(text)
    # Comments are set aside first, so that a quote in one cannot swallow the lines below.
    lines = io.StringIO(text.replace("\t", " ") if delimiter == " " else text).readlines()
    comments = []
    is_framed = delimiter == "|" and not re.search(r"(?m)^ *[^\s|#].*\|", text)  # as in Markdown
    for index, line in enumerate(lines):
        if "#" in line and _is_comment(line, delimiter):
            words = line.strip("# \n").split(None if delimiter == " " else delimiter)
            comments.append(Row(index + 1, tuple(word.strip() for word in words)))
            lines[index] = "\n"
        elif delimiter == " ":
            lines[index] = line.strip() + "\n"
        elif is_framed:
            lines[index] = line.lstrip(" ").removeprefix("|")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, number = [], 1
    try:
        for raw in reader:
            if reader.line_num > number and "".join(lines[number - 1 : reader.line_num]).count('"') % 2:
                raise csv.Error("a quote is never closed")
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if not all(map(_RULE.fullmatch, cells)):
                rows.append(Row(number, tuple(cells)))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}; check the quotes") from None
    if not rows:
        raise InputError(f"{path} is empty; it should hold a table")
    return Table(Path(path), delimiter, tuple(rows), tuple(comments))


def _is_comment(line: str, delimiter: str) -> bool:
    """`#1,20,100` is a row that starts with a name, `# 1,20,100` and `#note` are comments."""
    line = line.strip()
    return line.startswith("#") and (line[1:2] in "# " or delimiter == " " or delimiter not in line)


def _sniff(text: str) -> str:
    """The delimiter that gives the most lines the same number of cells, if any parts half of them."""
    lines = [line for line in text[:100_000].split("\n") if line.strip() and line.lstrip()[0] != "#"][:200]

    def agreeing(delimiter: str) -> int:
        rows = (next(csv.reader([line.rstrip(delimiter)], delimiter=delimiter)) for line in lines)
        widths = Counter(map(len, rows))
        return max((count for width, count in widths.items() if width > 1), default=0)

    spaced = [line for line in lines if re.fullmatch(r"\s*[-0-9.,]*[0-9](\s+[-0-9.,]*[0-9])+\s*", line)]
    if len(spaced) > len(lines) / 2 and not all("\t" in line.strip() for line in spaced):
        return " "  # any commas there are decimal ones
    best = max("\t;|,", key=agreeing)
    parted = sum(best in line for line in lines)
    return best if parted and (parted >= len(lines) / 2 or agreeing(best) >= agreeing(" ")) else " "
