"""From a sweep file to its runs. Every run's scenario is checked before the first one starts."""

import functools
import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from testbed.sweep.axes import Axes, Axis, Overrides, dotted, fit_plot, label_of, make_axes
from testbed.sweep.store import Design, Plot, Point
from topologies.errors import InputError
from topologies.files import working_in
from topologies.readers.names import on_disk, spelt_as
from topologies.readers.textfile import read_toml
from topologies.readers.units import Duration
from topologies.scenario import paths
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario
from topologies.scenario.validation import validate

MAX_RUNS = 20_000

_BUNDLED = Path(__file__).parent / "bundled"


def _seeds(value: object) -> object:
    if type(value) is int and 1 <= value <= MAX_RUNS:
        return list(range(1, value + 1))
    if isinstance(value, list) and value:
        all_whole = all(type(seed) is int and seed >= 0 for seed in value)
        if all_whole and len(set(value)) == len(value):
            return value
    raise ValueError(f"give a count from 1 to {MAX_RUNS}, or a list of different seeds such as [1, 5]")


class _File(BaseModel):
    """The keys of a sweep file."""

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
    fixed: Overrides = Field({}, alias="set")
    grid: Overrides = {}
    cases: Axes = {}
    plot: Plot = Plot()

    @property
    def each_seed(self) -> Sequence[int | None]:
        """None stands for the scenario's own."""
        return self.seeds or [None]

    @property
    def runs_per_seed(self) -> int:
        return self.repeats if self.by == "emulation" else 1  # the model always gives the same answer


@dataclass(frozen=True)
class Run:
    """One run of a sweep, with all that it takes to carry it out."""

    point: Point
    scenario: Scenario
    digests: frozenset[str]  # of its input files, when the sweep was loaded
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
    return sorted(
        {file for path, key in paths.files_of(scenario).items() for file in paths.with_modules(path, key)}
    )


def as_in_json(path: Path) -> str:
    """The path as it stands between the quotes of a JSON string."""
    return json.dumps(str(path), ensure_ascii=False)[1:-1]


def load_sweep(source: str, keys: Mapping[str, Any] = {}, overrides: Mapping[str, Any] = {}) -> Sweep:
    """The sweep in a file, or a bundled one.

    `keys` replace the file's top-level keys. `overrides` replace the values of an axis, or else set a key
    of every run's scenario.
    """
    path = _find(source)
    data = read_toml(path)
    if not data:
        raise InputError(f"{source} is empty; give it a [grid], such as alpha = [0, 0.5, 1]")
    file = validate(_File, {**data, **keys}, source, list(keys))
    try:
        # Paths start at the sweep file's folder. Bundled sweeps have none, which leaves them to the user.
        with working_in("." if path.parent == _BUNDLED else path.parent):
            return _expand(file, path.stem, overrides)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _find(source: str) -> Path:
    """The user's file comes before a bundled sweep of its name. Unlike Path's, these tests never raise."""
    bundled = bundled_sweeps()
    if source in bundled and not os.path.isfile(source):  # noqa: PTH113
        return bundled[source]
    if not os.path.exists(on_disk(source)):  # noqa: PTH110
        raise InputError(f"there is no sweep {source!r}; give a TOML file, or one of {', '.join(bundled)}")
    return on_disk(source)


@dataclass(frozen=True)
class _Settings:
    """What the runs' scenarios get, in this order."""

    fixed: Overrides  # from the file, for every run
    axes: Axes
    changed: Overrides  # from the command line, for every run


def _expand(file: _File, name: str, overrides: Mapping[str, Any]) -> Sweep:
    settings = _settings(file, overrides)
    count = math.prod(map(len, settings.axes.values())) * len(file.each_seed) * file.runs_per_seed
    if count > MAX_RUNS:
        raise InputError(f"{count} runs are more than the limit of {MAX_RUNS}; use fewer values or seeds")
    plot = fit_plot(file.plot, settings.axes, file.by)
    runs = list(_runs(file, settings))
    title = file.title or name
    if settings.changed:  # a title may state a size or a rate that the command line has changed
        changes = ", ".join(f"{key} = {label_of(value)[:40]}" for key, value in settings.changed.items())
        title += f", but with {changes}"
    design = Design(
        name=name,
        title=title,
        description=" ".join(file.description.split()),
        by=file.by,
        settings={key: label_of(value) for key, value in (settings.fixed | settings.changed).items()},
        axes={axis: list(values) for axis, values in settings.axes.items()},
        plot=plot,
        points=[run.point for run in runs],
    )
    return Sweep(design, runs)


