"""Makes a run's folder self-contained: it gets a copy of each file that the scenario names."""

import contextlib
import logging
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from scheduler.own import HANDED_IN
from scheduler.privileges import drop_privileges, sudo_user
from testbed.run import folder as folders
from topologies.errors import InputError
from topologies.files import sha256
from topologies.scenario import paths, recordings
from topologies.scenario.schema import Content, Scenario

MAX_CONTENT_COPY_BYTES = 20 * 10**6  # of a larger content file, only the hash is recorded

_Kind = TypeVar("_Kind", bound=Scenario)


def save(scenario: _Kind, folder: Path, copies: Path | None = None) -> _Kind:
    """Copy the scenario's files, and return it with paths that are relative to `folder`.

    The runs of a sweep share one folder of `copies`. A file that is there already is not copied again.
    """
    start, copies = folder.resolve(), (copies or folder / paths.COPIES).resolve()

    def copied(key: str, name: str) -> str | Path:
        path = Path(name)
        if key == paths.CONTENT_KEY and path.stat().st_size > MAX_CONTENT_COPY_BYTES:
            return path
        if path == folder / HANDED_IN:
            return HANDED_IN
        target = copies / paths.copy_path(path, key)
        files = paths.with_modules(path, key)
        is_copied = all(_copy(file, target.parent / file.relative_to(path.parent)) for file in files)
        return os.path.relpath(target, start) if is_copied else path

    try:
        contents = {name: _with_hash(content) for name, content in scenario.contents.items()}
        hashed = scenario.model_copy(update={"content": _with_hash(scenario.content), "contents": contents})
        return paths.with_paths(hashed, copied)
    except OSError as error:
        raise InputError(
            f"cannot copy {error.filename} into {copies}: {error.strerror}; check both"
        ) from None


def _with_hash(content: Content) -> Content:
    if not content.file or not (content.sha256 or content.length_bytes > MAX_CONTENT_COPY_BYTES):
        return content
    if content.sha256 not in (None, found := sha256(content.file)):
        raise InputError(
            f"{content.file} is not the content with the recorded sha256; restore that file, or name this "
            "one with --content for a new experiment"
        )
    return content.model_copy(update={"sha256": found})


def _copy(source: Path, target: Path) -> bool:
    """Return whether it is copied. Under sudo, the user who gets the copy must be able to read the file."""
    if target.exists():
        return True
    if not sudo_user() or (source.name == HANDED_IN and not source.is_symlink()):  # root wrote that one
        data = source.read_bytes()
    else:
        cat = subprocess.run(["cat", source], capture_output=True, preexec_fn=drop_privileges, check=False)
        if cat.returncode:
            logging.getLogger(__name__).warning(
                "%s is not copied into the run's folder, since the user who typed sudo cannot read it", source
            )
            return False
        data = cat.stdout
    folders.make(target.parent)
    with folders.whole(target) as draft:
        draft.write_bytes(data)
        shutil.copymode(source, draft)
    folders.hand_over(target)
    return True


def to_play(scenario: _Kind, saved: _Kind, folder: Path) -> _Kind:
    """Return the scenario that the run plays: on the copies, but for the user's code.

    That runs where it lies, since it may open files beside it, and its errors must name the user's file.
    """
    code = {key: value for key, value in scenario if key in paths.CODE_KEYS}
    return paths.anchored(saved, folder).model_copy(update=code)


def changed_code(scenario: Scenario, saved: Scenario) -> list[str]:
    """Return a sentence for each of the user's programs that is no longer like its copy."""
    copies = {Path(*path.parts[-2:]) for path in paths.files_of(saved)}
    return [
        f"{path.name} changed during the run, so its copy may not be what ran; repeat the run"
        for path, key in paths.files_of(scenario).items()
        if key in paths.CODE_KEYS
        and path.name != HANDED_IN
        and not (path.is_file() and paths.copy_path(path, key) in copies)
    ]


@contextlib.contextmanager
def staged(scenario: _Kind, folder: Path, copies: Path | None = None) -> Iterator[_Kind]:
    """Write scenario.json and the copies, and yield the scenario as it is saved there.

    Meanwhile the folder also has what `receive` needs, so that the run's process parses no user's file.
    """
    saved = save(scenario, folder, copies)
    folders.write_input(folder / "scenario.json", saved.model_dump_json(indent=1))
    played = to_play(scenario, saved, folder)
    try:
        folders.write_input(folder / folders.PLAYED, played.model_dump_json())
        with (folder / folders.PARSED).open("wb") as file:
            recordings.save(
                file, [path for path, key in paths.files_of(played).items() if key != paths.CONTENT_KEY]
            )
        folders.hand_over(folder / folders.PARSED)
        yield saved
    finally:
        for name in (folders.PLAYED, folders.PARSED):
            (folder / name).unlink(missing_ok=True)


def receive(kind: type[_Kind], folder: Path) -> _Kind:
    """Return the scenario to play, in the run's own process."""
    recordings.preload(folder / folders.PARSED)
    return kind.model_validate_json((folder / folders.PLAYED).read_bytes())
