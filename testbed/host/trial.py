"""Tries a command in the environment that a run would give it."""

import subprocess

from testbed.host import environment

_TIMEOUT_S = 30


def complaint(*command: str) -> str | None:
    """Why a command failed, or None if it did not."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment.for_hosts(),
            timeout=_TIMEOUT_S,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    if done.returncode == 0:
        return None
    # nft ends with a line of carets under the fault.
    lines = [line for line in done.stderr.decode(errors="replace").splitlines() if line.strip(" ^")]
    return lines[-1].rstrip(".") if lines else f"exit status {done.returncode}"
