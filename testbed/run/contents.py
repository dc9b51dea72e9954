"""The files of a run. They have no names, so they vanish with it however it ends."""

import os
import random
import shutil
import tempfile
from pathlib import Path

from protocol.blocks import Manifest
from topologies.scenario.schema import Content

_PIECE_BYTES = 1 << 16  # small enough to reuse its memory; fresh pages are dear in a guest


def scratch(folder: Path) -> Path:
    """An empty file that takes up space in `folder`, and a path by which the run's processes reach it."""
    with tempfile.TemporaryFile(dir=folder) as file:
        return Path(f"/proc/{os.getpid()}/fd/{os.dup(file.fileno())}")


def source(content: Content, seed: str, folder: Path) -> tuple[Path, Path]:
    """The content's file, the user's or seeded random bytes, and its manifest."""
    path, size_bytes = content.file or scratch(folder), content.length_bytes
    if not content.file:
        rng = random.Random(seed)
        with path.open("wb") as out:
            for start in range(0, size_bytes, _PIECE_BYTES):
                out.write(rng.randbytes(min(_PIECE_BYTES, size_bytes - start)))
    manifest = scratch(folder)
    with path.open("rb") as file:
        manifest.write_bytes(Manifest.of(file, size_bytes).dump())
    return path, manifest


def keep(path: Path, target: Path) -> None:
    """Copy a scratch file and give its space back."""
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(path, target)
    os.truncate(path, 0)
