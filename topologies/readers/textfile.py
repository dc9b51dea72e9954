"""The one place that decodes users' files, however an editor, Windows or a spreadsheet saved them."""

import contextlib
import gzip
import json
import logging
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import charset_normalizer
import tomli

from topologies.errors import InputError
from topologies.readers.names import on_disk
from topologies.readers.units import format_size

MAX_TEXT_BYTES = 20 * 10**6
MAX_TOML_BYTES = 10**6
MAX_NESTING = 16

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "utf_16_le", "utf_16_be"]  # the likeliest first
_FENCE = re.compile(r"^ *(?:```+|~~~+)[^`~\n]*$|```\s*\Z", re.MULTILINE)
_LIKE_DATA = re.compile(r"^\s*([\[{|$]|[-+]?\d[^a-z]*$)|=|[,;\t]\s*[\d.]+\s*([,;\t]|$)|[,;\t]\d")


@contextlib.contextmanager
def opened(path: Path | str) -> Iterator[BufferedIOBase]:
    """Open a file for reading bytes. A gzip file is unpacked as it is read."""
    try:
        with on_disk(path).open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a gzip file that is damaged or cut short; copy it again") from None
    except (OSError, UnicodeEncodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}; check the path") from None


def read_text(path: Path | str, *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return the text of a file, with `\\n` line ends and no byte-order mark."""
    with opened(path) as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {format_size(max_bytes)}; shorten it")
    return decode(data, path)


def decode(data: bytes, path: Path | str) -> str:
    matches = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0)
    # Its own ranking takes some short UTF-8 files for Windows-1252.
    match = min(matches, key=lambda each: ("\0" in str(each), _ENCODINGS.index(each.encoding)), default=None)
    if match is None or "\0" in str(match):
        raise InputError(f"{path} is not text in a known encoding; unpack it, or save it as UTF-8 text")
    if match.encoding == "cp1252":
        logging.getLogger(__name__).warning(
            "%s is not UTF-8, so it is read as Windows-1252; if names look wrong, save it as UTF-8", path
        )
    text = str(match).lstrip("\ufeff").rstrip("\x1a")  # DOS tools end a file with Ctrl-Z
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unfence(text: str, path: Path | str) -> str:
    """Remove a Markdown fence and the prose around it. Every line keeps its number."""
    parts = _FENCE.split(text) if "```" in text or "~~~" in text else [text]
    if len(parts) < 3:  # one end of the fence may not have been copied
        return "".join(parts)
    outside = parts[0] + "\n" * parts[1].count("\n") + "".join(parts[2:])
    for number, line in enumerate(outside.split("\n"), start=1):
        if _LIKE_DATA.search(line) and not line.startswith("#"):
            raise InputError(f"{path}, line {number}: this is outside the Markdown fence; remove the fences")
    return "\n" * parts[0].count("\n") + parts[1]


def read_toml(path: Path | str) -> dict[str, Any]:
    text = read_text(path, max_bytes=MAX_TOML_BYTES)
    if not re.search("\"{3}|'{3}", re.split("```|~~~", text)[0]):  # a description may quote one
        text = unfence(text, path)
    # The parser takes quadratic time over a dotted key, so a long one is refused before it starts.
    if re.search(rf"(?m)(?:^|[{{,])[\[ \t]*(?:[\w\"'-]+ *\. *){{{MAX_NESTING}}}", text):
        raise _too_deep(path)
    try:
        data = tomli.loads(text)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}; {_toml_remedy(text, str(error))}") from None
    return _shallow(data, path)


def _toml_remedy(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if re.search("[“”„‘’]", line):
        return 'use straight quotes (") in place of typographic ones'
    if "\\" in line:
        return "write paths with / or in single quotes"
    if re.search("[\u00a0\u202f\u2212\u200b\ufeff]", line):
        return "retype that line, which holds a non-breaking space or a similar character"
    return 'each key stands once, and text and quantities need quotes, as in size = "100MB"'


def read_json(path: Path | str) -> dict[str, Any]:
    values = list(json_values(unfence(read_text(path), path), path))
    if len(values) != 1 or not isinstance(values[0], dict):
        raise InputError(f"{path} holds no single JSON object; it should begin with {{")
    return _shallow(values[0], path)


def json_values(text: str, path: Path | str, *, start: int = 0, **hooks: Any) -> Iterator[Any]:
    """Yield the JSON values from `start` on: one, or several in a row, as in JSON Lines."""
    decoder, next_value = json.JSONDecoder(object_pairs_hook=_unique, **hooks), re.compile(r"[^\s,]")
    try:
        while begin := next_value.search(text, start):
            value, start = decoder.raw_decode(text, begin.start())
            yield value
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}; check that it is whole") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        raise ValueError(f"the key {Counter(key for key, _ in pairs).most_common(1)[0][0]!r} stands twice")
    return table


def _too_deep(path: Path | str) -> InputError:
    return InputError(f"{path} is nested deeper than the limit of {MAX_NESTING} levels; flatten it")


def _shallow(data: dict[str, Any], path: Path | str) -> dict[str, Any]:
    level: list[Any] = [data]
    for _ in range(MAX_NESTING):
        children = (child for node in level for child in (node.values() if isinstance(node, dict) else node))
        level = [child for child in children if isinstance(child, dict | list)]
    if level:
        raise _too_deep(path)
    return data
