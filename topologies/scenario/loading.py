"""From a file or a bundled name, and the user's overrides, to one checked `Scenario`."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from scheduler import check_scheduler
from topologies.errors import InputError
from topologies.links.channels import draw_group
from topologies.readers.names import on_disk
from topologies.readers.textfile import read_json, read_toml
from topologies.readers.units import format_rate, format_size
from topologies.scenario import paths, places
from topologies.scenario.fields import MAX_CONTENT_BYTES
from topologies.scenario.overrides import override
from topologies.scenario.recordings import trace_in
from topologies.scenario.schema import MAIN_CONTENT, MAX_STATIONS, Scenario
from topologies.scenario.validation import blame, validate

RESULT_FORMAT = 2

_Kind = TypeVar("_Kind", bound=Scenario)

_CASE_TABLES = ("catalogue", "demand", "storage")
_BUNDLED = Path(__file__).parent / "bundled"
_PACKAGE = Path(__file__).parents[1]
_BUNDLED_DATA = (("topologies", "traces"), ("topologies", "movements"))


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
    data = read_keys(path)
    if table := next((name for name in _CASE_TABLES if name in data), None):
        raise InputError(f"{origin}: [{table}] makes this a case of many requests; give it to `cproxy place`")
    return build(Scenario, data, folder=path.absolute().parent, origin=origin, overrides=overrides)


def build(
    kind: type[_Kind], data: dict[str, Any], *, folder: Path, origin: str, overrides: Mapping[str, object]
) -> _Kind:
    """From the keys of a file in that folder. An error calls it `origin`."""
    if "draw" in data and "stations" in data:
        raise InputError(f"{origin}: [draw] would replace the [[stations]]; keep one of the two")
    _anchor_paths(data, folder)

    # Overrides of single stations come after the draw, which depends on the others.
    later = {key: value for key, value in overrides.items() if key.startswith("stations.")}
    override(data, {key: value for key, value in overrides.items() if key not in later})
    if "draw" in data:
        data["stations"] = _draw(validate(_Drawing, data, origin, list(overrides)))
        del data["draw"]
    override(data, later)
    _anchor_paths(data, Path.cwd())

    scenario = validate(kind, data, origin, list(overrides))
    for copy in paths.changed_copies(scenario):
        raise InputError(
            f"{origin}: {copy} has changed since its run; restore it, or move it out of {paths.COPIES}/ and "
            "name it with --set"
        )
    for key, problem in _outside_problems(scenario):
        raise InputError(f"{blame(key.split('.'), origin, list(overrides))}: {problem}")
    return scenario.knowing_its_policy()


def _locate(source: str | Path) -> Path:
    bundled, path = bundled_scenarios(), on_disk(source)
    if os.path.isfile(path):  # noqa: PTH113 (unlike Path.is_file, it never raises)
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if os.path.isdir(path):  # noqa: PTH112
        return path / "result.json"
    if os.path.exists(path):  # noqa: PTH110
        return path
    if path.parent.parts[-2:] == ("topologies", "scenarios") and path.stem in bundled:
        return bundled[path.stem]  # the first release kept them there, and scripts still name that folder
    raise InputError(f"there is no scenario {str(source)!r}; give a file, or one of {', '.join(bundled)}")


def read_keys(path: Path) -> dict[str, Any]:
    if path.suffix.lower() != ".json":
        return read_toml(path)
    data = read_json(path)
    if "format" in data:
        if data["format"] not in range(1, RESULT_FORMAT + 1):
            raise InputError(
                f"{path} has result format {data['format']!r}, and this version reads up to {RESULT_FORMAT}; "
                "upgrade cproxy-testbed"
            )
        if not isinstance(data.get("scenario"), dict):
            raise InputError(f"{path} records no scenario; give the result.json of a run")
        return dict(data["scenario"])
    return data


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    """Make relative paths absolute."""

    def anchor(_key: str, path: str) -> str:
        if re.search(r"[\x00\ud800-\udfff]", str(folder / path)):  # result.json could not record it
            raise InputError(f"the path {str(folder / path)!r} is not UTF-8 text; rename the file or folder")
        if Path(path).parent.parts[-2:] in _BUNDLED_DATA and not (folder / path).exists():
            return str(_PACKAGE.joinpath(*Path(path).parts[-2:]))  # saved by another installation
        try:
            return os.path.realpath(on_disk(folder / os.path.expanduser(path)))  # noqa: PTH111
        except UnicodeEncodeError:
            raise InputError(f"this locale cannot name the file {path}; set LC_ALL=C.UTF-8") from None

    paths.change_paths(data, anchor)


def _draw(drawing: _Drawing) -> list[dict[str, Any]]:
    group = draw_group(drawing.draw.stations, drawing.seed, drawing.draw.wwan, drawing.draw.wlan)
    return [{"name": s.name, "wwan": format_rate(s.wwan_bps), "wlan": format_rate(s.wlan_bps)} for s in group]


def _outside_problems(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Key and fault of what the scenario names but does not hold: its scheduler and its files."""
    try:
        check_scheduler(scenario.scheduler)
    except ValueError as error:
        yield "scheduler", str(error)
    for app in scenario.app_files:
        if not (app.suffix == ".py" and os.access(app, os.R_OK) and app.is_file()):
            key = "flow_rules" if app == scenario.flow_rules else "apps"
            yield key, f"{app} is not a readable Python file; name a Ryu app, as in my_app.py"
    for name, content in scenario.all_contents.items():
        if content.file is None:
            continue
        key = "content.file" if name == MAIN_CONTENT else f"contents.{name}.file"
        if not (os.access(content.file, os.R_OK) and content.file.is_file()):
            yield key, f"{content.file} is not a readable file; check the path"
        elif not 1 <= content.length_bytes <= MAX_CONTENT_BYTES:
            size, limit = format_size(content.length_bytes, 3), format_size(MAX_CONTENT_BYTES)
            yield key, f"{content.file} holds {size}; choose a file of 1B to {limit}"
    traces = {(s.wwan_trace, s.trace_options): index for index, s in enumerate(scenario.stations)}
    for (path, options), index in traces.items():
        try:
            for note in trace_in(path, options).notes if path else ():
                logging.getLogger(__name__).warning("%s: %s", path, note)
        except InputError as error:
            yield f"stations.{index}.wwan_trace", str(error)
    try:
        places.check(scenario)
    except places.PlaceError as error:
        yield error.key, str(error)
    for path, movement in places.movements_of(scenario).items():
        for note in movement.notes:
            logging.getLogger(__name__).warning("%s: %s", path, note)
