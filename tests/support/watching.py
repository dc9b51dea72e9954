"""Watching other processes from a test."""

import contextlib
import time
from pathlib import Path


def until(find, limit_s=200):
    """Call `find` until it gives something, and return that."""
    deadline_s = time.monotonic() + limit_s
    while not (found := find()):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
    return found


def descendants(mark):
    """The living processes whose environment holds a mark. Emulated hosts inherit it only as CPROXY_*."""
    pids = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # it has just ended
            if mark.encode() in (process / "environ").read_bytes():
                pids.append(int(process.name))
    return pids
