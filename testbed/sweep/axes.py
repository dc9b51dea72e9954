"""What a sweep varies. An axis has values, and each value has a label and overrides keys of the scenario.

A key of [grid] is an axis whose values each set that one key. A table of [cases] is one whose values have
names, and may set several keys.
"""

import json
from collections.abc import Iterator
from typing import Any

from testbed.sweep.store import COLUMNS, Plot
from topologies.errors import InputError
from topologies.readers.names import normal, repeated, spelt_as

MAX_AXES = 8
MAX_PANELS = 8

Overrides = dict[str, Any]  # by a scenario's dotted keys
Axis = dict[str, Overrides]  # by each value's label
Axes = dict[str, Axis]  # by name


def label_of(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def dotted(table: Overrides, where: str) -> Overrides:
    """TOML reads `a.b = 1` as a table in a table, and `"a.b" = 1` as one key. Here they mean the same."""
    flat: Overrides = {}
    for key, value in _leaves(table, prefix=""):
        if spelt_as(key, flat) in flat:
            raise InputError(f"{where}.{key}: this key stands twice; keep one")
        flat[key] = value
    return flat


def _leaves(table: Overrides, prefix: str) -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def make_axes(grid: Overrides, cases: Axes) -> Axes:
    axes = {key: _grid_axis(key, values) for key, values in grid.items()}
    for name, named in cases.items():
        if spelt_as(name, axes) in axes or name in COLUMNS:
            raise InputError(f"cases.{name}: the table has a column of that name; choose another")
        if not named:
            example = 'quick = { scheduler = "lsso" }'
            raise InputError(f"cases.{name}: there are none; add one such as {example}")
        if label := repeated(named):
            raise InputError(f"cases.{name}: {label!r} stands twice, in two Unicode forms; rename one")
        axes[name] = {label: dotted(case, f"cases.{name}.{label}") for label, case in named.items()}
    if len(axes) > MAX_AXES:
        raise InputError(f"{len(axes)} axes are more than the limit of {MAX_AXES}; use fewer")
    _check_each_key_varies_once(axes)
    return axes


def _grid_axis(key: str, values: object) -> Axis:
    if not (isinstance(values, list) and values):
        raise InputError(f"grid.{key}: should be a list of values; a single one belongs under [set]")
    axis = {label_of(value): {key: value} for value in values}
    if len(set(map(normal, axis))) < len(values):
        raise InputError(f"grid.{key}: a value stands twice; keep one, and use repeats")
    return axis


def _check_each_key_varies_once(axes: Axes) -> None:
    varied_by = {"seed": "seeds"}
    for name, axis in axes.items():
        for key in {normal(key) for overrides in axis.values() for key in overrides}:
            if key in varied_by:
                raise InputError(f"{name}: {key} is already varied by {varied_by[key]}; vary it only there")
            varied_by[key] = name


def fit_plot(plot: Plot, axes: Axes, by: str) -> Plot:
    """The plot with its x axis chosen, if it fits the axes."""
    plot = plot.model_copy(update={"panels": plot.panels and spelt_as(plot.panels, axes)})
    x = [spelt_as(name, axes) for name in plot.x] or [name for name in axes if name != plot.panels][:1]
    placed = [("x", name) for name in x]
    if plot.panels:
        placed.append(("panels", plot.panels))
    free = list(axes)  # those that are left make the lines
    for key, name in placed:
        if name not in free:
            choice = f"choose from {', '.join(free)}" if free else "add it to [grid]"
            raise InputError(f"plot.{key}: {name!r} is no axis, or is used twice; {choice}")
        free.remove(name)
    if plot.panels and len(axes[plot.panels]) > MAX_PANELS:
        raise InputError(f"plot.panels: more than {MAX_PANELS} do not fit a page; choose a shorter axis")
    lines = list(axes[free[0]]) if free else []
    relative_to = plot.relative_to and spelt_as(plot.relative_to, lines)
    if relative_to is not None and relative_to not in lines:
        choice = f"choose from {', '.join(lines)}" if lines else "the plot has only one"
        raise InputError(f"plot.relative_to: there is no line {plot.relative_to!r}; {choice}")
    y = [name for name in plot.y if by == "emulation" or name in ("time", "energy")]
    if not y:
        raise InputError(f"plot.y: the model has no {plot.y[0]}; add time or energy, or sweep by emulation")
    return plot.model_copy(update={"x": x, "y": y, "relative_to": relative_to})
