"""Decides what happens when a guest writes to each of the host's folders: it is kept, fails, or is temporary.

A write fails unless it is in the working folder, in one of the job's folders, or in a place for temporary
files. init.sh mounts the host's root once for each of these three cases, and each path is bound from one.
"""

import contextlib
import os
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

View = Literal["/kept", "/read-only", "/temporary"]  # where init.sh mounts it

BUSYBOX = "/dev/busybox"  # where init.sh leaves it
# Words to put before a command, for which `temporary_folders` are then read-only.
WITHOUT_TMP = ("unshare", "--mount", BUSYBOX, "sh", "/dev/without-tmp")

_SHARED_MEMORY = "/dev/shm"
# Mininet and daemons write to these by name.
_TEMPORARY = ("/tmp", "/var/tmp", "/run", "/var/log")
_USERS_FOLDERS = ("/run/media", "/run/user")
_KERNELS_FOLDERS = ("/proc", "/sys", "/dev")  # a guest has its own


def plan(kept: Sequence[Path], environment: Mapping[str, str]) -> dict[Path, View]:
    """Return the view to mount at each path, parents first. Writes in the `kept` folders reach the host."""
    kept = [folder for folder in kept if _is_hosts(folder)]

    def unless_kept(path: Path, view: View) -> View:
        return "/kept" if any(map(path.is_relative_to, kept)) else view

    wanted: dict[Path, View] = {Path("/"): "/read-only"}
    wanted |= dict.fromkeys(_real(*_TEMPORARY, _SHARED_MEMORY), "/temporary")
    wanted |= dict.fromkeys(_users_files(), "/read-only")
    wanted |= dict.fromkeys(_real(*_caches(environment)), "/temporary")
    wanted = {path: unless_kept(path, view) for path, view in wanted.items()}
    # Only the other views are cached, and each program imports hundreds of files from these.
    libraries = _real("/lib", *map(sysconfig.get_path, ("stdlib", "purelib")))
    wanted |= dict.fromkeys(libraries, "/read-only")
    wanted |= dict.fromkeys(kept, "/kept")

    mounts: dict[Path, View] = {}
    for path, view in sorted(wanted.items()):
        inherited = next((mounts[parent] for parent in path.parents if parent in mounts), None)
        if view != inherited or path == Path(_SHARED_MEMORY):  # a file cannot be renamed across mounts
            mounts[path] = view
    return mounts


def temporary_folders(mounts: Mapping[Path, View]) -> list[Path]:
    """Return those of /tmp and its like in which a new file is not kept."""
    return [folder for folder in _real(*_TEMPORARY) if mounts.get(folder) == "/temporary"]


def shared_temporary_folders() -> list[Path]:
    """Return the places for every user's temporary files."""
    return _real("/tmp", "/var/tmp", _SHARED_MEMORY)


def _is_hosts(path: Path) -> bool:
    return path.is_relative_to(_SHARED_MEMORY) or not any(map(path.is_relative_to, _KERNELS_FOLDERS))


def _real(*paths: str) -> list[Path]:
    return [Path(os.path.realpath(path)) for path in paths]


def _caches(environment: Mapping[str, str]) -> list[str]:
    """Matplotlib, which Mininet-WiFi imports, complains and is slow if it cannot write to these."""
    if chosen := environment.get("MPLCONFIGDIR"):
        return [chosen]
    home = environment.get("HOME") or Path.home()
    cache = environment.get("XDG_CACHE_HOME") or f"{home}/.cache"
    return [f"{cache}/matplotlib", f"{cache}/fontconfig", f"{home}/.config/matplotlib"]


def _users_files() -> Iterator[Path]:
    yield from filter(os.path.isdir, _real(*_USERS_FOLDERS))
    for folder in shared_temporary_folders():  # what is there already is not temporary to us
        with contextlib.suppress(OSError), os.scandir(folder) as entries:
            yield from (Path(entry) for entry in entries if not entry.is_symlink())
