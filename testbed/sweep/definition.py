"""From a sweep file to its runs. Every run's scenario is checked before the first one starts."""

import contextlib
import functools
import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from testbed.sweep.store import COLUMNS, Design, Plot, Point
from topologies.errors import InputError
from topologies.readers.textfile import read_toml
from topologies.readers.units import Duration
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario
from topologies.scenario.validation import validate

MAX_RUNS = 20_000
MAX_AXES = 8
MAX_PANELS = 8

_BUNDLED = Path(__file__).parent / "bundled"
_Overrides = dict[str, Any]
_Axes = dict[str, dict[str, _Overrides]]  # by the axis's name, then by each value's label


def _seeds(value: object) -> object:
    if type(value) is int and 1 <= value <= MAX_RUNS:
        return list(range(1, value + 1))
    whole = isinstance(value, list) and all(type(seed) is int and seed >= 0 for seed in value)
    if not (isinstance(value, list) and whole and 0 < len(value) == len(set(value))):
        raise ValueError(f"give a count from 1 to {MAX_RUNS}, or a list of different seeds such as [1, 5]")
    return value


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid")

    title: str = ""
    description: str = ""
    scenario: str | None = None
    by: Literal["emulation", "model"] = "emulation"
    seeds: Annotated[list[int] | None, BeforeValidator(_seeds)] = None
    repeats: Annotated[int, Field(ge=1, strict=True)] = 1
    timeout_s: Annotated[Duration, Field(gt=0, le=10**6)] = Field(3600.0, alias="timeout")
    time: Literal["auto", "real", "virtual"] | None = None
    vm: bool = False
    fixed: _Overrides = Field({}, alias="set")
    grid: _Overrides = {}
    cases: _Axes = {}
    plot: Plot = Plot()


@dataclass(frozen=True)
class Run:
    point: Point
    scenario: Scenario
    emulate: bool
    vm: bool
    timeout_s: float


@dataclass(frozen=True)
class Sweep:
    design: Design
    runs: list[Run]


def bundled_sweeps() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}


def inputs_of(scenario: Scenario) -> list[Path]:
    """The files that a run reads."""
    files = [content.file for content in scenario.all_contents.values()]
    files += [station.wwan_trace for station in scenario.stations]
    code = scenario.scheduler.rpartition(":")[0]
    return sorted({Path(file) for file in [*files, code] if file})


def load_sweep(source: str, keys: Mapping[str, Any] = {}, overrides: Mapping[str, Any] = {}) -> Sweep:
    """The sweep in a file, or a bundled one.

    `keys` replace the file's top-level keys. `overrides` replace the values of an axis, or else set a key
    of every run's scenario.
    """
    bundled = bundled_sweeps()
    path = bundled[source] if source in bundled and not os.path.isfile(source) else Path(source)  # noqa: PTH113
    if not os.path.exists(path):  # noqa: PTH110 (unlike Path.exists, it never raises)
        raise InputError(f"there is no sweep {source!r}; give a TOML file, or one of {', '.join(bundled)}")
    data = read_toml(path)
    if not data:
        raise InputError(f"{source} is empty; give it a [grid], such as alpha = [0, 0.5, 1]")
    file = validate(_File, {**data, **keys}, source, list(keys))
    try:
        # Paths start at the sweep file's folder. Bundled sweeps have none, which leaves them to the user.
        with contextlib.chdir("." if path.parent == _BUNDLED else path.parent):
            return _expand(file, path.stem, overrides)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _expand(file: _File, name: str, overrides: Mapping[str, Any]) -> Sweep:
    fixed, grid = _dotted(file.fixed, "set"), _dotted(file.grid, "grid")
    cases, last = dict(file.cases), {}
    if file.time:
        fixed["time"] = file.time
    for key, value in overrides.items():
        chosen = value if isinstance(value, list) else [value]
        if key in grid:
            grid[key] = chosen
        elif key in cases:
            if unknown := [label for label in map(_label, chosen) if label not in cases[key]]:
                raise InputError(f"{key} has no case {unknown[0]!r}; choose from {', '.join(cases[key])}")
            cases[key] = {label: cases[key][label] for label in map(_label, chosen)}
        else:
            last[key] = value
    axes = _axes(grid, cases)
    if file.time and "time" in grid:
        raise InputError("time: the grid varies it; choose among its values with --set time=...")
    if file.seeds and "seed" in fixed | last:
        raise InputError("seed: the sweep's seeds would replace it; write seeds = [...] instead")
    repeats = file.repeats if file.by == "emulation" else 1  # the model always gives the same answer
    seeds: list[int | None] = [*file.seeds] if file.seeds else [None]  # None: the scenario's own
    count = math.prod(map(len, axes.values())) * len(seeds) * repeats
    if count > MAX_RUNS:
        raise InputError(f"{count} runs are more than the limit of {MAX_RUNS}; use fewer values or seeds")
    plot = _settle(file.plot, axes, file.by)

    digest, runs = functools.cache(_digest), []
    # Seeds change slowest, so that a sweep which is cut short has some of every point.
    for seed, labels in itertools.product(seeds, itertools.product(*axes.values())):
        values = dict(zip(axes, labels, strict=True))
        layers = [fixed, *(axes[axis][label] for axis, label in values.items()), last]
        scenario = _scenario(file.scenario, [*layers, {} if seed is None else {"seed": seed}], values)
        text = scenario.model_dump_json(exclude_defaults=True)
        for path in reversed(inputs_of(scenario)):  # a file counts by what it holds, wherever it lies
            text = text.replace(json.dumps(str(path), ensure_ascii=False)[1:-1], digest(path))
        for repeat in range(1, repeats + 1):
            identity = json.dumps([file.by, file.vm, values, repeat, text], sort_keys=True)
            key = hashlib.sha256(identity.encode()).hexdigest()[:12]
            point = Point(key=key, values=values, seed=scenario.seed, repeat=repeat)
            runs.append(Run(point, scenario, file.by == "emulation", file.vm, file.timeout_s))
    # A title may state a size or a rate that the command line has changed.
    changes = ", ".join(f"{key} = {_label(value)[:40]}" for key, value in last.items())
    design = Design(
        name=name,
        title=(file.title or name) + (f", but with {changes}" if changes else ""),
        description=" ".join(file.description.split()),
        by=file.by,
        settings={key: _label(value) for key, value in (fixed | last).items()},
        axes={axis: list(values) for axis, values in axes.items()},
        plot=plot,
        points=[run.point for run in runs],
    )
    return Sweep(design, runs)


