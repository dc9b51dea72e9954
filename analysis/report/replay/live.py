"""The replay of a run that is still going, from the events that it has written so far."""

from pathlib import Path
from typing import Any

from analysis.report.replay import frames, stage
from analysis.results.narration import narrate
from protocol.events import Event, EventReader
from topologies.scenario.schema import Scenario

_STEP_S = 0.05
_LAG_S = 0.6  # a process writes of a moment up to so much later, so the frames stay that far behind


class Live:
    def __init__(self, folder: Path, scenario: Scenario) -> None:
        sizes_bytes = {name: content.length_bytes for name, content in scenario.all_contents.items()}
        self._stage = stage.of_run(scenario, sizes_bytes)
        self.description: dict[str, Any] = frames.describe(self._stage, step_s=_STEP_S)
        self.frames: list[frames.Frame] = []
        self.status = "Starting"
        self._reader = EventReader(folder / "events")
        self._unused: list[Event] = []  # the frames begin with the first request
        self._film: frames.Frames | None = None
        self._until_s = 0.0

    def update(self) -> None:
        for event in (events := self._reader.read_new()):
            lag_s = 0.0 if event["event"] == "finished" else _LAG_S
            self._until_s = max(self._until_s, event["t_s"] - lag_s)
            self.status = narrate(event) or self.status
        self._unused += events
        if not self._film and (asked_s := [e["t_s"] for e in self._unused if e["event"] == "request"]):
            self._film = frames.Frames(self._stage, start_s=min(asked_s), step_s=_STEP_S)
        if self._film:
            self._film.add(self._unused)
            self._unused = []
            self.frames += self._film.take(self._until_s)
