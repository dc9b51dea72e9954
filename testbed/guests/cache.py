"""Where guests' kernels are kept between runs. An entry is a folder that is either whole or absent."""

import contextlib
import os
import pwd
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from testbed.host.locks import try_lock, wait_for_lock
from topologies.errors import InputError

SHARED = Path("/var/cache")  # also searched, so that one build serves every user of a machine


def folder() -> Path:
    """The user's own cache. Under sudo it is that of the user who typed it, who may next run without."""
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return _within(Path(chosen).absolute())
    home = Path.home()
    if os.geteuid() == 0:
        with contextlib.suppress(KeyError, ValueError):
            home = Path(pwd.getpwuid(int(os.environ["SUDO_UID"])).pw_dir)
    return _within(home / ".cache")


def find(name: str) -> Path | None:
    for base in (folder(), _within(SHARED)):
        if os.access(base / name, os.R_OK):
            return base / name
    return None


def provide(name: str, fill: Callable[[Path], None]) -> Path:
    """The entry of that name. If there is none, `fill` is given an empty folder to make it in."""
    if found := find(name):
        return found
    with _locked() as base:
        if not find(name):  # another process may have made it while this one waited
            partial = base / "partial"
            shutil.rmtree(partial, ignore_errors=True)  # what a SIGKILL left
            try:
                partial.mkdir()
                fill(partial)
                for path in [partial, *partial.rglob("*")]:
                    _share(path)
                partial.rename(base / name)
            finally:
                shutil.rmtree(partial, ignore_errors=True)
    return base / name


def _within(base: Path) -> Path:
    return base / "cproxy-testbed" / os.uname().machine


@contextlib.contextmanager
def _locked() -> Iterator[Path]:
    """The user's own cache, to one process at a time."""
    base = folder()
    try:
        for path in [*reversed(base.parents), base]:
            if not path.is_dir():
                path.mkdir(exist_ok=True)
                _share(path)
        lock = (base / "lock").open("a")
        _share(base / "lock")
    except OSError as error:
        raise InputError(
            f"cannot write the guests' cache {base} ({error.strerror}); point XDG_CACHE_HOME elsewhere"
        ) from None
    with lock:
        if not try_lock(lock.fileno()):
            print(f"Waiting for another process that writes to {base}", file=sys.stderr)
            wait_for_lock(lock.fileno())
        yield base


def _share(path: Path) -> None:
    """Let everybody read it, and keep root's files out of a user's home."""
    with contextlib.suppress(OSError):  # some file systems have no owners
        if not path.is_symlink():
            path.chmod(0o755 if os.access(path, os.X_OK) else 0o644)
        owner = path.parent.stat()
        os.lchown(path, owner.st_uid, owner.st_gid)
