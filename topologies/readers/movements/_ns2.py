"""ns-2's commands, which place a node or send it towards a point. They are matched as text, never run."""

import math
import re
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

from topologies.links.movement import Point
from topologies.readers.movements._movement import NO_HEIGHTS, Draft, Node

NODE = re.compile(r"\$node_?\(0*([0-9]{1,9})\)")
_TIMED = re.compile(r'\$ns_? at (\S+) ["“{] ?(.*?) ?["”}]')
_COMMAND = re.compile(rf"\\?{NODE.pattern} (?:set ([XYZ])_ (\S+)|setdest (\S+) (\S+)(?: (\S+))? (\S+))")
_GOD = re.compile(r"\$god_ |set god_ ")  # hop counts, which ns-2's own generator writes between the moves
_UNTIMED_S = -1.0  # start positions come first, wherever they stand


class _Command(NamedTuple):
    line: int
    time_s: float
    axes_m: dict[str, float]  # by "X" and "Y"
    speed_mps: float | None = None  # None for `set`


def read(text: str, draft: Draft) -> None:
    draft.format = "ns-2"
    commands = defaultdict(list)
    for line, raw in enumerate(text.split("\n"), 1):
        words = " ".join(raw.partition("#")[0].split()).rstrip("; ")
        if words and (parsed := _parse(line, words, draft)):
            commands[parsed[0]].append(parsed[1])
    for number, own in sorted(commands.items()):
        own.sort(key=lambda command: command.time_s)  # as ns-2's scheduler does
        _follow(own, draft.new_node(own[0].line, str(number)), draft)


def _parse(line: int, words: str, draft: Draft) -> tuple[int, _Command] | None:
    """A node's number and its command, if the line bears on the plane."""
    timed = _TIMED.fullmatch(words)
    order = timed[2] if timed else words
    if _GOD.match(order):
        return None
    match = _COMMAND.fullmatch(order)
    if not match:
        raise draft.error(line, f"{words[:60]!r} is no whole `set X_` or `setdest`; correct or remove it")
    node, axis, value, x, y, z, speed = match.groups()
    time_s = draft.number(line, timed[1], "the time") if timed else _UNTIMED_S
    speed_mps = draft.number(line, speed, "the speed") if speed else None
    if (timed and time_s < 0) or (speed_mps and speed_mps < 0):
        raise draft.error(line, "a time or a speed is negative; correct it")
    texts = {axis: value} if axis else {"X": x, "Y": y, "Z": z or "0"}
    axes_m = {name: draft.number(line, text, name) for name, text in texts.items()}
    if axes_m.pop("Z", 0):
        draft.note(NO_HEIGHTS)
    if not axes_m:
        return None
    return int(node), _Command(line, max(time_s, 0) if speed else time_s, axes_m, speed_mps)


def _follow(commands: list[_Command], node: Node, draft: Draft) -> None:
    """Make a node's points of its commands, each of which ends the leg before it."""
    leg: _Command | None = None
    for (time_s, is_set), together in groupby(commands, lambda it: (it.time_s, it.speed_mps is None)):
        group = list(together)  # so that `set X_` and `set Y_` make one straight jump
        line = group[-1].line
        axes_m = {axis: value for command in group for axis, value in command.axes_m.items() if is_set}
        if not node.points:
            if len(axes_m) < 2:
                draft.note("a start position that the file does not give is 0, as in ns-2")
            draft.add(line, node, 0.0, _moved((0.0, 0.0), axes_m))
        if leg:
            _travel(leg, time_s, node, draft)
            if is_set and node.points[-1] != _moved(node.points[-1], leg.axes_m):
                draft.note("a node that jumps on its way stays where it lands, until its next setdest")
        if time_s > node.times_s[-1]:
            draft.add(line, node, time_s, node.points[-1])
        if (landing := _moved(node.points[-1], axes_m)) != node.points[-1]:
            draft.add(line, node, max(time_s, 0.0), landing)
        leg = group[-1] if group[-1].speed_mps else None
    if leg:
        _travel(leg, math.inf, node, draft)


def _travel(leg: _Command, until_s: float, node: Node, draft: Draft) -> None:
    assert leg.speed_mps
    here = node.points[-1]
    goal = _moved(here, leg.axes_m)
    needed_s = math.dist(here, goal) / leg.speed_mps
    if leg.time_s + needed_s > until_s:
        share = (until_s - leg.time_s) / needed_s
        goal = (here[0] + share * (goal[0] - here[0]), here[1] + share * (goal[1] - here[1]))
    if goal != here:
        draft.add(leg.line, node, min(leg.time_s + needed_s, until_s), goal)


def _moved(point: Point, axes_m: dict[str, float]) -> Point:
    return axes_m.get("X", point[0]), axes_m.get("Y", point[1])
