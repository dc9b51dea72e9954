"""A sweep's plot: emulated means with their intervals, over the model. Numbers get lines, and names bars."""

import itertools
import math
import textwrap
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from analysis import figures
from testbed.run import folder as folders
from testbed.sweep import store, table
from testbed.sweep.store import Design, Saved


class _Quantity(NamedTuple):
    name: str
    unit: str
    emulated: str  # an outcome's field
    modelled: str = ""  # the same, if the model has the quantity


class _Style(NamedTuple):
    colour: str
    marker: str
    dashes: Any
    hatch: str


_QUANTITIES = {
    "time": _Quantity("download time", "s", "emulated_time_s", "corrected_time_s"),
    "energy": _Quantity("mean energy", "J", "emulated_energy_j", "corrected_energy_j"),
    "first_byte": _Quantity("time to first byte", "s", "emulated_first_byte_s"),
    "from_request": _Quantity("time from the request", "s", "from_request_time_s"),
    "from_request_energy": _Quantity("mean energy from the request", "J", "from_request_energy_j"),
}
_MARKERS = tuple(">" if marker == "x" else marker for marker in figures.MARKERS)  # x marks invalid runs
_DASHES = ("-", "--", ":", "-.")
_HATCHES = ("", "////", "....", "xxxx")
_BOUND_MARK: dict[str, Any] = {"marker": "^", "ms": 8, "mec": "black", "mfc": "white", "ls": ""}
_BOUND_ALPHA = 0.3  # of a bar
_MOST_IN_LEGEND = 32
_MOST_TICKS = 12
_LOG_SPAN = 30  # an x axis whose ends are further apart than this factor is logarithmic
_WIDTH_CHARACTERS = 110  # of tick labels that fit across the figure
_Values = dict[str, str]  # a label for each of some axes


def write(saved: Saved) -> None:
    fig = draw(saved)
    for name in store.PICTURES:
        with folders.whole(saved.folder / name) as draft, figures.any_script():
            figures.save(fig, draft.with_suffix(""), [draft.suffix[1:]])


def draw(saved: Saved) -> Figure:
    return _Drawing(saved).figure()


def _combinations(design: Design, axes: list[str]) -> list[_Values]:
    labels = [design.axes[axis] for axis in axes]
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*labels)]


def _line_axes(design: Design) -> list[str]:
    return [axis for axis in design.axes if axis not in (*design.plot.x, design.plot.panels)]


class _Heights:
    """What is drawn at each point of the grid: the runs' own figures, or their ratio to one line's."""

    def __init__(self, saved: Saved) -> None:
        self._design = saved.design
        self._relative_to = saved.design.plot.relative_to
        self._cells = table.cells(saved)
        self.have_intervals = any(len(cell.runs) > 1 for cell in self._cells.values())

    def mean(self, point: _Values, measure: str) -> tuple[float, float]:
        """With the half-width of its interval; NaN where there is none."""
        if measure not in table.MEASURES:
            return math.nan, math.nan
        if self._relative_to is None:
            return self._cell(point).mean(measure)
        own = self._cell(point).samples(measure)
        base = self._base(point, measure)
        if not (both := [key for key in own if base.get(key)]):
            return math.nan, math.nan
        return figures.ratio_ci([own[key] for key in both], [base[key] for key in both])

    def invalid(self, point: _Values, measure: str) -> list[float]:
        """One for each invalid run, which is in no mean."""
        scale = 1.0
        if self._relative_to is not None:
            scale = fmean(self._base(point, measure).values() or [0])
        outcomes = [outcome for _, outcome in self._cell(point).runs if outcome.status == "invalid"]
        values = [getattr(outcome, measure) for outcome in outcomes]
        return [value / scale for value in values if value is not None and scale]

    def are_bounds(self, values: _Values) -> bool:
        """Whether the model is a bound at every point that has these values."""
        if len(values) == len(self._design.axes):
            return self._cell(values).point.has_bound
        return all(
            cell.point.has_bound for cell in self._cells.values() if values.items() <= cell.values.items()
        )

    def base_is_bound(self, point: _Values) -> bool:
        return self._relative_to is not None and self._base_cell(point).point.has_bound

    def _cell(self, point: _Values) -> table.Cell:
        return self._cells[tuple(point[axis] for axis in self._design.axes)]

    def _base(self, point: _Values, measure: str) -> dict[int, float]:
        return self._base_cell(point).samples(measure)

    def _base_cell(self, point: _Values) -> table.Cell:
        first_axis = _line_axes(self._design)[0]
        return self._cell(point | {first_axis: str(self._relative_to)})