def _settings(file: _File, overrides: Mapping[str, Any]) -> _Settings:
    fixed = dotted(file.fixed, "set")
    grid = dotted(file.grid, "grid")
    cases = dict(file.cases)
    changed = {}
    if file.time:
        fixed["time"] = file.time
    for written, value in overrides.items():
        key = spelt_as(written, [*grid, *cases])
        chosen = value if isinstance(value, list) else [value]
        if key in grid:
            grid[key] = chosen
        elif key in cases:
            cases[key] = _chosen_cases(key, cases[key], chosen)
        else:
            changed[key] = value
    axes = make_axes(grid, cases)
    if file.time and "time" in grid:
        raise InputError("time: the grid varies it; choose among its values with --set time=...")
    if file.seeds and "seed" in fixed | changed:
        raise InputError("seed: the sweep's seeds would replace it; write seeds = [...] instead")
    return _Settings(fixed, axes, changed)


def _chosen_cases(name: str, cases: Axis, chosen: list[object]) -> Axis:
    labels = [spelt_as(label_of(value), cases) for value in chosen]
    if unknown := [label for label in labels if label not in cases]:
        raise InputError(f"{name} has no case {unknown[0]!r}; choose from {', '.join(cases)}")
    return {label: cases[label] for label in labels}


def _runs(file: _File, settings: _Settings) -> Iterator[Run]:
    """Seeds change slowest, so that a sweep which is cut short has some of every point."""
    digest = functools.cache(paths.digest)
    for seed in file.each_seed:
        for labels in itertools.product(*settings.axes.values()):
            values = dict(zip(settings.axes, labels, strict=True))
            scenario = _scenario(file.scenario, settings, values=values, seed=seed)
            digests = {path: digest(path, key) for path, key in paths.files_of(scenario).items()}
            fingerprint = _fingerprint(scenario, digests)
            for repeat in range(1, file.runs_per_seed + 1):
                identity = json.dumps([file.by, file.vm, values, repeat, fingerprint], sort_keys=True)
                key = hashlib.sha256(identity.encode()).hexdigest()[:12]
                yield Run(
                    point=Point(
                        key=key,
                        values=values,
                        seed=scenario.seed,
                        repeat=repeat,
                        model_kind=scenario.model_kind,
                    ),
                    scenario=scenario,
                    digests=frozenset(digests.values()),
                    emulate=file.by == "emulation",
                    vm=file.vm,
                    timeout_s=file.timeout_s,
                )


def _scenario(
    source: str | None, settings: _Settings, *, values: Mapping[str, str], seed: int | None
) -> Scenario:
    of_the_axes = [settings.axes[axis][label] for axis, label in values.items()]
    layers = [settings.fixed, *of_the_axes, settings.changed]
    if seed is not None:
        layers.append({"seed": seed})
    overrides: Overrides = {}
    for layer in layers:
        for key, value in layer.items():
            overrides.pop(spelt_as(key, overrides), None)  # overrides apply in their order
            overrides[key] = value
    try:
        return load_scenario(source, overrides)
    except InputError as error:
        where = ", ".join(f"{axis} = {label}" for axis, label in values.items())
        raise InputError(f"at {where}: {error}" if where else str(error)) from None


def _fingerprint(scenario: Scenario, digests: Mapping[Path, str]) -> str:
    """The scenario as text, in which a file counts by what it holds, wherever it lies."""
    text = scenario.model_dump_json(exclude_defaults=True)
    for path in sorted(digests, reverse=True):
        text = text.replace(as_in_json(path), digests[path])
    return text
