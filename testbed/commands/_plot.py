"""The flag --plot, which draws into one file of the user's choice."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from topologies.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg")


def check_name(path: Path | None) -> None:
    """Refuse at once, and not after the work."""
    if path and path.suffix[1:] not in _FORMATS:
        raise InputError(f"--plot {path}: end the name in .png, .pdf or .svg")


def save(figure: "Figure", path: Path) -> None:
    from analysis import figures

    try:
        figures.save(figure, path.with_suffix(""), [path.suffix[1:]])
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another --plot") from None
    print(f"wrote {path}", file=sys.stderr)
