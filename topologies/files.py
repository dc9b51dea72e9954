"""Two things that Python's library has only from 3.11 on."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

_PIECE_BYTES = 1 << 18


def sha256(path: Path) -> str:
    digest, piece = hashlib.sha256(), bytearray(_PIECE_BYTES)  # one buffer: fresh pages are dear in a guest
    with path.open("rb") as file:
        while size_bytes := file.readinto(piece):
            digest.update(memoryview(piece)[:size_bytes])
    return digest.hexdigest()


@contextlib.contextmanager
def working_in(folder: str | Path) -> Iterator[None]:
    before = Path.cwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)
