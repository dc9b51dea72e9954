"""Waits for the testbed in its namespaces, and turns a bad end into a sentence."""

import contextlib
import errno
import os
import signal
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

from testbed.run import confine
from topologies.errors import InputError, RunError
from topologies.files import in_memory

_FOLLOW_S = 0.2
_BAD_INPUT_STATUS = 2


@contextlib.contextmanager
def naming_a_full_disk(folder: Path) -> Iterator[None]:
    """Whichever write met it first, here or inside the run, the user gets the same sentence."""
    try:
        yield
    except (OSError, RunError) as error:
        if os.strerror(errno.ENOSPC) in str(error):
            raise RunError(f"the disk of {folder} filled up; make room, or choose another --out") from None
        raise


def follow(command: list[str], folder: Path, show_progress: Callable[[], None]) -> None:
    """Run the testbed to its end, and show how far it is."""
    # Its words go to memory first, because a full disk is among the things that it may have to say.
    with os.fdopen(in_memory("said"), "w+b") as said:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=said, stderr=said, start_new_session=True
        )
        try:
            while child.poll() is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(_FOLLOW_S)
                show_progress()
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
                child.wait()
        said.seek(0)
        text = said.read().decode(errors="replace")
    log = folder / "logs" / "testbed.log"
    confine.refuse_links(folder, [log.relative_to(folder)])
    with contextlib.suppress(OSError):
        log.write_text(text, encoding="utf-8")
    if child.returncode:
        raise _failure(child.returncode, said=text, log=log)


def _failure(status: int, *, said: str, log: Path) -> Exception:
    """The error to report for a testbed that ended badly."""
    lines = said.strip().split("\n")  # libraries may still complain after our last word
    last = next((line for line in reversed(lines) if line.startswith("error: ")), lines[-1])
    if last.startswith("error: "):
        return error_for(status, last.removeprefix("error: "))
    if last.startswith(("unshare: ", "setpriv: ")):
        return InputError(f"cannot make the run's namespaces ({last}); `cproxy doctor` names the remedy")
    return RunError(f"the testbed ended with status {status} ({last}); see {log}")


def error_for(status: int, message: str) -> Exception:
    return InputError(message) if status == _BAD_INPUT_STATUS else RunError(message)
