"""From a file or a bundled name, and the user's overrides, to one checked `Scenario`."""

import copy
import difflib
import logging
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from scheduler import check_scheduler
from topologies.errors import InputError
from topologies.links.channels import draw_group
from topologies.readers.textfile import MAX_NESTING, parse_json, read_text, read_toml
from topologies.readers.traces import read_trace
from topologies.readers.units import USER_INPUT, format_rate, format_size
from topologies.scenario.schema import MAIN_CONTENT, MAX_CONTENT_BYTES, MAX_STATIONS, Scenario

RESULT_FORMAT = 1

_BUNDLED = Path(__file__).parent / "bundled"
_BUNDLED_TRACES = Path(__file__).parents[1] / "traces"
_TRACE_KEYS = ("wwan_trace", "wwan_trace_offset", "wwan_trace_unit", "wwan_trace_column")
_REPLACES = {  # an override of one source of a size or a rate removes the others
    "size": ("file",),
    "file": ("size",),
    "wwan": (*_TRACE_KEYS, "wwan_snr_db"),
    "wwan_trace": ("wwan", "wwan_snr_db"),
    "wwan_snr_db": (*_TRACE_KEYS, "wwan"),
    "wlan": ("wlan_snr_db",),
    "wlan_snr_db": ("wlan",),
}
_Model = TypeVar("_Model", bound=BaseModel)


class _Draw(BaseModel):
    model_config = ConfigDict(extra="forbid")

    stations: Annotated[int, Field(ge=1, le=MAX_STATIONS)]
    wwan: Literal["lte", "hsdpa"] = "lte"
    wlan: Literal["11n", "11g"] = "11n"


class _Drawing(BaseModel):
    """The keys of a scenario that decide its drawn stations."""

    seed: Annotated[int, Field(ge=0)] = Scenario.model_fields["seed"].default
    draw: _Draw


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}


def load_scenario(source: str | Path | None = None, overrides: Mapping[str, object] = {}) -> Scenario:
    """The scenario in a TOML file, a JSON dump or a result.json, or a bundled one (`default` for None).

    `overrides` maps dotted keys, such as `content.size` or `stations.*.wlan_loss`, to values as in TOML.
    In the result every station is explicit and every path absolute.
    """
    path = _locate("default" if source is None else source)
    origin = f"scenario {path.stem}" if path.parent == _BUNDLED else str(source)
    data = _read(path)
    if "draw" in data and "stations" in data:
        raise InputError(f"{origin}: [draw] would replace the [[stations]]; keep one of the two")
    _anchor_paths(data, path.absolute().parent)

    # Overrides of single stations come after the draw, which depends on the others.
    later = {key: value for key, value in overrides.items() if key.startswith("stations.")}
    _override(data, {key: value for key, value in overrides.items() if key not in later})
    if "draw" in data:
        data["stations"] = _draw(validate(_Drawing, data, origin, list(overrides)))
        del data["draw"]
    _override(data, later)
    _anchor_paths(data, Path.cwd())

    scenario = validate(Scenario, data, origin, list(overrides))
    for key, problem in _outside_problems(scenario):
        raise InputError(f"{_blame(key.split('.'), origin, list(overrides))}: {problem}")
    return scenario


def parse_override(flag: str) -> tuple[str, object]:
    """The key and value of `KEY=VALUE`. The value is read as TOML if it is that, and else as text."""
    key, equals, text = (part.strip() for part in flag.partition("="))
    if not key or not equals:
        raise InputError(f"{flag!r} is not KEY=VALUE; write it like network.backhaul.rate=100Mbit/s")
    try:
        return key, text if "#" in text and text[0] not in "\"'[{" else tomllib.loads(f"v = {text}")["v"]
    except (ValueError, RecursionError):
        return key, text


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
    raise InputError(f"{_blame(keys, origin, overridden)}: {problem}")


def _locate(source: str | Path) -> Path:
    bundled, path = bundled_scenarios(), Path(source)
    if os.path.isfile(path):  # noqa: PTH113 (unlike Path.is_file, it never raises)
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if os.path.isdir(path):  # noqa: PTH112
        return path / "result.json"
    if os.path.exists(path):  # noqa: PTH110
        return path
    raise InputError(f"there is no scenario {str(source)!r}; give a file, or one of {', '.join(bundled)}")


