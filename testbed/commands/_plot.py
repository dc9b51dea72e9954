"""The flag --plot, which draws into one file of the user's choice."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.run import confine
from topologies.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg")


def check_name(path: Path | None) -> None:
    """Refuse at once, and not after the work."""
    if not path:
        return
    if path.suffix[1:] not in _FORMATS:
        raise InputError(f"--plot {path}: end the name in .png, .pdf or .svg")
    confine.refuse_links(path.parent, [path.name], flag="--plot")


def save(figure: "Figure", path: Path) -> None:
    from analysis import figures
    from testbed.run import folder

    folder.make(path.parent, flag="--plot")
    check_name(path)
    try:
        figures.save(figure, path.with_suffix(""), [path.suffix[1:]])
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another --plot") from None
    folder.hand_over(path)
    print(f"wrote {path}", file=sys.stderr)
