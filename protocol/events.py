"""The raw record of a run: each process appends JSON lines to a file of its own.

An event has `t_s`, on the monotonic clock that all of a run's processes share, and `event`, its name.
"""

import json
from pathlib import Path
from typing import Any, Protocol

Event = dict[str, Any]


class Log(Protocol):
    def __call__(self, t_s: float, event: str, /, **fields: object) -> None: ...


class EventFile:
    """A `Log` that writes each event at once, so a killed process loses none."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)

    def __call__(self, t_s: float, event: str, /, **fields: object) -> None:
        self._file.write(json.dumps({"t_s": round(t_s, 6), "event": event, **fields}).encode() + b"\n")


class EventReader:
    """Follows a folder of event files while they grow. Each event gains `source`, its file's stem."""

    def __init__(self, folder: Path, *, sources: str = "*") -> None:
        self._folder = folder
        self._pattern = f"{sources}.jsonl"
        self._offsets: dict[Path, int] = {}

    def read_new(self) -> list[Event]:
        events: list[Event] = []
        for path in self._folder.glob(self._pattern):
            offset = self._offsets.get(path, 0)
            if path.stat().st_size == offset:
                continue
            with path.open("rb") as file:
                file.seek(offset)
                data = file.read()
            whole = data[: data.rfind(b"\n") + 1]  # the last line may be half written
            self._offsets[path] = offset + len(whole)
            events += ({**json.loads(line), "source": path.stem} for line in whole.splitlines())
        return sorted(events, key=lambda event: event["t_s"])
