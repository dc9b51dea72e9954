"""A run's events: the testbed writes its own, and follows those of every process."""

import os
import time
from collections.abc import Mapping
from pathlib import Path

from protocol.events import Event, EventFile, EventReader
from testbed import version
from testbed.guests import GUEST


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

    def log_ready(self, network_facts: Mapping[str, object]) -> None:
        """Log that the testbed is up, with what it runs on."""
        kernel, code_version = os.uname().release, version.code_version()
        self.log("ready", guest=GUEST, kernel=kernel, code_version=code_version, **network_facts)

    def read_new(self) -> list[Event]:
        new = self._reader.read_new()
        self.events += new
        return new

    def named(self, name: str) -> list[Event]:
        return [event for event in self.events if event["event"] == name]
