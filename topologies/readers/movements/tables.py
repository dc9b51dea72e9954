"""Movements in rows of numbers: BonnMotion, Mininet-WiFi's replay files, and SUMO's floating car data."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from topologies.errors import InputError
from topologies.readers.columns import Column, Floats, Table
from topologies.readers.movements.points import ASK_FORMAT, MAX_POINTS, NO_HEIGHTS, Points
from topologies.readers.options import Options
from topologies.readers.table import as_tsv, parse_table, refuse_more_rows

SUMO_KINDS = ("vehicle", "person", "container")
SUMO_UNITS_S = (1, 60, 3600, 86_400)  # of the parts of d:h:m:s, from the right

_SUMO_TIME = re.compile("(?i)timestep[_ ]time")


def read(text: str, path: Path | str, options: Options) -> Points:
    options = replace(options, key_prefix="movement_")
    refuse_more_rows(text, path, limit=MAX_POINTS)
    if _SUMO_TIME.search(text[:10_000]):
        return _read_sumo(parse_table(text, path, options, lambda cells: any(map(_SUMO_TIME.match, cells))))
    tsv, separator = as_tsv(text, path, options)
    if not re.search(r"(?m)^\t*[-+.\d][^\t\n]*\t[^\t\n]*\t", tsv[:100_000]):
        return _read_replay(parse_table(text, path, options, lambda cells: "x" in map(str.lower, cells)))
    counts = pl.Series(tsv.split("\n")).str.count_matches("[^\t]+").to_numpy()
    lines, counts = np.flatnonzero(counts).astype(np.int32) + 1, counts[counts > 0]
    cells = "".join(line.lstrip("\t").replace("\t", "\n") + "\n" for line in tsv.split("\n") if line).encode()
    if b"\n\n" in b"\n" + cells:
        raise InputError(f"{path} has empty cells among its numbers; fill them in")
    table = Table(
        path, options, cells, np.repeat(lines, counts), ["t x y"], may_group_by_points=separator == ";"
    )
    return _read_bonnmotion(table, counts, is_3d=bool(re.search(r"(?im)^# *3D\b", text[:1000])))


def _read_replay(table: Table) -> Points:
    """Mininet-WiFi has a row for each point of one node."""
    if [name.lower() for name in table.names] not in (["", ""], ["x", "y"]):
        raise table.error(0, f"the table is in no known format; {ASK_FORMAT}")
    seconds = np.arange(len(table.lines))
    rows = np.column_stack(
        [table.lines, 0 * seconds, seconds, *(column.numbers() for column in table.columns)]
    )
    return Points(
        table.path, "mininet-wifi", ["0"], rows, ["the file has no times, so its rows count as one a second"]
    )


def _read_bonnmotion(table: Table, counts: np.ndarray, *, is_3d: bool) -> Points:
    """BonnMotion has a line for each node. The table has all numbers in one column, `counts` to a line."""
    width, group = (4, "t x y z") if is_3d else (3, "t x y")
    table.refuse(
        np.repeat(counts % width > 0, counts),
        f"a BonnMotion row holds whole groups of `{group}`; check that the file is whole, and that it begins "
        "with #3D just if it has heights",
    )
    numbers = table.columns[0].numbers().reshape(-1, width)
    table.refuse(  # BonnMotion would write times of 0, so these may be the points of one node
        np.repeat(numbers[:, 0] != 0, width) & (counts == width).all(),
        f"rows of {width} numbers can be read in several ways; write each node's `{group}` groups on one "
        "line, or just `x y` on each line",
    )
    nodes = np.repeat(np.arange(len(counts)), counts // width)
    rows = np.column_stack([table.lines[::width], nodes, numbers[:, :3]])
    return Points(table.path, "bonnmotion", list(map(str, range(len(counts)))), rows, [NO_HEIGHTS] * is_3d)


def _read_sumo(table: Table) -> Points:
    """SUMO's CSV has columns of its own for each kind of node, and a row without a node for an empty step."""
    table = replace(
        table, names=[name.lower().replace(" ", "_") for name in table.names], may_group_by_points=False
    )
    parts, keys = [], list[str]()
    for kind in (kind for kind in SUMO_KINDS if f"{kind}_id" in table.names):
        if (is_kind := table.column(f"{kind}_id", "column").cells() != "").any():
            own = table.only(is_kind)
            time, name, x, y = (
                own.named(re.compile(n), n)
                for n in ("timestep_time", *(f"{kind}_{e}" for e in ("id", "x", "y")))
            )
            if not (time and name and x and y):
                raise InputError(f"{table.path} has no {kind}_x or no {kind}_y; let SUMO write both")
            parts.append(np.column_stack([own.lines, _sumo_times_s(time), x.numbers(), y.numbers()]))
            keys += [f"{kind} {each}" for each in name.names()]
    rows = np.vstack([np.empty((0, 4)), *parts])
    order = np.argsort(rows[:, 0], kind="stable")
    notes = [NO_HEIGHTS] * any(name.endswith("_z") for name in table.names)
    return sumo_points(table.path, [keys[row] for row in order], rows[order], notes, is_geo=False)


def _sumo_times_s(column: Column) -> Floats:
    """SUMO writes seconds, h:m:s or d:h:m:s."""
    parts = column.cells().str.split(":").list
    units_s = SUMO_UNITS_S[: parts.len().to_numpy().max()]
    numbers = [parts.get(-1 - n, null_on_oob=True).fill_null("0") for n in range(len(units_s))]
    column.refuse(parts.len() > len(units_s), "is no time; correct or remove the row")
    return np.asarray(np.dot(units_s, list(map(column.numbers, numbers))))


def sumo_points(
    path: Path | str, keys: list[str], rows: np.ndarray, notes: list[str], *, is_geo: bool
) -> Points:
    """Each row has a line, a time, x and y. Its key has the kind too, since a person may have a car's id.

    The header's `is_geo` may be gone, and SUMO writes metres despite it if the roads are on no real map. So
    the speeds tell degrees from metres: a car makes about 10 metres a second, but 0.0001 degrees.
    """
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    rows = np.insert(rows, 1, [numbers[key] for key in keys], axis=1)
    _, nodes, times_s, xs, ys = rows[np.argsort(rows[:, 1], kind="stable")].T
    goes_on, steps_s, steps = np.diff(nodes) == 0, np.diff(times_s), np.hypot(np.diff(xs), np.diff(ys))
    if (goes_on & (np.diff(np.unique(times_s, return_inverse=True)[1]) > 1)).any():
        notes.append("a node that is missing from some time steps goes straight to where it is listed next")
    if (np.abs(xs) > 180).any() or (np.abs(ys) > 90).any():
        is_geo = False
    elif (moves := goes_on & (steps > 0) & (steps_s > 0)).any():
        is_geo = bool(np.median(steps[moves] / steps_s[moves]) < (0.1 if is_geo else 0.005))
    elif not is_geo:
        notes.append("nothing moves, so x and y might be degrees; they are taken as metres")
    notes += ["x and y are taken as longitude and latitude, as --fcd-output.geo writes them"] * is_geo
    return Points(path, "sumo-fcd", [key.partition(" ")[2] for key in numbers], rows, notes, is_geo)