def _read(path: Path) -> dict[str, Any]:
    if path.suffix.lower() != ".json":
        return read_toml(path)
    data = parse_json(read_text(path), path)
    if "format" in data:
        if data["format"] != RESULT_FORMAT:
            raise InputError(
                f"{path} has result format {data['format']!r}, and this version reads {RESULT_FORMAT}; "
                "upgrade cproxy-testbed"
            )
        if not isinstance(data.get("scenario"), dict):
            raise InputError(f"{path} records no scenario; give the result.json of a run")
        return dict(data["scenario"])
    return data


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    """Make relative paths absolute. What has the wrong type is left for validation to tell."""

    def anchor(path: str | Path) -> str:
        if re.search(r"[\x00\ud800-\udfff]", str(folder / path)):  # result.json could not record it
            raise InputError(f"the path {str(folder / path)!r} is not UTF-8 text; rename the file or folder")
        if Path(path).parent.parts[-2:] == ("topologies", "traces") and not (folder / path).exists():
            return str(_BUNDLED_TRACES / Path(path).name)  # bundled, and saved by another installation
        return os.path.realpath(folder / os.path.expanduser(path))  # noqa: PTH111

    contents, stations = data.get("contents"), data.get("stations")
    tables = [data.get("content")]
    tables += contents.values() if isinstance(contents, dict) else []
    tables += stations if isinstance(stations, list) else []
    for table in tables:
        for key in ("file", "wwan_trace"):
            if isinstance(table, dict) and isinstance(table.get(key), str | Path):
                table[key] = anchor(table[key])
    file, _, function = str(data.get("scheduler")).rpartition(":")
    if file.endswith(".py"):
        data["scheduler"] = f"{anchor(file)}:{function}"


def _override(data: dict[str, Any], overrides: Mapping[str, object]) -> None:
    for dotted, value in overrides.items():
        keys = dotted.split(".")
        if len(keys) > MAX_NESTING or not all(keys):
            raise InputError(f"override {dotted[:80]!r} is not a key; write it like network.backhaul.rate")
        _assign(data, keys, value, dotted)
        if dotted == "stations":
            data.pop("draw", None)


def _assign(node: object, keys: list[str], value: object, dotted: str) -> None:
    key, rest = keys[0], keys[1:]
    slots: list[Any]
    if isinstance(node, list):
        slots = [index for index in range(len(node)) if key in ("*", str(index))]
        slots = slots or [
            i for i, item in enumerate(node) if isinstance(item, dict) and item.get("name") == key
        ]
        if not slots:
            remedy = f"use *, a name or a number from 0 to {len(node) - 1}" if node else "the list is empty"
            raise InputError(f"override {dotted}: there is no entry {key!r}; {remedy}")
    elif isinstance(node, dict):
        slots = [key]
        for rival in () if rest else _REPLACES.get(key, ()):
            node.pop(rival, None)
        if rest and node.get(key) is None:
            node[key] = [] if key in ("stations", "events") else {}
    else:
        raise InputError(f"override {dotted}: what stands before {key!r} is not a table; shorten the key")
    for slot in slots:
        if rest:
            _assign(node[slot], rest, value, dotted)
        else:
            node[slot] = copy.deepcopy(value)


def _draw(drawing: _Drawing) -> list[dict[str, Any]]:
    group = draw_group(drawing.draw.stations, drawing.seed, drawing.draw.wwan, drawing.draw.wlan)
    return [{"name": s.name, "wwan": format_rate(s.wwan_bps), "wlan": format_rate(s.wlan_bps)} for s in group]


def _outside_problems(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Key and fault of what the scenario names but does not hold: its scheduler and its files."""
    try:
        check_scheduler(scenario.scheduler)
    except ValueError as error:
        yield "scheduler", str(error)
    for name, content in scenario.all_contents.items():
        if content.file is None:
            continue
        key = "content.file" if name == MAIN_CONTENT else f"contents.{name}.file"
        if not (os.access(content.file, os.R_OK) and content.file.is_file()):
            yield key, f"{content.file} is not a readable file; check the path"
        elif not 1 <= content.length_bytes <= MAX_CONTENT_BYTES:
            size, limit = format_size(content.length_bytes, 3), format_size(MAX_CONTENT_BYTES)
            yield key, f"{content.file} holds {size}; choose a file of 1B to {limit}"
    traces = {
        (s.wwan_trace, s.wwan_trace_unit, s.wwan_trace_column): i for i, s in enumerate(scenario.stations)
    }
    for (path, unit, column), index in traces.items():
        try:
            for note in read_trace(path, unit=unit, column=column).notes if path else ():
                logging.getLogger(__name__).warning("%s: %s", path, note)
        except InputError as error:
            yield f"stations.{index}.wwan_trace", str(error)


def _blame(keys: list[str], origin: str, overridden: Sequence[str]) -> str:
    """Where a fault at `keys` was written: in an override, or else in the file."""
    for dotted in reversed(overridden):
        parts = dotted.split(".")
        if parts[0] in ("stations", "events") and len(parts) > 1 and not parts[1].isdigit():
            parts[1] = "*"
        if keys and all(part in (key, "*") for part, key in zip(parts, keys, strict=False)):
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
    return [*fields(model), *(["draw"] if model is Scenario else [])]
