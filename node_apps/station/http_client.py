"""The little HTTP that a station speaks: GET requests, and their answers as they arrive.

httptools does the parsing. It adds a few milliseconds to an agent's start, and as many to each 100 MB.
h11 costs several times that on both counts, and cannot pipeline requests.
"""

import re
from typing import NamedTuple

import httptools

from protocol.blocks import READ_AHEAD

ByteRange = tuple[int, int]  # (start, stop)

_MAX_HEAD_BYTES = 8192
_CONTENT_RANGE = re.compile(rb"bytes ([0-9]{1,18})-([0-9]{1,18})/")


class Head(NamedTuple):
    """The start of an answer. Bytes that are not HTTP count as one too, which has no range."""

    status: str
    byte_range: ByteRange | None = None
    is_ok: bool = False  # the status is 200


def get(
    host: str, path: str, *, byte_range: tuple[int, int | None] | None = None, read_ahead: bool = False
) -> bytes:
    """A range without a stop runs to the end."""
    lines = [f"GET {path} HTTP/1.1", f"Host: {host}"]
    if read_ahead:
        lines.append(f"Prefer: {READ_AHEAD}")
    if byte_range:
        start, stop = byte_range
        lines.append(f"Range: bytes={start}-{'' if stop is None else stop - 1}")
    return "\r\n".join([*lines, "", ""]).encode()


class ResponseReader:
    """Takes what one connection brings, and gives each answer's head and then the pieces of its body."""

    def __init__(self) -> None:
        self._parser = httptools.HttpResponseParser(self)
        self._parts: list[Head | bytes] = []
        self._reason = b""
        self._byte_range: ByteRange | None = None
        self._head_bytes = 0

    def feed(self, data: bytes) -> list[Head | bytes]:
        self._parts = []
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self._parts.append(Head("something other than HTTP"))
        self._head_bytes = 0 if self._parts else self._head_bytes + len(data)
        if self._head_bytes > _MAX_HEAD_BYTES:  # the parser itself would store it without end
            self._parts.append(Head("an endless head"))
        return self._parts

    # The parser calls the rest.

    def on_message_begin(self) -> None:
        self._reason, self._byte_range = b"", None

    def on_status(self, reason: bytes) -> None:
        self._reason += reason

    def on_header(self, name: bytes, value: bytes) -> None:
        if name.lower() == b"content-range" and (match := _CONTENT_RANGE.match(value)):
            self._byte_range = int(match[1]), int(match[2]) + 1

    def on_headers_complete(self) -> None:
        code = self._parser.get_status_code()
        status = f"HTTP/{self._parser.get_http_version()} {code} {self._reason.decode('latin-1')}"
        self._parts.append(Head(status, self._byte_range if code == 206 else None, is_ok=code == 200))

    def on_body(self, piece: bytes) -> None:
        self._parts.append(piece)
