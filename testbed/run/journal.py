"""A run's events: the testbed writes its own, and follows those of every process."""

import time
from pathlib import Path

from protocol.events import Event, EventFile, EventReader


class Journal:
    def __init__(self, folder: Path) -> None:
        self.events: list[Event] = []  # as far as `read_new` has read
        self._folder = folder
        self._own = EventFile(self.file("testbed"))
        self._reader = EventReader(folder)

    def file(self, source: str) -> Path:
        """Where the process on that host is to write."""
        return self._folder / f"{source}.jsonl"

    def log(self, event: str, **fields: object) -> None:
        self._own(time.monotonic(), event, **fields)

    def read_new(self) -> list[Event]:
        new = self._reader.read_new()
        self.events += new
        return new

    def named(self, name: str) -> list[Event]:
        return [event for event in self.events if event["event"] == name]
