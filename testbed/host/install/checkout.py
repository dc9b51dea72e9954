"""The checkout that is being installed, and running commands in it."""

import contextlib
import os
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path

from topologies.errors import InputError

ROOT = Path(__file__).resolve().parents[3]
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"

_MADE_BY_TOOLS = (".venv", "*.egg-info", ".*_cache", ".hypothesis", "[!.]*/**/__pycache__")
_STANDARD_ERROR = 2


def run(*command: str | Path) -> None:
    """Its output goes to standard error, which leaves standard output to the run."""
    if subprocess.call(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=_STANDARD_ERROR):
        words = shlex.join(map(str, command))
        raise InputError(f"`{words}` failed; mend what it reported above, and run the same command again")


def succeeds(*command: str | Path) -> bool:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    return done.returncode == 0


@contextlib.contextmanager
def handed_to_user() -> Iterator[None]:
    """Afterwards, what the tools made in the checkout belongs to the user who typed sudo."""
    try:
        yield
    finally:
        user = os.environ.get("SUDO_UID")
        group = os.environ.get("SUDO_GID", "")
        made = [path for pattern in _MADE_BY_TOOLS for path in ROOT.glob(pattern)]
        if user and made and os.geteuid() == 0:
            run("chown", "--recursive", "--no-dereference", "--from=0", f"{user}:{group}", *made)