class _XAxis:
    """The values along the x axis, and their places on it. Names, or a single number, get bars."""

    def __init__(self, design: Design) -> None:
        self._plot = design.plot
        self.values = _combinations(design, design.plot.x)
        axes = design.plot.x
        numbers = table.numbers(design.axes[axes[0]]).by_label if len(axes) == 1 else {}
        self.has_bars = len(numbers) < 2
        if self.has_bars:
            self.places = [float(place) for place in range(len(self.values))]
        else:
            self.values.sort(key=lambda value: numbers[value[axes[0]]])
            self.places = sorted(numbers.values())

    def label(self, ax: Any) -> None:
        ax.set_xlabel(" and ".join(self._plot.x))
        if self.has_bars:
            ax.grid(visible=False, axis="x")
            ax.set_xlim(-0.55, len(self.values) - 0.45)
        elif self.places[-1] > _LOG_SPAN * self.places[0] > 0:
            ax.set_xscale("log")
            ax.minorticks_off()
        step = 1 if self.has_bars else math.ceil(len(self.values) / _MOST_TICKS)
        ticks = [
            "\n".join(textwrap.shorten(label, 30, placeholder="…") for label in value.values())
            for value in self.values[::step]
        ]
        characters = sum(max(map(len, tick.split("\n"))) + 2 for tick in ticks)
        crowded = characters > _WIDTH_CHARACTERS / len(self._plot.y)
        ax.set_xticks(self.places[::step], ticks, rotation=90 if crowded else 0)


