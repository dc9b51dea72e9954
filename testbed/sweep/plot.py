"""A sweep's plot: emulated means with their intervals, over the model. Numbers get lines, and names bars."""

import itertools
import math
import textwrap
from statistics import fmean
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from analysis import figures
from testbed.sweep import store, table
from testbed.sweep.store import Saved

_QUANTITIES = {
    "time": ("time_s", "download time", "s"),
    "energy": ("energy_j", "mean energy", "J"),
    "first_byte": ("first_byte_s", "time to first byte", "s"),
}
_MARKERS = tuple(">" if marker == "x" else marker for marker in figures.MARKERS)  # x marks invalid runs
_DASHES = ("-", "--", ":", "-.")
_HATCHES = ("", "////", "....", "xxxx")
_MOST_IN_LEGEND = 32
_MOST_TICKS = 12
_LOG_SPAN = 30  # an x axis whose ends are further apart than this factor is logarithmic
_Values = dict[str, str]


def write(saved: Saved) -> None:
    fig = draw(saved)
    for name in store.PICTURES:
        with store.whole(saved.folder / name) as draft, figures.any_script():
            figures.save(fig, draft.with_suffix(""), [draft.suffix[1:]])


def draw(saved: Saved) -> Figure:
    return _Drawing(saved).figure()


