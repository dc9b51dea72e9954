"""Standard output and error that take any text, and whose reader may leave early."""

import codecs
import contextlib
import io
import json
import os
import sys
from collections.abc import Iterator


def escape_unprintable() -> None:
    """A letter that the locale lacks is printed as \\u00e9, which is right in JSON too."""
    codecs.register_error("cproxy-escape", _escape)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cproxy-escape")


def _escape(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    if "\udc80" <= letter <= "\udcff":  # a byte of a file's name, which goes out as it came in
        return os.fsencode(letter), error.start + 1
    return json.dumps(letter).strip('"'), error.start + 1


@contextlib.contextmanager
def quiet_when_unread() -> Iterator[None]:
    """End without a word once the reader has gone, as `head` does."""
    try:
        try:
            yield
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except BrokenPipeError:
        for descriptor in (1, 2):  # or Python would complain of what is left in their buffers
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        sys.exit(1)
