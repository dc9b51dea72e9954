"""The processes in the emulated hosts. Each is known by its host's name, and has a log."""

import contextlib
import errno
import os
import re
import shutil
import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from controller.settings import POLICY_LIMIT_S
from topologies import interpreter
from topologies.backends import priority
from topologies.backends.hosts import Node, inside
from topologies.errors import RunError

_STOP_LIMIT_S = 10
_FULL_BYTES = 10**6


class Pipes(NamedTuple):
    input: IO[bytes]
    output: IO[bytes]


class Processes:
    def __init__(self, folder: Path) -> None:
        self.variables: dict[str, Mapping[str, str]] = {}  # by host, those that only its process gets
        self.expendable: set[str] = set()  # the hosts whose process may die, and the run go on
        self._folder = folder
        self._running: dict[str, tuple[str, subprocess.Popen[bytes]]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._running

    def start(
        self,
        module: str,
        arguments: Sequence[object],
        *,
        node: Node,
        title: str,
        piped: bool = False,
        variables: Mapping[str, str] = {},
        prefix: Sequence[str] = (),
    ) -> None:
        """`title` is what an error calls it. A session of its own keeps the terminal's Ctrl-C from it."""
        command = [*prefix, *interpreter.module(module), *map(str, arguments)]
        with self._log(node.name).open("ab") as log, inside(node):
            process = subprocess.Popen(
                command,
                bufsize=0,
                stdin=subprocess.PIPE if piped else subprocess.DEVNULL,
                stdout=subprocess.PIPE if piped else log,
                stderr=log,
                env={**self.variables.get(node.name, {}), **os.environ, **variables},
                start_new_session=True,
            )
        self._running[node.name] = title, process
        priority.reset(process.pid)  # one that starts during the download would inherit the testbed's

    def pipes(self, name: str) -> Pipes:
        """Of one that was started `piped`."""
        _, process = self._running[name]
        assert process.stdin and process.stdout
        return Pipes(process.stdin, process.stdout)

    def favour(self, name: str) -> None:
        priority.favour(self._running[name][1].pid)

    def check(self) -> None:
        """None of them ends of its own accord."""
        for name, (title, process) in list(self._running.items()):  # the prompt may be adding one
            if name not in self.expendable and (status := process.poll()) is not None:
                if shutil.disk_usage(self._folder).free < _FULL_BYTES:  # then it could not even say so
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                if status == -signal.SIGALRM:  # the CProxy sets that alarm for a user's policy
                    raise RunError(
                        f"the policy hung for {POLICY_LIMIT_S} s; look for an endless loop or a wait"
                    )
                said = self._log(name).read_text(errors="replace").strip().rpartition("\n")[2].rstrip(".")
                reason = f"by {signal.Signals(-status).name}" if status < 0 else f"({said or status})"
                raise RunError(f"{title} ended {reason}; see {self._log(name)}")

    def signal(self, name: str, number: signal.Signals) -> None:
        if name in self._running:
            self._running[name][1].send_signal(number)

    def kill(self, name: str) -> None:
        if name in self._running:
            _, process = self._running.pop(name)
            process.kill()
            process.wait()

    def peak_memories_bytes(self) -> dict[str, int]:
        """Of those that run, by host."""
        peaks = {
            name: re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            for name, (_, process) in self._running.items()
        }
        return {name: int(peak[1]) * 1024 for name, peak in peaks.items() if peak}

    def stop_all(self) -> None:
        """Let each write out its last events."""
        running, self._running = [process for _, process in self._running.values()], {}
        for process in running:
            process.terminate()
            process.send_signal(signal.SIGCONT)
        for process in running:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_LIMIT_S)

    def _log(self, name: str) -> Path:
        return self._folder / "logs" / f"{name}.log"
