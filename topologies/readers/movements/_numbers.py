"""Rows of numbers: BonnMotion has a row for each node, and Mininet-WiFi a row for each point of one node."""

import re

from topologies.readers.movements._movement import NO_HEIGHTS, Draft
from topologies.readers.textfile import Table, parse_table

ROW = re.compile(r"[\"| ]*([-+−.0-9]|[xX]\W+[yY]\W*$)|\"?sep=")  # how the first may begin


def read(text: str, draft: Draft) -> None:
    lines = text.count("\n")
    draft.limit(lines, points=lines - 1)  # before a table of millions of rows fills the memory
    table = parse_table(text, draft.path)
    if len(table.rows[0].cells) == 2:
        _read_replay(table, draft)
    else:
        _read_bonnmotion(table, draft, is_3d=any(row.cell(0).upper() == "3D" for row in table.comments))


def _read_replay(table: Table, draft: Draft) -> None:
    draft.format = "mininet-wifi"
    draft.note("the file has no times, so its rows count as one a second")
    has_header = [cell.lower() for cell in table.rows[0].cells] == ["x", "y"]
    for second, row in enumerate(table.rows[1:] if has_header else table.rows):
        if len(row.cells) != 2:
            raise draft.error(row.line, "each row of a replay file holds just x and y; correct or remove it")
        node = draft.nodes[0] if draft.nodes else draft.new_node(row.line, "0")
        draft.add(row.line, node, float(second), (table.number(row, 0), table.number(row, 1)))


def _read_bonnmotion(table: Table, draft: Draft, *, is_3d: bool) -> None:
    draft.format = "bonnmotion"
    width, group = (4, "t x y z") if is_3d else (3, "t x y")
    if is_3d:
        draft.note(NO_HEIGHTS)
    is_static = all(len(row.cells) == width for row in table.rows)
    for index, row in enumerate(table.rows):
        if len(row.cells) % width:
            raise draft.error(
                row.line,
                f"a BonnMotion row holds groups of `{group}`, but the values here count {len(row.cells)}; "
                "check that the file is whole, and that it begins with #3D just if it has heights",
            )
        numbers = [table.number(row, column) for column in range(len(row.cells))]
        if is_static and numbers[0] != 0:  # BonnMotion would write 0, so these may be the points of one node
            raise draft.error(
                row.line,
                f"rows of {width} numbers can be read in several ways; "
                f"write each node's `{group}` groups on one line, or just `x y` on each line",
            )
        node = draft.new_node(row.line, str(index))
        for at in range(0, len(numbers), width):
            draft.add(row.line, node, numbers[at], (numbers[at + 1], numbers[at + 2]))
