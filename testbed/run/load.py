"""Measures whether the host keeps up, from the kernel's accounts of the run's own threads."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

_SAMPLE_S = 0.1
_STEAL_COLUMN = 8  # of /proc/stat


class _Account(NamedTuple):
    ran_s: float
    waited_s: float  # for a CPU


class LoadMeter:
    """Logs a `load` event ten times a second. analysis/results/host.py judges them."""

    def __init__(self, log: Callable[..., None]) -> None:
        self._log = log
        self._files: list[Path] = []
        self._stopping = threading.Event()
        self._sampler = threading.Thread(target=self._sample, daemon=True)

    def watch_all(self) -> None:
        """From now on, every thread that the run has now. Mininet's shells and our own take no part."""
        self._files = [
            thread / "schedstat"
            for process in Path("/proc").glob("[0-9]*")
            if int(process.name) != os.getpid() and _read(process / "comm") != "bash"
            for thread in process.glob("task/*")
        ]
        if not self._sampler.ident:
            self._sampler.start()

    def stop(self) -> None:
        self._stopping.set()

    def _sample(self) -> None:
        before, stolen_before_s, start_s = self._accounts(), _stolen_s(), time.monotonic()
        while not self._stopping.wait(_SAMPLE_S):
            # If this thread overslept, all may have stood still: a container's quota ran out, say.
            overslept_s = time.monotonic() - start_s - _SAMPLE_S
            after, stolen_s = self._accounts(), _stolen_s()
            pairs = [(before[file], after[file]) for file in before.keys() & after.keys()]
            self._log(
                "load",
                start_s=round(start_s, 6),
                ran_s=round(max((new.ran_s - old.ran_s for old, new in pairs), default=0), 6),
                waited_s=round(max((new.waited_s - old.waited_s for old, new in pairs), default=0), 6),
                stalled_s=round(max(overslept_s, stolen_s - stolen_before_s), 6),
            )
            before, stolen_before_s, start_s = after, stolen_s, time.monotonic()

    def _accounts(self) -> dict[Path, _Account]:
        accounts = {}
        for file in self._files:
            if text := _read(file):
                ran_ns, waited_ns, _ = map(int, text.split())
                accounts[file] = _Account(ran_s=ran_ns / 1e9, waited_s=waited_ns / 1e9)
        return accounts


def _stolen_s() -> float:
    """How long a hypervisor has kept the average CPU from this machine."""
    ticks = int(_read(Path("/proc/stat")).split()[_STEAL_COLUMN])
    return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def _read(file: Path) -> str:
    """Empty for a process that has ended, or where the kernel keeps no such account."""
    with contextlib.suppress(OSError):
        return file.read_bytes().decode(errors="replace").strip()
    return ""
