"""A run's output folder. A finished run is never overwritten, and an unfinished one has no result.json.

Sweeps make, lock and hand over their folders with the same functions.
"""

import contextlib
import itertools
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from scheduler.privileges import sudo_user
from testbed.host.locks import try_lock
from testbed.run import capture, confine, handed_in
from topologies.errors import InputError
from topologies.readers.units import format_size
from topologies.scenario.paths import COPIES
from topologies.scenario.schema import Scenario

PLAYED, PARSED = ".played.json", ".parsed.npz"  # for the run's own process, while it lives

_MARK = ".unfinished"  # locked while a run writes here, and left behind by one that does not end well
_OURS = (
    "scenario.json",
    handed_in.FILE,
    "events",
    "logs",
    "files",
    "pcap",
    "report",
    "report.html",
    "timeline.png",
    COPIES,
    PLAYED,
    PARSED,
)
_RESULTS = ("result.json", "placement.json", "check.json")
_RECORD_BYTES = 8 * 10**6  # room for events, logs and pictures


def default(kind: str = "") -> Path:
    """A new folder under runs/, named by the time."""
    return new(Path("runs"), f"{kind}-{time_stamp()}" if kind else time_stamp())


def time_stamp() -> str:
    return time.strftime("%Y%m%d-%H%M%S")


def new(under: Path, stem: str) -> Path:
    """A new folder of that name, with a number if the name is taken."""
    for number in itertools.count(1):
        folder = under / (stem if number == 1 else f"{stem}-{number}")
        if not folder.exists() and make(folder):
            break
    return folder


def make(folder: Path, *, flag: str = "--out") -> bool:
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
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another {flag}") from None
    return made


def hand_over(path: Path) -> None:
    """Give a file, or a folder with all in it, to the user who typed sudo. Links stay as they are."""
    if not (user := sudo_user()):
        return
    for each in confine.tree(path):
        if not confine.link_kind(each):  # a hard link shares its owner with the file's other names
            with contextlib.suppress(OSError):  # some file systems have no owners
                os.lchown(each, user.uid, user.gid)


@contextlib.contextmanager
def handed_over(folder: Path, names: Iterable[str]) -> Iterator[None]:
    """Hand over these entries of the folder at the end, whatever that end is."""
    try:
        yield
    finally:
        for name in names:
            hand_over(folder / name)


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """A failure to write in here becomes a refusal of the folder."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another --out") from None


@contextlib.contextmanager
def locked(folder: Path, *, refusal: str, mark: str | None = None) -> Iterator[None]:
    """Be the folder's only writer, or refuse. The lock is on the file `mark` in it, or else on itself."""
    with contextlib.ExitStack() as closer:
        with writing_to(folder):
            if mark:
                descriptor = os.open(folder / mark, os.O_WRONLY | os.O_CREAT, 0o666)
            else:
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            closer.callback(os.close, descriptor)
            if not try_lock(descriptor):
                raise InputError(refusal)
        yield


@contextlib.contextmanager
def claim(folder: Path, *, also: Sequence[str] = ()) -> Iterator[None]:
    """Hold the folder for one run, which may `also` write these. An unfinished one's files are removed."""
    make(folder)
    ours = [*_OURS, *also]
    written = [*ours, *_RESULTS, *map(draft_name, _RESULTS), _MARK]
    confine.refuse_links(folder, written)
    if any((folder / name).exists() for name in _RESULTS):
        raise InputError(f"{folder} holds an earlier run; choose another --out, or remove that one")
    taken = [name for name in ours if (folder / name).exists()]
    if taken and not (folder / _MARK).exists():
        raise InputError(f"the run would overwrite {folder / taken[0]}; choose an empty folder for --out")
    with (
        locked(folder, mark=_MARK, refusal=f"another run is writing to {folder}; choose another --out"),
        handed_over(folder, written),
    ):
        for name in ours:
            if name != COPIES:  # a run that failed may be repeated from its own folder
                _remove(folder / name)
        yield
        (folder / _MARK).unlink()


def make_room_for_records(folder: Path) -> None:
    make(folder / "events")
    make(folder / "logs")


def write_input(path: Path, text: str) -> None:
    """Write a file for the run to read. A guest reads it as the user who typed sudo, whatever the umask."""
    path.write_text(text, encoding="utf-8")
    hand_over(path)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_result(folder: Path, text: str, name: str = "result.json") -> None:
    with whole(folder / name) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def draft_name(name: str) -> str:
    return f".draft-{name}"


@contextlib.contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A hidden name beside `path`, for a file that is removed at the end.

    It is always the same name, so the command that resumes also removes what a SIGKILL left.
    """
    draft = path.with_name(draft_name(path.name))
    confine.refuse_links(path.parent, [path.name, draft.name])
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def whole(path: Path) -> Iterator[Path]:
    """A draft to write to, which becomes `path` only when it is complete."""
    with draft_of(path) as draft:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)


def check_space(
    folder: Path, scenario: Scenario, *, keep_files: bool, pcap: bool = False, in_guest: bool = False
) -> None:
    """Refuse a run that would fill the folder's disk."""
    needed_bytes = _RECORD_BYTES + _content_room_bytes(scenario, keep_files=keep_files, in_guest=in_guest)
    if pcap:
        needed_bytes += capture.room_bytes(scenario)
    free_bytes = shutil.disk_usage(folder).free
    if needed_bytes <= free_bytes:
        return
    remedies = ["choose a smaller --size or another --out"]
    if scenario.store == "all" and not in_guest:
        remedies.append("--set store=own to verify without keeping copies")
    if pcap:
        remedies.append("leave out --pcap")
    raise InputError(
        f"the run needs {format_size(needed_bytes, 3)} in {folder}, which has "
        f"{format_size(free_bytes, 3)} free; {', or '.join(remedies)}"
    )


def _content_room_bytes(scenario: Scenario, *, keep_files: bool, in_guest: bool) -> int:
    contents = scenario.all_contents
    if in_guest:  # it has the hosts' copies in its memory, and needs disk only for those that are kept
        kept_bytes = sum(contents[station.content].length_bytes for station in scenario.stations)
        return kept_bytes if keep_files else 0
    # The CServer reads a user's file where it is.
    users_bytes = sum(content.length_bytes for content in contents.values() if content.file)
    room_bytes = scenario.copies_bytes - users_bytes
    if keep_files:  # each copy gives its space back once it is kept
        room_bytes += sum(content.length_bytes for content in contents.values())
    return room_bytes
