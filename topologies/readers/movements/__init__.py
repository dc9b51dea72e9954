"""Where nodes are over time, from the files of simulators and GPS receivers. The content tells the format."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

from topologies.errors import InputError
from topologies.links.movement import Movement
from topologies.readers.movements import ns2, points
from topologies.readers.options import Options
from topologies.readers.textfile import MAX_TEXT_BYTES, decode, opened, unfence
from topologies.readers.units import format_size

MAX_XML_BYTES = 500 * 10**6

_TABLE = re.compile(r"(?im)^[\"|\t ]*([-+−.0-9]|x\W+y\W*$)|timestep")


def read_movement(path: Path | str, options: Options, *, origin: Sequence[float] | None = None) -> Movement:
    """In a file in degrees, x is east and y is north of `origin`, by default the file's first point."""
    with opened(path) as file:
        data = file.read(MAX_TEXT_BYTES + 1)
        if len(data) <= MAX_TEXT_BYTES:
            return points.finish(_parse(decode(data, path), path, options), origin)
        from topologies.readers.movements import markup

        file.seek(MAX_XML_BYTES)  # a gzip file is unpacked so far, and nothing is kept
        if file.read(1) or b"<" not in data[:100]:
            limits = f"{format_size(MAX_TEXT_BYTES)}, or for XML {format_size(MAX_XML_BYTES)}"
            raise InputError(f"{path} is larger than the limit of {limits}; shorten it")
        file.seek(0)
        return points.finish(markup.read(file, path), origin)


def _parse(text: str, path: Path | str, options: Options) -> points.Points:
    """The readers of XML and of tables are slow to import, and ns-2's commands need neither."""
    if not text.lstrip().startswith("<"):  # in XML, a fence belongs to some description
        text = unfence(text, path)
    if text.lstrip().startswith("<"):
        from topologies.readers.movements import markup

        # The text is decoded already, and nothing may stand before a declaration.
        return markup.read(io.BytesIO(re.sub(r"<\?xml\s.*?\?>", "", text, count=1).encode()), path)
    if ns2.NODE.search(text):
        found = ns2.read(text, path)
    elif _TABLE.search(text[:10_000]):
        from topologies.readers.movements import tables

        found = tables.read(text, path, options)
    else:
        raise InputError(f"{path} is empty, or in no known format; {points.ASK_FORMAT}")
    if text[-1] in "0123456789.":
        found.notes.append(
            "the last line has no line end; if the file was cut short, its last number may be wrong"
        )
    return found
