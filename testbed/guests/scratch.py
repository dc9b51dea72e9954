"""A folder to work in, which goes when the work ends, even by SIGKILL."""

import contextlib
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

# The second try is for a compiler that was still writing.
_REMOVER = 'read -r _; rm -rf -- "$1" || { sleep 2; rm -rf -- "$1"; }'


@contextlib.contextmanager
def removed_afterwards(folder: Path, *, holding: Sequence[int] = ()) -> Iterator[None]:
    """Another process removes it, once our end of a pipe closes. Till then it is `holding` those locks."""
    with subprocess.Popen(
        ["/bin/sh", "-c", _REMOVER, "remover", folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={"PATH": "/usr/bin:/bin"},
        pass_fds=holding,
        start_new_session=True,  # a signal to our whole group must not reach it
    ):
        yield
