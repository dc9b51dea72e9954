"""ns-2's commands, which place a node or send it towards a point. They are matched as text, never run."""

import math
import re
from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topologies.errors import InputError
from topologies.readers.movements.points import NO_HEIGHTS, Points

NODE = re.compile(r"\$node_?\(0*([0-9]{1,9})\)")
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_TIMED = re.compile(rf'\$ns_? at (?!-){_NUMBER} ["“{{] ?(.*?) ?["”}}]')
_COMMAND = re.compile(
    rf"\\?{NODE.pattern} (?:set ([XYZ])_ {_NUMBER}|setdest {_NUMBER} {_NUMBER}(?: {_NUMBER})? (?!-){_NUMBER})"
)
_GOD = re.compile(r"\$god_ |set god_ ")  # hop counts, which ns-2's own generator writes between the moves
_UNTIMED_S = -1.0  # start positions come first, wherever they stand


class _Command(NamedTuple):
    line: int
    time_s: float
    axes_m: dict[str, float]  # by "X" and "Y"
    speed_mps: float | None  # None for `set`


def read(text: str, path: Path | str) -> Points:
    commands, notes = defaultdict(list), []
    for line, raw in enumerate(text.split("\n"), 1):
        words = " ".join(raw.partition("#")[0].split()).rstrip("; ")
        timed = _TIMED.fullmatch(words)
        order = timed[2] if timed else words
        if not words or _GOD.match(order):
            continue
        if not (match := _COMMAND.fullmatch(order)):
            raise InputError(
                f"{path}, line {line}: {words[:60]!r} is no valid `set X_` or `setdest`; correct it"
            )
        node, axis, value, x, y, z, speed = match.groups()
        axes_m = {axis: float(value)} if axis else {"X": float(x), "Y": float(y), "Z": float(z or 0)}
        notes += [NO_HEIGHTS] if axes_m.pop("Z", 0) else []
        time_s = float(timed[1]) if timed else 0.0 if speed else _UNTIMED_S
        if axes_m:
            commands[int(node)].append(_Command(line, time_s, axes_m, float(speed) if speed else None))
    numbers = sorted(commands)
    rows = [
        (line, node, *point) for node, n in enumerate(numbers) for line, *point in _follow(commands[n], notes)
    ]
    return Points(path, "ns-2", list(map(str, numbers)), np.array(rows), notes)


def _follow(commands: list[_Command], notes: list[str]) -> list[tuple[int, float, float, float]]:
    """Return a node's points, each with its line and time. Every command ends the move before it."""
    points: list[tuple[int, float, float, float]] = []
    move: _Command | None = None

    def moved(axes_m: dict[str, float]) -> tuple[float, float]:
        return axes_m.get("X", points[-1][2]), axes_m.get("Y", points[-1][3])

    def travel(until_s: float) -> None:
        if move and move.speed_mps and (here := points[-1][2:]) != (goal := moved(move.axes_m)):
            needed_s = math.dist(here, goal) / move.speed_mps
            if move.time_s + needed_s > until_s:
                share = (until_s - move.time_s) / needed_s
                goal = (here[0] + share * (goal[0] - here[0]), here[1] + share * (goal[1] - here[1]))
            points.extend([(move.line, min(move.time_s + needed_s, until_s), *goal)] * (goal != here))

    commands.sort(key=lambda command: command.time_s)  # as ns-2's scheduler does
    for (time_s, is_set), together in groupby(commands, lambda each: (each.time_s, each.speed_mps is None)):
        *_, last = group = list(together)  # so that `set X_` and `set Y_` make one straight jump
        axes_m = {axis: value for command in group for axis, value in command.axes_m.items() if is_set}
        if not points:
            notes += ["a start position that the file does not give is 0, as in ns-2"] * (len(axes_m) < 2)
            points.append((last.line, 0.0, axes_m.get("X", 0.0), axes_m.get("Y", 0.0)))
        travel(time_s)
        if move and is_set and points[-1][2:] != moved(move.axes_m):
            notes.append("a node that jumps on its way stays where it lands, until its next setdest")
        if time_s > points[-1][1]:
            points.append((last.line, time_s, *points[-1][2:]))
        if moved(axes_m) != points[-1][2:]:
            points.append((last.line, max(time_s, 0.0), *moved(axes_m)))
        move = last if last.speed_mps else None
    travel(math.inf)
    return points