class _Drawing:
    """The figure: a panel for each quantity and panel value, and in each a series for every line."""

    def __init__(self, saved: Saved) -> None:
        self._saved = saved
        self._design = saved.design
        self._emulated = saved.design.by == "emulation"
        self._heights = _Heights(saved)
        self._x = _XAxis(saved.design)
        self._lines = _combinations(saved.design, _line_axes(saved.design))
        self._has_crosses = False
        self._has_bounds = False

    def figure(self) -> Figure:
        plot = self._design.plot
        panels = _combinations(self._design, [plot.panels] if plot.panels else [])
        quantities = [_QUANTITIES[name] for name in plot.y]
        many = len(panels) > 1
        rows = len(quantities) if many else 1
        columns = len(panels) if many else len(quantities)
        size_in = (max(7.5, 3.2 * columns), 1.2 + 2.9 * rows)
        fig, axes = figures.subplots(
            rows, columns, size_in=size_in, squeeze=False, sharey="row" if many else False
        )
        for ax, (quantity, panel) in zip(axes.flat, itertools.product(quantities, panels), strict=True):
            for index in range(len(self._lines)):
                self._series(ax, index, quantity=quantity, panel=panel)
            self._label(ax, quantity, panel)
        for ax in axes.flat:  # only at the end, since it would freeze an axis that the panels share
            ax.set_ylim(bottom=0)
        fig.suptitle(f"{textwrap.fill(self._design.title, 100)}\n{table.tally(self._saved)}", fontsize=10)
        fig.legend(handles=[*self._line_keys(), *self._mark_keys()], loc="outside lower center", ncols=4)
        return fig

    def _style(self, index: int) -> _Style:
        """Colour and marker follow the first axis of the lines; dashes and hatching follow the others."""
        variants = len(_combinations(self._design, _line_axes(self._design)[1:]))
        first, variant = divmod(index, variants)
        laps, colour = divmod(first, len(figures.PALETTE))
        kind = (variant + laps * variants) % len(_DASHES)
        return _Style(
            colour=figures.PALETTE[colour],
            marker=_MARKERS[(colour + kind * 3) % len(_MARKERS)],
            dashes=_DASHES[kind],
            hatch=_HATCHES[kind],
        )

    def _series(self, ax: Any, index: int, *, quantity: _Quantity, panel: _Values) -> None:
        style = self._style(index)
        points = [panel | self._lines[index] | x for x in self._x.values]
        shown = quantity.emulated if self._emulated else quantity.modelled
        estimates = [self._heights.mean(point, shown) for point in points]
        means = [mean for mean, _ in estimates]
        halves = [half for _, half in estimates]
        modelled = [self._heights.mean(point, quantity.modelled)[0] for point in points]
        bounds = list(map(self._heights.are_bounds, points))
        places = self._x.places
        if self._x.has_bars:
            width = 0.84 / len(self._lines)
            places = [place - 0.42 + (index + 0.5) * width for place in places]
            bars = ax.bar(
                places, means, width, color=style.colour, hatch=style.hatch, edgecolor="white", linewidth=0.5
            )
            ax.errorbar(places, means, halves, fmt="none", color="#555555", linewidth=0.8)
            if self._emulated:
                predicted = np.where(bounds, math.nan, modelled)
                ax.plot(places, predicted, "D", color="black", markerfacecolor="white", zorder=3)
            else:
                for bar in itertools.compress(bars, bounds):
                    bar.set_alpha(_BOUND_ALPHA)
        else:
            ax.plot(places, modelled, color=style.colour, linestyle=style.dashes)
            marks = ax.errorbar(
                places, means, halves, fmt=style.marker, color=style.colour, linewidth=0.6, capsize=0
            )
            # Side by side, so that equal means and their intervals do not hide each other.
            aside_pt = (index - (len(self._lines) - 1) / 2) * min(2.0, 14 / len(self._lines))
            for part in marks.get_children():
                part.set_transform(offset_copy(ax.transData, ax.figure, aside_pt, units="points"))
        if any(bounds) and quantity.modelled:
            # Beneath an emulated mean, but over a mean that is itself the bound.
            ax.plot(
                places,
                np.where(bounds, modelled, math.nan),
                zorder=1.9 if self._emulated and not self._x.has_bars else 3,
                **_BOUND_MARK,
            )
            self._has_bounds = True
        if self._emulated:
            colour = "black" if self._x.has_bars else style.colour
            for place, point in zip(places, points, strict=True):
                for value in self._heights.invalid(point, shown):
                    ax.plot(place, value, "x", color=colour, markersize=5, zorder=4)
                    self._has_crosses = True

    def _label(self, ax: Any, quantity: _Quantity, panel: _Values) -> None:
        relative_to = self._design.plot.relative_to
        if relative_to is None:
            ax.set_ylabel(f"{quantity.name} ({quantity.unit})")
        else:
            points = (panel | line | x for line in self._lines for x in self._x.values)
            to_bound = quantity.modelled and any(map(self._heights.base_is_bound, points))
            caveat = "\n(whose model is a bound)" if to_bound else ""
            ax.set_ylabel(f"{quantity.name},\nrelative to {relative_to}{caveat}")
        ax.set_title(", ".join(f"{axis} = {label}" for axis, label in panel.items()))
        self._x.label(ax)

    def _line_keys(self) -> list[Any]:
        """The legend's entry for each line."""
        if not 1 < len(self._lines) <= _MOST_IN_LEGEND:
            return []
        keys: list[Any] = []
        for index, line in enumerate(self._lines):
            colour, marker, dashes, hatch = self._style(index)
            # A number means nothing without its axis.
            words = [f"{axis} {v}" if table.numbers([v]).by_label else v for axis, v in line.items()]
            is_bound = not self._emulated and self._heights.are_bounds(line)
            label = textwrap.fill(", ".join(words) + (" (bound)" if is_bound else ""), 28)
            if self._x.has_bars:
                keys.append(
                    Patch(
                        facecolor=colour,
                        hatch=hatch,
                        edgecolor="white",
                        label=label,
                        alpha=_BOUND_ALPHA if is_bound else None,
                    )
                )
            else:
                keys.append(Line2D([], [], color=colour, marker=marker, linestyle=dashes, label=label))
        return keys

    def _mark_keys(self) -> list[Line2D]:
        """The legend's entry for each kind of mark."""

        def key(label: str, **style: Any) -> Line2D:
            return Line2D([], [], color="#555555", label=label, **style)

        keys = []
        model = "corrected model" if table.is_corrected(self._saved) else "model"
        if any(point.model_kind is None for point in self._design.points):
            model += " (for a policy, a bound)"
        if self._emulated:
            keys.append(key(model, marker="D", mfc="white", ls="") if self._x.has_bars else key(model))
        shown = "emulated" if self._emulated else model
        if self._heights.have_intervals:
            shown += ", 95% interval"
        keys.append(key(shown, marker="s" if self._x.has_bars else "o", ls=""))
        if self._has_bounds:
            keys.append(key("bound, not a prediction", **_BOUND_MARK))
        if self._has_crosses:
            keys.append(key("invalid run, in no mean", marker="x", ls=""))
        return keys
