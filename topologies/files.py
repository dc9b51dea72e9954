"""Things to do with files that the library of some Pythons lacks: of 3.10, or of conda's and uv's builds."""

import contextlib
import ctypes
import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

_PIECE_BYTES = 1 << 18
_CLOSE_ON_EXEC = 1
_QUICK_BYTES = 10**6


def in_memory(name: str) -> int:
    """The descriptor of a new, empty file that is on no disk."""
    descriptor: int = ctypes.CDLL(None, use_errno=True).memfd_create(name.encode(), _CLOSE_ON_EXEC)
    if descriptor < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return descriptor


def sha256(path: Path) -> str:
    """A large file is read again only when it has changed. A small one may change within the clock's tick."""
    status = path.stat()
    version = status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns
    return (_sha256 if status.st_size > _QUICK_BYTES else _sha256.__wrapped__)(path, version)


@functools.lru_cache(maxsize=256)
def _sha256(path: Path, _version: object) -> str:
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
