"""Messages as JSON objects with a `type`, checked field by field against their dataclasses.

Hand-made because pydantic would treble the start-up time and memory of each station.
"""

import dataclasses
import json
import typing
from collections.abc import Callable
from functools import cache
from typing import Any, Literal

from protocol import blocks
from protocol.messages import Message

MAX_MESSAGE_BYTES = 60_000
_MAX_TEXT = 512
_MAX_NUMBER = 2**53
_TYPES = {kind.__name__: kind for kind in typing.get_args(Message)}
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

_Convert = Callable[[Any], Any]


class MalformedError(ValueError):
    """Bytes that are not a message or packet of ours."""


def encode(message: Message) -> bytes:
    write, _ = _converters(type(message))  # type: ignore[arg-type]
    return _to_json({"type": type(message).__name__, **write(message)}).encode()


def decode(data: bytes) -> Message:
    if len(data) > MAX_MESSAGE_BYTES:
        raise MalformedError(f"a message may have at most {MAX_MESSAGE_BYTES} bytes")
    try:
        fields = json.loads(data.decode())
        _, read = _converters(_TYPES[fields["type"]])
        return typing.cast(Message, read(fields))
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
def _converters(hint: Any) -> tuple[_Convert, _Convert]:
    """The functions that write a value of this type as JSON data, and read it back."""
    if hint in _SCALARS:
        return _same, _SCALARS[hint]
    if hint == blocks.Blocks:
        return blocks.to_text, lambda text: blocks.from_text(_read_long_text(text))
    arguments = typing.get_args(hint)
    if typing.get_origin(hint) is Literal:
        return _same, _checked(lambda value: value in arguments)
    if dataclasses.is_dataclass(hint) and isinstance(hint, type):
        fields = [(field.name, *_converters(field.type)) for field in dataclasses.fields(hint)]  # type: ignore[arg-type]
        return (
            lambda value: {name: write(getattr(value, name)) for name, write, _ in fields},
            lambda value: hint(*[read(value[name]) for name, _, read in fields]),
        )
    if arguments[-1] is ...:
        write, read = _converters(arguments[0])
        return lambda items: list(map(write, items)), lambda items: tuple(map(read, _read_list(items)))
    readers = [_converters(argument)[1] for argument in arguments]  # a row of scalars
    return _same, lambda row: tuple(read(item) for read, item in zip(readers, _read_list(row), strict=True))
