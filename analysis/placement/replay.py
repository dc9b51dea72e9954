"""The replay of an emulated placement's first requests."""

import itertools
from collections.abc import Iterator
from typing import Any

from analysis.placement.measured import Measured
from analysis.report.replay import frames
from analysis.report.replay.stage import Box, Phone, Stage, Wire
from protocol.blocks import Layout
from protocol.events import Event
from topologies.placement.schema import CORE, Case
from topologies.placement.script import REPLAYED_S, Script

_STEP_S = 0.05
_MAP_WIDTH = 860
_LONGEST_LABEL = 7


def film(measured: Measured) -> dict[str, Any]:
    stage = _stage(measured.case, measured.script)
    start_s, end_s = measured.start_s, min(measured.end_s, measured.start_s + REPLAYED_S)
    made = frames.Frames(stage, start_s=start_s, step_s=_STEP_S)
    for source in ("testbed", *(phone.host for phone in stage.phones)):
        made.add(_between(measured, source, start_s, end_s))
    made.add(
        event for event in _between(measured, "cproxy", start_s, end_s) if event["event"] == "cache_lost"
    )
    return {**frames.describe(stage, step_s=_STEP_S), "frames": made.take(end_s + _STEP_S)}


def _between(measured: Measured, source: str, start_s: float, end_s: float) -> Iterator[Event]:
    early = itertools.takewhile(lambda event: event["t_s"] < end_s + _STEP_S, measured.events(source))
    return ({**event, "source": source} for event in early if event["t_s"] >= round(start_s, 6))


def _stage(case: Case, script: Script) -> Stage:
    """The cells side by side, each with its cache beside its backhaul."""
    boxes = {"cserver": Box("CServer", 140, 115), "agg": Box("core", 430, 115)}
    wires = [Wire("cserver", "agg", "transit")]
    if CORE in script.sites:
        boxes[CORE] = Box("cache", 720, 115)
        wires.append(Wire(CORE, "agg", CORE))
    phones: list[Phone] = []
    groups, blocks = itertools.count(), Layout(case.catalogue.size_bytes).count
    width = _MAP_WIDTH / len(script.cells)
    size = min(22, width / 6)
    for index, (name, cell) in enumerate(zip(script.cells, script.layouts(case), strict=True)):
        x = width * (index + 0.5)
        boxes[cell.switch] = Box(name if len(name) <= _LONGEST_LABEL else f"{name[:6]}…", x, 285, size)
        wires.append(Wire("agg", cell.switch, cell.backhaul, labelled=False))
        if name in script.sites:
            outwards = -1 if x < _MAP_WIDTH / 2 else 1
            boxes[cell.edge] = Box("cache", x + outwards * 2 * size, 210, 0.9 * size)
            wires.append(Wire(cell.edge, cell.switch, cell.edge, labelled=False))
        for wlan, group in zip(cell.wlans, groups, strict=False):
            for host in wlan:
                number = f"#{len(phones) + 1}"
                phones.append(Phone(number, host=host, base=cell.switch, group=group, blocks=blocks))
    return Stage(boxes, wires, phones)
