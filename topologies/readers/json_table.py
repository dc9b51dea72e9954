"""JSON as a table: its keys are the columns' names."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from topologies.errors import InputError
from topologies.readers.columns import Table, is_unit, to_tsv, words_of
from topologies.readers.options import Options
from topologies.readers.table import MAX_COLUMNS, is_value
from topologies.readers.textfile import json_values


def parse_json(
    text: str, path: Path | str, options: Options, is_header: Callable[[Sequence[str]], bool]
) -> Table:
    """Read records or rows, in a list or one after another, or an object with a list for each column."""
    opening = re.match(r"\s*\[(?=\s*[^\s\]])", text) if text.rstrip().endswith("]") else None
    is_list = opening and not re.match(r"[^\[\]]*\]\s*\n\s*\[", text[opening.end() : 10_000])
    # A list is taken apart here, since as a whole it would take ten times the memory.
    inner, start = (text.rstrip()[:-1], opening.end()) if opening and is_list else (text, 0)
    entries = json_values(inner, path, start=start, parse_float=str, parse_int=str, parse_constant=str)
    firsts = list(itertools.islice(entries, 2))
    if len(firsts) == 1 and not is_list:
        entries, firsts = _entries(firsts[0], path, is_header), []
    places: dict[str, None] = {}

    def rows() -> Iterator[list[str]]:
        for entry in itertools.chain(firsts, entries):
            record = _flat(entry)
            if record.keys() != places.keys():
                places.update(dict.fromkeys(record))
                if len(places) > MAX_COLUMNS:
                    raise InputError(f"{path} has more than {MAX_COLUMNS} keys; give each rate an entry")
            yield [record.get(key) or "-" for key in places]

    tsv = to_tsv(rows()).encode(errors="replace")
    if not places:
        raise InputError(f"{path} has only empty entries; give each a time and a rate")
    names = [key if not key.isdecimal() else "" for key in places]
    header, _, rest = tsv.partition(b"\n")
    if not any(names) and rest and not any(map(is_value, header.decode().split("\t"))):
        names, tsv = header.decode().split("\t"), rest
    numbers = np.arange(1, tsv.count(b"\n") + 1, dtype=np.int32)
    return Table(path, options, tsv, numbers, names, row_word="entry")


def _entries(whole: Any, path: Path | str, is_header: Callable[[Sequence[str]], bool]) -> Iterator[Any]:
    """Yield the entries of the trace within an object. A unit or an interval beside them holds for all."""
    lists = dict(_lists(whole, ""))
    nested = {key: items for key, items in lists.items() if isinstance(items[0], dict | list)}
    if len(nested) > 1:
        nested = {key: items for key, items in nested.items() if is_header(list(_flat(items[0])))}
    if len(nested) == 1:
        [items] = nested.values()
        if "columns" in lists and isinstance(items[0], list):  # as pandas writes it, with orient="split"
            items = [dict(zip(lists["columns"], item, strict=False)) for item in items]
            for item, label in zip(items, lists.get("index", ()), strict=False):
                item[""] = label
    elif not nested and len({len(items) for items in lists.values()}) == 1:
        items = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    elif lists:
        raise InputError(f"{path} has several lists: {', '.join(list(lists)[:20])}; keep only the trace's")
    else:
        raise InputError(f'{path} is JSON without a list of rates; write [{{"time_s": 0, "mbps": 5}}, ...]')
    shared = {key: text for key, text in _flat(whole).items() if is_unit(text) or "interval" in words_of(key)}
    return (cells | shared | cells for cells in map(_flat, items)) if shared else iter(items)


def _lists(node: Any, name: str) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(node, list) and node:
        yield name, node
    elif isinstance(node, dict) and node and name and all(map(is_value, node)):
        yield "", list(node)  # pandas writes a column as an object, by the rows' numbers or times
        yield name, list(node.values())
    elif isinstance(node, dict):
        for key, child in node.items():
            yield from _lists(child, f"{name}.{key}" if name else key)


def _flat(node: Any, name: str = "") -> dict[str, str]:
    """Return an entry's cells by their dotted names. A list within a record is no cell."""
    if not isinstance(node, dict | list):
        return {name or "0": node.strip() if isinstance(node, str) else str(node)}
    cells: dict[str, str] = {}
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        if type(child) is str and not name:
            cells[str(key)] = child.strip()
        elif not isinstance(child, list):
            cells |= _flat(child, f"{name}.{key}" if name else str(key))
    return cells
