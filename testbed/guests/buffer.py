"""Keeps a guest's processes from waiting on the host, which each write to a shared folder would do."""

import contextlib
import os
import subprocess
import threading
from collections.abc import Iterator
from pathlib import Path

SCRATCH = Path("/dev/scratch")  # in memory too. A shared folder cannot hold unnamed files

_COPY_EVERY_S = 0.2


@contextlib.contextmanager
def in_memory(folder: Path) -> Iterator[None]:
    """Cover an empty folder with memory, and pass on to it what is appended to files there."""
    covered = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
    subprocess.run(["mount", "--no-mtab", "-t", "tmpfs", "tmpfs", folder], check=True)
    copied_bytes: dict[Path, int] = {}
    ended = threading.Event()

    def opener(name: str, flags: int) -> int:
        return os.open(name, flags | os.O_NOFOLLOW, mode=0o666, dir_fd=covered)

    def copy() -> None:
        for path in folder.iterdir():
            if path.stat().st_size > copied_bytes.setdefault(path, 0):
                with path.open("rb") as source, open(path.name, "ab", opener=opener) as target:
                    source.seek(copied_bytes[path])
                    target.write(source.read())
                    copied_bytes[path] = source.tell()

    def keep_copying() -> None:
        while not ended.wait(_COPY_EVERY_S):
            copy()

    copier = threading.Thread(target=keep_copying)
    copier.start()
    try:
        yield
    finally:
        ended.set()
        copier.join()
        copy()
        os.close(covered)
