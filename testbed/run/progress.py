"""What a run shows on standard error while it goes: a bar for each station on a terminal, else lines."""

import time
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TaskID, TextColumn

from analysis.results.narration import narrate
from protocol.events import Event, EventReader
from topologies import addresses
from topologies.scenario.schema import Scenario

_LINE_EVERY_S = 2.0
_DOING = {"wwan_rx": "downloading", "wlan_tx": "multicasting", "wlan_rx": "receiving"}


def plain_console(*, quiet: bool = False) -> Console:
    """Standard error, where text is shown as it is: a user's names may hold Rich's markup."""
    return Console(stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False, soft_wrap=True)


class RunProgress(Progress):
    """It learns how far the run is from the events that the run writes."""

    def __init__(self, folder: Path, scenario: Scenario, *, quiet: bool) -> None:
        console = plain_console(quiet=quiet)
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            DownloadColumn(),
            TextColumn("{task.fields[doing]}"),
        )
        super().__init__(
            *columns,
            console=console,
            auto_refresh=False,
            transient=True,
            disable=quiet or not console.is_terminal,
        )
        self._reader = EventReader(folder / "events")
        self._names = addresses.station_names(scenario)
        self._bars: dict[str, TaskID] = {}
        for station in scenario.stations:
            size_bytes = scenario.all_contents[station.content].length_bytes
            self._bars[station.name] = self.add_task(station.name, total=size_bytes, doing="")
        self._next_line_s = float("inf")  # lines of progress begin with the first plan

    def follow(self) -> None:
        """Show what has happened since the last call."""
        for event in self._reader.read_new():
            self._move_bar(event)
            if line := narrate(event):
                self.console.print(line)
            if event["event"] == "plan":
                self._next_line_s = min(self._next_line_s, time.monotonic() + _LINE_EVERY_S)
        self.refresh()
        if self.disable and time.monotonic() > self._next_line_s and not self.finished:
            self._next_line_s = time.monotonic() + _LINE_EVERY_S
            self.console.print("  ".join(f"{task.description} {task.percentage:.0f}%" for task in self.tasks))

    def _move_bar(self, event: Event) -> None:
        if event["source"] not in self._names:
            return
        bar = self._bars[self._names[event["source"]]]
        task = self.tasks[bar]
        assert task.total
        if event["event"] == "complete":
            self.update(bar, completed=task.total, doing="done")
        elif event["event"] == "radio" and not task.finished:
            arrived_bytes = 0 if event["radio"] == "wlan_tx" else event["bytes"]
            # Repairs and repeats arrive too, so only the station can say that it is done.
            held_bytes = min(task.completed + arrived_bytes, task.total * 0.99)
            self.update(bar, completed=held_bytes, doing=_DOING[event["radio"]])
