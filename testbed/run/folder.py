"""A run's output folder. A finished run is never overwritten, and an unfinished one has no result.json."""

import contextlib
import fcntl
import itertools
import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from testbed.run import capture
from topologies.errors import InputError
from topologies.readers.units import format_size
from topologies.scenario.schema import Scenario

_MARK = ".unfinished"  # locked while a run writes here, and left behind by one that does not end well
_OURS = (
    "scenario.json",
    "events",
    "logs",
    "files",
    "pcap",
    "report",
    "report.html",
    "timeline.png",
    "result.tmp",
)
_RECORD_BYTES = 8 * 10**6  # room for events, logs and pictures


def default(kind: str = "") -> Path:
    """A new folder under runs/, named by the time."""
    stem = f"{kind}{'-' * bool(kind)}{time.strftime('%Y%m%d-%H%M%S')}"
    for number in itertools.count(1):
        folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
        if not folder.exists() and make(folder):
            break
    return folder


def make(folder: Path) -> bool:
    """Make a folder and its parents, for the user who typed sudo. Say whether it is new."""
    made = False
    try:
        for path in [*reversed(folder.absolute().parents), folder]:
            if not path.is_dir():
                with contextlib.suppress(FileExistsError):  # another run may be making it too
                    path.mkdir()
                    hand_over(path)
                    made = path == folder
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}; choose another --out") from None
    return made


def hand_over(path: Path) -> None:
    """Give a file, or a folder with all in it, to the user who typed sudo."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if user.isdigit() and group.isdigit() and os.geteuid() == 0:
        for each in [path, *(() if path.is_symlink() else path.rglob("*"))]:
            with contextlib.suppress(OSError):  # some file systems have no owners
                os.lchown(each, int(user), int(group))


@contextlib.contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold the folder for one run. What an unfinished run left there is cleared away."""
    make(folder)
    if (folder / "result.json").exists():
        raise InputError(f"{folder} holds an earlier run; choose another --out, or remove that one")
    if not (folder / _MARK).exists() and (taken := [name for name in _OURS if (folder / name).exists()]):
        raise InputError(f"the run would overwrite {folder / taken[0]}; choose an empty folder for --out")
    try:
        mark = (folder / _MARK).open("a")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another --out") from None
    with mark:
        try:
            fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing to {folder}; choose another --out") from None
        try:
            for path in (folder / name for name in _OURS):
                shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(
                    missing_ok=True
                )
            for name in ("events", "logs"):
                make(folder / name)
            yield
            (folder / _MARK).unlink()
        finally:
            for name in (*_OURS, "result.json", _MARK):
                hand_over(folder / name)


def write_result(folder: Path, text: str) -> None:
    """All or nothing."""
    with (folder / "result.tmp").open("w", encoding="utf-8") as file:
        file.write(text + "\n")
        file.flush()
        os.fsync(file.fileno())
    (folder / "result.tmp").rename(folder / "result.json")


def check_space(
    folder: Path, scenario: Scenario, *, keep_files: bool, pcap: bool = False, in_guest: bool = False
) -> None:
    """A guest has the hosts' copies in its memory, and needs disk only for those that are kept."""
    needed_bytes = _RECORD_BYTES + pcap * capture.room_bytes(scenario)
    contents = scenario.all_contents.values()
    if keep_files and in_guest:
        needed_bytes += sum(scenario.all_contents[s.content].length_bytes for s in scenario.stations)
    elif keep_files:  # each copy gives its space back once it is kept
        needed_bytes += sum(content.length_bytes for content in contents)
    if not in_guest:  # the CServer reads a user's file where it is
        needed_bytes += scenario.copies_bytes - sum(c.length_bytes for c in contents if c.file)
    if needed_bytes > (free_bytes := shutil.disk_usage(folder).free):
        own = ", or --set store=own to verify without keeping copies" * (
            scenario.store == "all" and not in_guest
        )
        own += ", or leave out --pcap" * pcap
        raise InputError(
            f"the run needs {format_size(needed_bytes, 3)} in {folder}, which has "
            f"{format_size(free_bytes, 3)} free; choose a smaller --size or another --out{own}"
        )
