"""Checks what a user wrote against a schema. A fault becomes one sentence, with its place and its remedy."""

import difflib
import re
from collections.abc import Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from topologies.errors import InputError
from topologies.readers.names import normal
from topologies.readers.units import USER_INPUT
from topologies.scenario.schema import Scenario

_Model = TypeVar("_Model", bound=BaseModel)


def validate(model: type[_Model], data: object, origin: str, overridden: Sequence[str] = ()) -> _Model:
    """Check what a user wrote in `origin` against `model`, and tell the first fault in a sentence."""
    try:
        return model.model_validate(data, context=USER_INPUT)
    except ValidationError as error:
        # A misspelt key also leaves a key missing; the misspelling is the one to tell.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    keys, problem = [str(key) for key in fault["loc"]], _explain(model, fault)
    if not keys and (named := re.fullmatch(r"(\S+): (.*)", problem)):  # a check across tables names its key
        keys, problem = named[1].split("."), named[2]
    raise InputError(f"{blame(keys, origin, overridden)}: {problem}")


def blame(keys: list[str], origin: str, overridden: Sequence[str]) -> str:
    """Where a fault at `keys` was written: in an override, or else in the file."""
    for dotted in reversed(overridden):
        parts = normal(dotted).split(".")
        if parts[0] in ("stations", "events") and len(parts) > 1 and not parts[1].isdigit():
            parts[1] = "*"
        if keys and all(part in (normal(key), "*") for part, key in zip(parts, keys, strict=False)):
            return f"override {dotted}" + (f" at {'.'.join(keys)}" if len(keys) > len(parts) else "")
    return f"{origin}: {'.'.join(keys)}" if keys else origin


def _explain(model: type[BaseModel], fault: ErrorDetails) -> str:
    kind = fault["type"]
    if kind == "extra_forbidden":
        known = _known_keys(model, fault["loc"][:-1])
        nearest = difflib.get_close_matches(str(fault["loc"][-1]).lower(), known, n=1, cutoff=0.5)
        return "unknown key; " + (f"did you mean {nearest[0]!r}?" if nearest else f"use {', '.join(known)}")
    if kind == "missing":
        return "this key is missing; add it"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    wanted = {
        "model_type": "should be a table",
        "dict_type": "should be a table",
        "tuple_type": "should be a list (of tables: written with double brackets)",
        "path_type": "should be a path in quotes",
    }.get(kind, fault["msg"].removeprefix("Input "))
    return f"{wanted}, but is {str(fault['input'])[:60]!r}"


def _known_keys(model: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    def fields(model: type[BaseModel]) -> dict[str, Any]:
        return {field.alias or name: field.annotation for name, field in model.model_fields.items()}

    for key in location:
        annotation = fields(model).get(str(key))  # None for an index, or a name of the user's choosing
        inner: list[Any] = [annotation, *get_args(annotation)]
        model = next((kind for kind in inner if hasattr(kind, "model_fields")), model)
    return [*fields(model), *(["draw"] if issubclass(model, Scenario) else [])]
