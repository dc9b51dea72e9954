"""Lets the processes that stand for the network run ahead of the stations, where the kernel allows."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

_USUAL_NICENESS = os.getpriority(os.PRIO_PROCESS, 0)
_FAVOURED_NICENESS = -15


def favour(pid: int) -> None:
    """Only for a process that has loaded: its imports would starve all else, other runs too."""
    _renice(pid, _FAVOURED_NICENESS)


def reset(pid: int) -> None:
    _renice(pid, _USUAL_NICENESS)


@contextlib.contextmanager
def favoured() -> Iterator[None]:
    """Favour this process for a while, and with it the commands that it starts."""
    favour(os.getpid())
    try:
        yield
    finally:
        reset(os.getpid())


def _renice(pid: int, niceness: int) -> None:
    with contextlib.suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with contextlib.suppress(ProcessLookupError):
                os.setpriority(os.PRIO_PROCESS, int(thread.name), niceness)
        Path(f"/proc/{pid}/autogroup").write_text(str(niceness))  # between sessions, this counts
