"""Messages as JSON objects with a `type`, checked field by field against their dataclasses.

Hand-made because pydantic would treble the start-up time and memory of each station.
"""

import dataclasses
import json
import typing
from collections.abc import Callable
from functools import cache
from typing import Any, Literal, NamedTuple

from protocol.messages import Message
from protocol.sets import Blocks, Members

MAX_MESSAGE_BYTES = 60_000
_MAX_TEXT = 512
_MAX_NUMBER = 2**53
_TYPES = {kind.__name__: kind for kind in typing.get_args(Message)}
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

_Convert = Callable[[Any], Any]


class _Converter(NamedTuple):
    """Writes a value of one type as JSON data, and reads it back. Reading raises if the data does not fit."""

    write: _Convert
    read: _Convert


class MalformedError(ValueError):
    """Bytes that are not a message or packet of ours."""


def encode(message: Message) -> bytes:
    name = type(message).__name__
    return _to_json({"type": name, **_converter(_TYPES[name]).write(message)}).encode()


def decode(data: bytes) -> Message:
    if len(data) > MAX_MESSAGE_BYTES:
        raise MalformedError(f"a message may have at most {MAX_MESSAGE_BYTES} bytes")
    try:
        fields = json.loads(data.decode())
        return typing.cast(Message, _converter(_TYPES[fields["type"]]).read(fields))
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise MalformedError(f"not a message: {error!r:.80}") from error


def _same(value: Any) -> Any:
    return value


def _checked(accepts: Callable[[Any], bool]) -> _Convert:
    def read(value: Any) -> Any:
        if not accepts(value):
            raise ValueError(f"bad value {value!r:.40}")
        return value

    return read


_SCALARS: dict[object, _Convert] = {
    bool: _checked(lambda value: type(value) is bool),
    int: _checked(lambda value: type(value) is int and 0 <= value < _MAX_NUMBER),
    float: _checked(lambda value: type(value) in (int, float) and abs(value) < _MAX_NUMBER),
    str: _checked(lambda value: type(value) is str and len(value) <= _MAX_TEXT),
}
_read_list = _checked(lambda value: type(value) is list)
_read_long_text = _checked(lambda value: type(value) is str)


@cache
def _converter(hint: Any) -> _Converter:
    arguments = typing.get_args(hint)
    if hint in _SCALARS:
        return _Converter(write=_same, read=_SCALARS[hint])
    if hint in (Blocks, Members):
        return _Converter(write=str, read=lambda text: hint.parse(_read_long_text(text)))
    if typing.get_origin(hint) is Literal:
        return _Converter(write=_same, read=_checked(lambda value: value in arguments))
    if dataclasses.is_dataclass(hint):
        return _for_dataclass(hint)
    if arguments[-1] is ...:
        return _for_list(arguments[0])
    return _for_row(arguments)


def _for_dataclass(kind: Any) -> _Converter:
    """A field that has its default is left out, since messages share slow links with the content."""
    fields = [(field.name, field.default, _converter(field.type)) for field in dataclasses.fields(kind)]  # type: ignore[arg-type]

    def write(message: Any) -> dict[str, Any]:
        values = vars(message)
        return {name: field.write(values[name]) for name, default, field in fields if values[name] != default}

    return _Converter(
        write=write,
        read=lambda data: kind(**{name: field.read(data[name]) for name, _, field in fields if name in data}),
    )


def _for_list(item_hint: Any) -> _Converter:
    """For `tuple[X, ...]`."""
    item = _converter(item_hint)
    return _Converter(
        write=lambda items: list(map(item.write, items)),
        read=lambda data: tuple(map(item.read, _read_list(data))),
    )


def _for_row(hints: tuple[Any, ...]) -> _Converter:
    """For a tuple of scalars, such as `tuple[int, int]`."""
    readers = [_SCALARS[hint] for hint in hints]

    def read_row(data: Any) -> tuple[Any, ...]:
        return tuple(read(item) for read, item in zip(readers, _read_list(data), strict=True))

    return _Converter(write=_same, read=read_row)
