"""Recognises a movement file's format by its content."""

import functools
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from topologies.errors import InputError
from topologies.readers.markdown import unfence
from topologies.readers.movements import _gpx, _ns2, _numbers, _sumo, _unpack, _xml
from topologies.readers.movements._globe import Place
from topologies.readers.movements._movement import Draft, Movement
from topologies.readers.names import on_disk
from topologies.readers.textfile import MAX_TEXT_BYTES
from topologies.readers.units import format_size

_REMEDY = "give an ns-2, BonnMotion, SUMO fcd, GPX or Mininet-WiFi replay file"


def read_movement(path: Path | str, *, origin: Place | None = None) -> Movement:
    """In a file in degrees, x is east and y is north of `origin`, by default the file's first point."""
    try:
        found = on_disk(path).resolve()
        status = found.stat()
    except (OSError, ValueError, RuntimeError) as error:  # the last is for a circle of links
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}; check the path") from None
    if not found.is_file():
        raise InputError(f"{path} is not an ordinary file; {_REMEDY}")
    return _read(Path(path), origin, (found, status.st_size, status.st_mtime_ns))


@functools.lru_cache(maxsize=8)
def _read(path: Path, origin: Place | None, _version: object) -> Movement:
    """`_version` only tells the cache when the file has changed."""
    draft = Draft(path)
    pieces = _unpack.pieces(path)
    text = next(pieces)
    if not text.lstrip().startswith("<"):  # in XML, a fence belongs to some description
        text = _without_fence(text, path)
    if text.lstrip().startswith("<"):
        _read_xml(text, pieces, draft)
    elif next(pieces, ""):
        raise InputError(f"{path} is not XML, so it may hold only {format_size(MAX_TEXT_BYTES)}; shorten it")
    else:
        _read_lines(text, draft)
    return draft.finish(origin)


def _without_fence(text: str, path: Path) -> str:
    inside = unfence(text, path)
    if len(_ns2.NODE.findall(inside)) < len(_ns2.NODE.findall(text)):  # `unfence` took commands for prose
        raise InputError(f"{path} has ns-2 commands outside its Markdown fence; remove the fence")
    return inside


def _read_xml(start: str, rest: Iterator[str], draft: Draft) -> None:
    elements = _xml.elements(chain([start], rest), draft.path)
    root = next(elements)
    if root.path == "gpx":
        _gpx.read(elements, draft)
    elif root.path == "fcd-export":
        _sumo.read(elements, draft, header=start)
    else:
        raise draft.error(root.line, f"this XML is <{root.path[:40]}>, not <gpx> or <fcd-export>; {_REMEDY}")


def _read_lines(text: str, draft: Draft) -> None:
    first = re.search(r"(?m)^[^\S\n]*([^#\s].*)", text)  # that is no comment
    if not first:
        raise InputError(f"{draft.path} is empty; {_REMEDY}")
    if _ns2.NODE.search(text):
        _ns2.read(text, draft)
    elif _numbers.ROW.match(first[1]):
        _numbers.read(text, draft)
    else:
        line = text.count("\n", 0, first.start()) + 1
        raise draft.error(line, f"no known format begins with {first[1][:40]!r}; {_REMEDY}")
    if text[-1] in "0123456789.":
        draft.note("the last line has no line end; if the file was cut short, its last number may be wrong")