class _Drawing:
    def __init__(self, saved: Saved) -> None:
        self._saved, self._design, self._plot = saved, saved.design, saved.design.plot
        self._cells, self._emulated = table.cells(saved), saved.design.by == "emulation"
        self._line_axes = [a for a in self._design.axes if a not in (*self._plot.x, self._plot.panels)]
        self._lines, self._xs = self._combinations(self._line_axes), self._combinations(self._plot.x)
        numbers = table.numbers(self._design.axes[self._plot.x[0]])[1] if len(self._plot.x) == 1 else {}
        self._bars = len(numbers) < 2
        if not self._bars:
            self._xs.sort(key=lambda x: numbers[x[self._plot.x[0]]])
        self._places = list(map(float, range(len(self._xs)))) if self._bars else sorted(numbers.values())
        self._crossed = False

    def figure(self) -> Figure:
        panels = self._combinations([self._plot.panels] if self._plot.panels else [])
        count, many = len(self._plot.y), len(panels) > 1
        rows, columns = (count, len(panels)) if many else (1, count)
        fig, axes = figures.subplots(
            rows, columns, size_in=(max(7.5, 3.2 * columns), 1.2 + 2.9 * rows),
            squeeze=False, sharey="row" if many else False,
        )  # fmt: skip
        for ax, (quantity, panel) in zip(axes.flat, itertools.product(self._plot.y, panels), strict=True):
            for index in range(len(self._lines)):
                self._series(ax, _QUANTITIES[quantity][0], panel, index)
            self._label(ax, quantity, panel)
        for ax in axes.flat:  # only now, since it would freeze an axis that the panels share
            ax.set_ylim(bottom=0)
        fig.suptitle(f"{textwrap.fill(self._design.title, 100)}\n{table.tally(self._saved)}", fontsize=10)
        fig.legend(handles=self._legend(), loc="outside lower center", ncols=4)
        return fig

    def _combinations(self, axes: list[str]) -> list[_Values]:
        labels = (self._design.axes[axis] for axis in axes)
        return [dict(zip(axes, values, strict=True)) for values in itertools.product(*labels)]

    def _cell(self, values: _Values) -> table.Cell:
        return self._cells[tuple(values[axis] for axis in self._design.axes)]

    def _base(self, values: _Values, measure: str) -> dict[int, float]:
        return self._cell(values | {self._line_axes[0]: str(self._plot.relative_to)}).samples(measure)

    def _mean(self, values: _Values, measure: str) -> tuple[float, float]:
        if measure not in table.MEASURES:
            return math.nan, math.nan
        if self._plot.relative_to is None:
            return self._cell(values).mean(measure)
        own, base = self._cell(values).samples(measure), self._base(values, measure)
        if not (both := [key for key in own if base.get(key)]):
            return math.nan, math.nan
        return figures.ratio_ci((own[key] for key in both), (base[key] for key in both))

    def _invalid(self, values: _Values, measure: str) -> list[float]:
        found = [getattr(o, measure) for _, o in self._cell(values).runs if o.status == "invalid"]
        scale = 1.0 if self._plot.relative_to is None else fmean(self._base(values, measure).values() or [0])
        return [value / scale for value in found if value is not None and scale]

    def _style(self, index: int) -> tuple[str, str, Any, str]:
        """Colour and marker follow the first axis of the lines; dashes and hatching follow the others."""
        others = len(self._lines) // len(self._design.axes[self._line_axes[0]]) if self._line_axes else 1
        first, rest = divmod(index, others)
        laps, colour = divmod(first, len(figures.PALETTE))
        kind = (rest + laps * others) % len(_DASHES)
        marker = _MARKERS[(colour + kind * 3) % len(_MARKERS)]
        return figures.PALETTE[colour], marker, _DASHES[kind], _HATCHES[kind]

    def _series(self, ax: Any, measure: str, panel: _Values, index: int) -> None:
        colour, marker, dashes, hatch = self._style(index)
        points = [panel | self._lines[index] | x for x in self._xs]
        shown = f"emulated_{measure}" if self._emulated else f"corrected_{measure}"
        means, halves = zip(*(self._mean(point, shown) for point in points), strict=True)
        curve = [self._mean(point, f"corrected_{measure}")[0] for point in points]
        places, width = self._places, 0.84 / len(self._lines)
        if self._bars:
            places = [place - 0.42 + (index + 0.5) * width for place in places]
            ax.bar(places, means, width, color=colour, hatch=hatch, edgecolor="white", linewidth=0.5)
            ax.errorbar(places, means, halves, fmt="none", color="#555555", linewidth=0.8)
            if self._emulated:
                ax.plot(places, curve, "D", color="black", markerfacecolor="white", zorder=3)
        else:
            ax.plot(places, curve, color=colour, linestyle=dashes)
            bars = ax.errorbar(places, means, halves, fmt=marker, color=colour, linewidth=0.6, capsize=0)
            # Side by side, so that equal means and their intervals do not hide each other.
            aside_pt = (index - (len(self._lines) - 1) / 2) * min(2.0, 14 / len(self._lines))
            for part in bars.get_children():
                part.set_transform(offset_copy(ax.transData, ax.figure, aside_pt, units="points"))
        for place, point in zip(places, points, strict=True):
            for value in self._invalid(point, shown) if self._emulated else ():
                ax.plot(place, value, "x", color="black" if self._bars else colour, markersize=5, zorder=4)
                self._crossed = True

    def _label(self, ax: Any, quantity: str, panel: _Values) -> None:
        _, name, unit = _QUANTITIES[quantity]
        relative = self._plot.relative_to
        ax.set_ylabel(f"{name} ({unit})" if relative is None else f"{name}, relative to {relative}")
        ax.set_xlabel(" and ".join(self._plot.x))
        ax.set_title(", ".join(f"{axis} = {label}" for axis, label in panel.items()))
        if self._bars:
            ax.grid(visible=False, axis="x")
            ax.set_xlim(-0.55, len(self._xs) - 0.45)
        elif self._places[-1] > _LOG_SPAN * self._places[0] > 0:
            ax.set_xscale("log")
            ax.minorticks_off()
        step = 1 if self._bars else math.ceil(len(self._xs) / _MOST_TICKS)
        labels = ["\n".join(textwrap.shorten(v, 30, placeholder="…") for v in x.values()) for x in self._xs]
        crowded = sum(max(map(len, label.split("\n"))) + 2 for label in labels[::step]) > 110 / len(
            self._plot.y
        )
        ax.set_xticks(self._places[::step], labels[::step], rotation=90 * crowded)

    def _legend(self) -> list[Any]:
        handles: list[Any] = []
        for index, line in enumerate(self._lines if 1 < len(self._lines) <= _MOST_IN_LEGEND else ()):
            colour, marker, dashes, hatch = self._style(index)
            # A number means nothing without its axis.
            words = (f"{a} {v}" if table.numbers([v])[1] else v for a, v in line.items())
            label = textwrap.fill(", ".join(words), 28)
            handles.append(
                Patch(facecolor=colour, hatch=hatch, edgecolor="white", label=label)
                if self._bars
                else Line2D([], [], color=colour, marker=marker, linestyle=dashes, label=label)
            )
        model = "model, with shared backhaul" if table.is_corrected(self._saved) else "model"
        keys: dict[str, dict[str, Any]] = {}
        if self._emulated:
            keys[model] = {"marker": "D", "mfc": "white", "ls": ""} if self._bars else {}
        spread = any(len(cell.runs) > 1 for cell in self._cells.values())
        shown = ("emulated" if self._emulated else model) + ", 95% interval" * spread
        keys[shown] = {"marker": "s" if self._bars else "o", "ls": ""}
        if self._crossed:
            keys["invalid run, in no mean"] = {"marker": "x", "ls": ""}
        return handles + [Line2D([], [], color="#555555", label=key, **how) for key, how in keys.items()]
