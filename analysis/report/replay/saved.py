"""The replay of a finished run, from its saved events."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from analysis.report.replay import frames, stage
from analysis.report.saved import Run
from protocol.blocks import Layout
from protocol.events import Event
from protocol.sets import Blocks

_FRAMES = 300


def of_run(run: Run) -> dict[str, Any]:
    record = run.record
    sizes_bytes = {event["name"]: event["bytes"] for event in record.find("content")}
    its_stage = stage.of_run(run.result.scenario, sizes_bytes)
    start_s, end_s = record.first("request")["t_s"], run.result.clock_s + run.end_s
    step_s = (end_s - start_s) / _FRAMES
    film = frames.Frames(its_stage, start_s=start_s, step_s=step_s)
    film.add(record.events)
    knows_blocks = bool(record.first("blocks"))
    if not knows_blocks:
        film.add(_blocks_by_count(run, sizes_bytes))
    return {
        **frames.describe(its_stage, step_s=step_s),
        "frames": [*film.take(end_s + step_s), {}],  # in the last, nothing flows any more
        "knows_blocks": knows_blocks,
    }


def _blocks_by_count(run: Run, sizes_bytes: dict[str, int]) -> Iterator[Event]:
    """The first release recorded only how many bytes came, so its bars fill from the left."""
    layouts = {station.name: Layout(sizes_bytes[station.content]) for station in run.result.scenario.stations}
    held_bytes: Counter[str] = Counter()
    for event in run.record.find("radio"):
        if event["radio"] != "wlan_tx":
            name, layout = event["station"], layouts[event["station"]]
            before_bytes = held_bytes[name]
            held_bytes[name] += event["bytes"]
            first, stop = (
                min(round(layout.count * each / layout.size_bytes), layout.count)
                for each in (before_bytes, held_bytes[name])
            )
            gained = {
                "wwan": "",
                "wlan": "",
                event["radio"].removesuffix("_rx"): str(Blocks.span(first, stop)),
            }
            yield {**event, "event": "blocks", **gained}
