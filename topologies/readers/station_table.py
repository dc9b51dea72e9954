"""A table of stations, `name,wwan_mbps,wlan_mbps`, as a person or a spreadsheet saved it."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from scheduler import Station
from topologies.errors import InputError
from topologies.readers.names import normal
from topologies.readers.textfile import SUMMARY, Row, Table, read_table, split_unit
from topologies.readers.units import parse_rate

MAX_ROWS = 100_000

_HEADER = "name,wwan_mbps,wlan_mbps"
_NAME = re.compile(r"(station|device|phone|node)?[ _-]*name|station|device|phone|node", re.IGNORECASE)
_RATE = {
    link: re.compile(rf"(?:{words})(?:[ _-]*(?:rate|speed))?[ _(\[/-]*(?:in )?(.*?)[)\]]?", re.IGNORECASE)
    for link, words in (("WWAN", "wwan|lte|cellular"), ("WLAN", "wlan|wi-?fi"))
}
_UNIT_ALONE = re.compile(
    r"[(\[]?(?:in )?([a-z]{0,4} ?(?:bps|bits?|(?:b|bits?|bytes?)/s(?:ec)?))[)\]]?", re.IGNORECASE
)


class _Column(NamedTuple):
    link: str
    place: int
    unit: str


def read_stations(path: Path | str) -> list[Station]:
    """The stations in the file's order. Titles above the header, and further columns, are ignored."""
    table = read_table(path)
    header, name_place, columns = _find_header(table)
    rows = [row for row in table.rows if row.line > header.line and row.cells != header.cells]
    if rows and _holds_units(rows[0], columns):
        columns = [_with_unit(table, rows[0], column) for column in columns]
        rows = [row for row in rows if row.cells != rows[0].cells]
    if not 1 <= len(rows) <= MAX_ROWS:
        raise InputError(f"{path} has {len(rows):,} rows below its header; give 1 to {MAX_ROWS:,} stations")
    stations, lines = [], dict[str, int]()
    for row in rows:
        where = f"{path}, line {row.line}"
        name = normal(" ".join(row.cell(name_place).split()))
        if len(row.cells) > len(header.cells):
            raise InputError(
                f"{where}: the row has {len(row.cells)} cells and the header {len(header.cells)}; "
                f"name every column, and put quotes around a cell that holds {table.delimiter!r}"
            )
        if not name:
            raise InputError(f"{where}: the name is missing; give the station one, or remove the row")
        if any(unicodedata.category(letter) == "Cc" for letter in name):
            raise InputError(f"{where}: the name {name[:40]!r} holds a control character; retype it")
        if SUMMARY.fullmatch(name):
            raise InputError(f"{where}: {name!r} looks like a summary, not a station; remove or rename it")
        if name in lines:
            raise InputError(f"{where}: the name {name!r} is taken by line {lines[name]}; rename one")
        lines[name] = row.line
        stations.append(Station(name, *(_rate_bps(table, row, column, name) for column in columns)))
    return stations


def _holds_units(row: Row, columns: list[_Column]) -> bool:
    """Whether a row is a second line of the header. A dash there stands for no unit."""
    cells = [cell for column in columns if (cell := row.cell(column.place)).strip("-")]
    return all(map(_UNIT_ALONE.fullmatch, cells)) if cells else not "".join(row.cells).strip("-")


def _with_unit(table: Table, units: Row, column: _Column) -> _Column:
    if not (match := _UNIT_ALONE.fullmatch(units.cell(column.place))):
        return column
    what = f"{table.where(units)}: the row of units gives the {column.link} rate in {match[1]}"
    try:
        agree = len({parse_rate(f"1 {unit}") for unit in (match[1], column.unit or match[1])}) == 1
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if not agree:
        raise InputError(f"{what}, and the header in {column.unit}; correct one of them")
    return column._replace(unit=match[1])


def _find_header(table: Table) -> tuple[Row, int, list[_Column]]:
    """The first row that names both links. Some tools write it as a comment."""
    for row in (*table.rows, *table.comments):
        found = {link: _rate_columns(row, link) for link in _RATE}
        if not all(found.values()):
            continue
        where = f"{table.path}, line {row.line}"
        for link, columns in found.items():
            if len(columns) > 1:
                raise InputError(f"{where}: {len(columns)} columns hold a {link} rate; keep one")
        names = [place for place, cell in enumerate(row.cells) if _NAME.fullmatch(cell)]
        if not names:
            raise InputError(f"{where}: no column is called name; write the header {_HEADER}")
        name_place = min(names, key=lambda place: "name" not in row.cells[place].lower())
        return row, name_place, [columns[0] for columns in found.values()]
    raise InputError(f"{table.path} has no header that names a WWAN and a WLAN rate; begin it with {_HEADER}")


def _rate_columns(row: Row, link: str) -> list[_Column]:
    columns = []
    for place, cell in enumerate(row.cells):
        if not (match := _RATE[link].fullmatch(cell[:80])):
            continue
        # A header in capitals, WWAN_MBPS, is still our own wwan_mbps.
        unit = (match[1].lower() if match[1].isupper() and match[1].endswith("PS") else match[1]).replace(
            "_", "/"
        )
        if not unit or re.search(r"bit|byte|b/s|bps", unit, re.IGNORECASE):  # wlan_loss is no rate
            columns.append(_Column(link, place, unit))
    return columns


def _rate_bps(table: Table, row: Row, column: _Column, name: str) -> float:
    what = f"{table.path}, line {row.line}: the {column.link} rate of {name!r}"
    cell = unicodedata.normalize("NFKC", row.cell(column.place))
    if not cell:
        raise InputError(f"{what} is missing; fill it in, or remove the row")
    if _UNIT_ALONE.fullmatch(cell):
        raise InputError(f"{what} is only a unit; put a row of units right below the header, or remove it")
    cell, own_unit = split_unit(cell)
    unit = own_unit or column.unit
    number = table.number(row, column.place, cell)
    if number <= 0:
        raise InputError(f"{what} is {cell}; give a rate above zero, or remove the row")
    if not unit:
        raise InputError(f"{what} has no unit; write {cell} Mbit/s, or the header {_HEADER}")
    try:
        rate_bps = parse_rate(f"{number!r} {unit}")
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if not 1 <= rate_bps <= 1e15:
        raise InputError(f"{what} is {rate_bps:g} bit/s; give 1 to 1e15 bit/s, and check the unit")
    return rate_bps
