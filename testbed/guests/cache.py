"""Where guests' kernels are kept between runs. An entry is a folder that is either whole or absent."""

import contextlib
import os
import stat
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from scheduler.privileges import sudo_user
from testbed.guests.scratch import removed_afterwards
from testbed.host.locks import try_lock, wait_for_lock
from topologies.errors import InputError

SHARED = Path("/var/cache")  # also searched, so that one build serves every user of a machine


def folder() -> Path:
    """The user's own cache. Under sudo it is that of the user who typed it, who may next run without."""
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return _within(Path(chosen).absolute())
    user = sudo_user()
    home = Path(user.home) if user and user.home else Path.home()
    return _within(home / ".cache")


def find(name: str) -> Path | None:
    for base in (folder(), _within(SHARED)):
        if os.access(base / name, os.R_OK) and not _planted_link(base / name):
            return base / name
    return None


def provide(name: str, fill: Callable[[Path], None]) -> Path:
    """The entry of that name. If there is none, `fill` is given an empty folder to make it in."""
    if found := find(name):
        return found
    base = folder()
    if link := _planted_link(base / name):
        raise InputError(
            f"root does not follow the link {link}, which another user made; remove it, or point "
            "XDG_CACHE_HOME elsewhere"
        )
    with _locked(base) as lock:
        if not find(name):  # another process may have made it while this one waited
            partial = base / "partial"
            with removed_afterwards(partial):  # what a power cut left
                pass
            with removed_afterwards(partial, holding=[lock]):
                partial.mkdir(mode=0o700)  # nobody can put a link in it until it is whole
                fill(partial)
                for path in [*partial.rglob("*"), partial]:
                    _share(path, like=base)
                partial.rename(base / name)
    return base / name


def _within(base: Path) -> Path:
    return base / "cproxy-testbed" / os.uname().machine


def _planted_link(path: Path) -> Path | None:
    """A link on the way by which a user could lead root astray. Theirs may only join two of their folders."""
    if os.geteuid() != 0:
        return None
    system = (0, Path("/").stat().st_uid)  # they differ in a user namespace
    for step in [*reversed(path.parents), path]:
        if not os.access(step.parent, os.X_OK) or not step.is_symlink():
            continue
        owner = step.lstat().st_uid
        between_own = step.exists() and step.stat().st_uid == owner == step.parent.stat().st_uid
        if owner not in system and not between_own:
            return step
    return None


@contextlib.contextmanager
def _locked(base: Path) -> Iterator[int]:
    """The user's own cache, to one process at a time. It gives the lock's descriptor."""
    try:
        for path in [*reversed(base.parents), base]:
            if not path.is_dir():
                path.mkdir(exist_ok=True)
                _share(path, like=path.parent)
        lock = os.open(base / "lock", os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644)
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename} in the guests' cache ({error.strerror}); remove it, or point "
            "XDG_CACHE_HOME elsewhere"
        ) from None
    try:
        _share(base / "lock", like=base)
        if not try_lock(lock):
            print(f"Waiting for another process that writes to {base}", file=sys.stderr)
            wait_for_lock(lock)
        yield lock
    finally:
        os.close(lock)


def _share(path: Path, *, like: Path) -> None:
    """Let everybody read it, and give it the owner of `like`: root's files stay out of a user's home."""
    with contextlib.suppress(OSError):  # some file systems have no owners
        if not path.is_symlink():
            descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
            try:
                os.fchmod(descriptor, 0o755 if os.fstat(descriptor).st_mode & stat.S_IXUSR else 0o644)
            finally:
                os.close(descriptor)
        owner = like.stat()
        os.lchown(path, owner.st_uid, owner.st_gid)
