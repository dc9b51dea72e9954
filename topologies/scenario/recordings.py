"""A scenario's traces and movements. Each file is parsed once, and a run's own process gets the result."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from topologies.errors import InputError
from topologies.files import sha256
from topologies.links.movement import Movement
from topologies.links.replay import Trace
from topologies.readers.options import Options

_Recording = TypeVar("_Recording", Trace, Movement)

_MOST_KEPT = 256  # more than one scenario can name
_parsed: dict[str, Any] = {}  # by the file's hash and the options, so that a copy is not parsed again


def trace_in(path: Path, options: Options) -> Trace:
    def read() -> Trace:
        from topologies.readers.traces import read_trace

        return read_trace(path, options)

    return _once(path, f"Trace {options}", read)


def movement_in(path: Path, options: Options, origin: Sequence[float] | None) -> Movement:
    def read() -> Movement:
        from topologies.readers.movements import read_movement

        return read_movement(path, options, origin=origin)

    return _once(path, f"Movement {options} {origin and list(origin)}", read)


def _once(path: Path, how: str, read: Callable[[], _Recording]) -> _Recording:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):  # noqa: PTH113 (it never raises)
        raise InputError(f"cannot read {path}, or it is not an ordinary file; check the path")
    key = f"{sha256(path)} {how}"
    recording: _Recording = _parsed.pop(key, None) or read()
    _parsed[key] = recording
    if len(_parsed) > _MOST_KEPT:
        del _parsed[next(iter(_parsed))]
    return recording


def save(file: IO[bytes], paths: Sequence[Path]) -> None:
    """Write what was parsed of these files. It is no pickle, since root reads it from a user's folder."""
    hashes = set(map(sha256, paths))
    kept = {key: recording for key, recording in _parsed.items() if key.split()[0] in hashes}
    facts = {key: asdict(replace(recording, data=None)) for key, recording in kept.items()}
    np.savez(file, *(recording.data for recording in kept.values()), facts=json.dumps(facts))


def preload(path: Path) -> None:
    with np.load(path) as saved:
        for number, (key, facts) in enumerate(json.loads(saved["facts"].item()).items()):
            kind = Trace if key.split()[1] == "Trace" else Movement
            _parsed[key] = kind(**facts | {"data": saved[f"arr_{number}"]})
