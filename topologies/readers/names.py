"""Names that differ only in Unicode form are one name: `é` may be one character, or an `e` and an accent.

A name keeps the spelling in which it was declared, since stored runs hold it so. What refers to it is
respelt to match.
"""

import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path


def normal(name: str) -> str:
    """The form in which names are compared."""
    return unicodedata.normalize("NFC", name)


def spelt_as(name: str, known: Iterable[object]) -> str:
    """The name as `known` spells it, or unchanged if it is not among them."""
    same = [other for other in known if isinstance(other, str) and normal(other) == normal(name)]
    return same[0] if same and name not in same else name


def repeated(names: Iterable[str]) -> str | None:
    """The first name that stands a second time."""
    seen = set()
    for name in names:
        if normal(name) in seen:
            return name
        seen.add(normal(name))
    return None


def on_disk(path: Path | str) -> Path:
    """The path as the disk spells it. macOS and its archives write accents otherwise than editors do."""
    found = Path()
    for part in Path(path).parts:
        try:
            found /= part if part.isascii() else spelt_as(part, os.listdir(found))  # noqa: PTH208
        except (OSError, ValueError):  # whoever opens the path tells what is wrong with it
            found /= part
    return found
