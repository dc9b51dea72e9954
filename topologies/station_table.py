"""A table of stations, `name,wwan_mbps,wlan_mbps`, as a person or a spreadsheet saved it."""

import re
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from scheduler import Station
from topologies.errors import InputError
from topologies.readers.options import DecimalMark, Options
from topologies.readers.table import parse_table, refuse_more_rows
from topologies.readers.textfile import read_text, unfence
from topologies.readers.units import RATE_UNIT

MAX_ROWS = 100_000

_HEADER = "name,wwan_mbps,wlan_mbps"
_NAMES = [
    re.compile(r"(?i)(station|device|phone|node)?[ _-]*name"),
    re.compile("(?i)station|device|phone|node"),
]
_RATES = {
    link: re.compile(rf"(?i)({words})([ _-]*(rate|speed))?[ _(\[/-]*(in )?({RATE_UNIT})?[)\]]?")
    for link, words in (("WWAN rate", "wwan|lte|cellular"), ("WLAN rate", "wlan|wi-?fi"))
}


def read_stations(path: Path | str, *, decimal: DecimalMark | None = None) -> list[Station]:
    """Return the stations in the file's order. Titles above the header, and further columns, are ignored."""
    text = unfence(read_text(path), path)
    refuse_more_rows(text, path, limit=MAX_ROWS)
    table = parse_table(text, path, Options(decimal=decimal), _is_header)
    name = table.named(_NAMES[0], "name") or table.named(_NAMES[1], "name")
    wwan, wlan = (table.named(pattern, what) for what, pattern in _RATES.items())
    if not (name and wwan and wlan):
        raise InputError(f"{path} has no header with a name, a WWAN and a WLAN rate; begin it with {_HEADER}")
    if len(table.lines) > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows; keep a part of it")
    table.refuse_totals()
    names, rates_bps = name.names(), []
    name.refuse(~pl.Series(names).is_first_distinct(), "is taken by an earlier row; rename one")
    for column in (wwan, wlan):
        own_bps = column.rates_bps(f"write each rate as in 5 Mbit/s, or the header {_HEADER}")
        column.refuse(
            (own_bps < 1) | (own_bps > 1e15), "is out of range; give 1 to 1e15 bit/s, and check the unit"
        )
        rates_bps.append(own_bps.tolist())
    return list(map(Station, names, *rates_bps))


def _is_header(cells: Sequence[str]) -> bool:
    return all(any(map(pattern.fullmatch, cells)) for pattern in _RATES.values())
