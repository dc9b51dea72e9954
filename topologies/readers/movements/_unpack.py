"""A file's text, gzipped or not."""

import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

from topologies.errors import InputError
from topologies.readers.names import on_disk
from topologies.readers.textfile import MAX_TEXT_BYTES, decode_text, evident_encoding
from topologies.readers.units import format_size

MAX_BYTES = 500 * 10**6
MAX_PACKED_BYTES = 100 * 10**6
MAX_GROWTH = 200  # real files grow about tenfold when unpacked, and gzip bombs a thousandfold
HARMLESS_BYTES = 5 * 10**6  # up to here, any growth will do
_PIECE_CHARACTERS = 10**6


def pieces(path: Path) -> Iterator[str]:
    """The text in one piece, as `read_text` gives it, or in many if the file is too large for that."""
    try:
        with _open(path) as file:
            start = file.read(MAX_TEXT_BYTES + 1)
            if len(start) <= MAX_TEXT_BYTES:
                yield decode_text(start, path)
                return
            file.seek(0)
            with io.TextIOWrapper(file, evident_encoding(start) or "utf-8") as text:
                while piece := text.read(_PIECE_CHARACTERS):
                    yield piece.lstrip("\ufeff")
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a gzip file that is damaged or cut short; copy it again") from None
    except UnicodeError:
        raise InputError(f"{path} is not text in a known encoding; save it as UTF-8 text") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def _open(path: Path) -> gzip.GzipFile | io.BufferedReader:
    found = on_disk(path)
    with found.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    size_bytes, limit_bytes = found.stat().st_size, MAX_PACKED_BYTES if is_packed else MAX_BYTES
    if size_bytes > limit_bytes:
        raise InputError(f"{path} is larger than the limit of {format_size(limit_bytes)}; shorten it")
    if not is_packed:
        return found.open("rb")
    limit_bytes = min(MAX_BYTES, max(HARMLESS_BYTES, MAX_GROWTH * size_bytes))
    with gzip.open(found) as trial:
        trial.seek(limit_bytes)  # it unpacks without keeping anything, so a bomb is found before any parsing
        if trial.read(1):
            raise InputError(
                f"{path} unpacks to more than the limit of {format_size(MAX_BYTES)}, or to over "
                f"{MAX_GROWTH} times its size; shorten it, or unpack it yourself if you trust it"
            )
    return gzip.open(found)