def _scenario(source: str | None, layers: list[_Overrides], values: Mapping[str, str]) -> Scenario:
    overrides: _Overrides = {}
    for key, value in (item for layer in layers for item in layer.items()):
        overrides.pop(key, None)  # overrides apply in their order
        overrides[key] = value
    try:
        return load_scenario(source, overrides)
    except InputError as error:
        where = ", ".join(f"{axis} = {label}" for axis, label in values.items())
        raise InputError(f"at {where}: {error}" if where else str(error)) from None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _label(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _dotted(table: _Overrides, where: str) -> _Overrides:
    """TOML reads `a.b = 1` as a table in a table, and `"a.b" = 1` as one key. Here they mean the same."""

    def leaves(node: _Overrides, prefix: str) -> Iterator[tuple[str, object]]:
        for key, value in node.items():
            yield from (
                leaves(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
            )

    flat: _Overrides = {}
    for key, value in leaves(table, ""):
        if key in flat:
            raise InputError(f"{where}.{key}: this key stands twice; keep one")
        flat[key] = value
    return flat


def _axes(grid: _Overrides, cases: _Axes) -> _Axes:
    axes: _Axes = {}
    for key, values in grid.items():
        if not (isinstance(values, list) and values):
            raise InputError(f"grid.{key}: should be a list of values; a single one belongs under [set]")
        axes[key] = {_label(value): {key: value} for value in values}
        if len(axes[key]) < len(values):
            raise InputError(f"grid.{key}: a value stands twice; keep one, and use repeats")
    for name, named in cases.items():
        if name in axes or name in COLUMNS:
            raise InputError(f"cases.{name}: the table has a column of that name; choose another")
        if not named:
            raise InputError(
                f'cases.{name}: there are none; add one such as quick = {{ scheduler = "lsso" }}'
            )
        axes[name] = {label: _dotted(case, f"cases.{name}.{label}") for label, case in named.items()}
    if len(axes) > MAX_AXES:
        raise InputError(f"{len(axes)} axes are more than the limit of {MAX_AXES}; use fewer")
    owners = {"seed": "seeds"}
    for axis, values in axes.items():
        for key in {key for overrides in values.values() for key in overrides}:
            if key in owners:
                raise InputError(f"{axis}: {key} is already varied by {owners[key]}; vary it only there")
            owners[key] = axis
    return axes


def _settle(plot: Plot, axes: _Axes, by: str) -> Plot:
    """The plot with its x axis chosen, if it fits the axes."""
    x = plot.x or [axis for axis in axes if axis != plot.panels][:1]
    placed = [("x", axis) for axis in x] + ([("panels", plot.panels)] if plot.panels else [])
    free = list(axes)
    for key, axis in placed:
        if axis not in free:
            choice = f"choose from {', '.join(free)}" if free else "add it to [grid]"
            raise InputError(f"plot.{key}: {axis!r} is no axis, or is used twice; {choice}")
        free.remove(axis)
    if plot.panels and len(axes[plot.panels]) > MAX_PANELS:
        raise InputError(f"plot.panels: more than {MAX_PANELS} do not fit a page; choose a shorter axis")
    if plot.relative_to is not None and not (free and plot.relative_to in axes[free[0]]):
        choice = f"choose from {', '.join(axes[free[0]])}" if free else "the plot has only one"
        raise InputError(f"plot.relative_to: there is no line {plot.relative_to!r}; {choice}")
    if by == "model" and "first_byte" in plot.y:
        raise InputError("plot.y: the model has no first_byte; remove it, or sweep by emulation")
    return plot.model_copy(update={"x": x})
