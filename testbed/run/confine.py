"""Keeps a command, which may be root's, from writing through a link to a file outside its folder.

The folder itself is the user's choice, and may be a link. Before a command writes, deletes or hands over
anything in it, it names those entries to `refuse_links`.
"""

import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from topologies.errors import InputError


def refuse_links(folder: Path, names: Iterable[str | Path], *, flag: str = "--out") -> None:
    """Refuse a link among these entries of `folder`, on the way to one, or anywhere inside one."""
    suspects: list[Path] = []
    for name in names:
        on_the_way = [folder / parent for parent in reversed(Path(name).parents[:-1])]
        suspects += [path for path in on_the_way if link_kind(path)][:1] or tree(folder / name)
    if found := {path: what for path in suspects if (what := link_kind(path))}:
        path, what = next(iter(found.items()))
        others = f" and {len(found) - 1} more like it" if len(found) > 1 else ""
        raise InputError(
            f"{path} is {what}, and nothing is written through one; "
            f"remove it{others}, or choose another {flag}"
        )


def link_kind(path: Path) -> str | None:
    """In what way writing to `path` would reach something elsewhere, if it would."""
    try:
        status = path.lstat()
    except OSError:  # nothing is there, or it cannot be written either
        return None
    if stat.S_ISLNK(status.st_mode):
        return "a symbolic link"
    if stat.S_ISDIR(status.st_mode) or stat.S_ISSOCK(status.st_mode):  # a killed run leaves sockets in logs/
        return None
    if not stat.S_ISREG(status.st_mode):
        return "a device or a pipe"
    return "a hard link (the file has another name too)" if status.st_nlink > 1 else None


def tree(path: Path) -> Iterator[Path]:
    """`path` and all that is in it, without following a link."""
    yield path
    if not os.path.islink(path):  # noqa: PTH114 (unlike Path.is_symlink, it never raises)
        for parent, folders, files in os.walk(path):
            yield from (Path(parent, name) for name in sorted([*folders, *files]))
