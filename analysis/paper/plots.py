"""Table 3 and Figures 4 to 9, each as PNG, PDF and the CSV of exactly what is drawn."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from analysis import figures
from analysis.paper import series
from analysis.paper.claims import PAPER_TABLE3, judge
from analysis.paper.experiments import ALPHAS
from analysis.paper.series import ENERGY, OBJECTIVE, TIME, Draws, Point
from topologies.readers.units import rounded


class _Axis(NamedTuple):
    label: str
    in_csv: str  # the column of an x axis, or the unit of a y axis


class _Figure(NamedTuple):
    """Each figure has a panel for time, and one for energy."""

    x: _Axis
    time: _Axis = _Axis("Download time (s)", "s")
    energy: _Axis = _Axis("Energy per station (J)", "J")

    def y(self, measure: str) -> _Axis:
        return self.time if measure == TIME else self.energy


_FIGURES = {
    "figure4": _Figure(x=_Axis("Weight α", "alpha")),
    "figure5": _Figure(x=_Axis("Stations, N", "stations")),
    "figure6": _Figure(
        x=_Axis("", "technology"),
        time=_Axis("Download time / that of WCS_T", "ratio"),
        energy=_Axis("Energy / that of WCS_E", "ratio"),
    ),
    "figure7": _Figure(x=_Axis("Content size (GB)", "size_gb")),
    "figure8": _Figure(
        x=_Axis("Nakagami parameter m", "m"),
        time=_Axis("Normalised download time", "ratio"),
        energy=_Axis("Normalised energy", "ratio"),
    ),
    "figure9": _Figure(
        x=_Axis("Stages, K", "stages"),
        time=_Axis("Time due to fading (%)", "%"),
        energy=_Axis("Energy due to fading (%)", "%"),
    ),
}
# A scheduler has one colour, marker and hatch in every figure: the first of these that its label contains.
_FAMILIES = {"exact": 6, "0.5-LSSO": 1, "LSSO": 0, "all used": 5, "RSO": 2, "WCS": 3, "ECS": 4}
_HATCHES = ("", "////", "\\\\\\\\", "....", "", "xxxx", "")


def write_all(draws: Draws, folder: Path) -> None:
    _draw_table3(draws, folder / "table3")
    _list_table3(draws, folder / "table3.csv")
    for part in _FIGURES:
        points = series.figure(draws, part)
        figures.save(_draw_figure(part, points, _source(draws)), folder / part)
        _list_figure(part, points, folder / f"{part}.csv")


def _source(draws: Draws) -> str:
    return f"model, {draws.count} draws, 95% CI" if draws.count > 1 else "model, one draw"


def _draw_figure(part: str, points: Sequence[Point], source: str) -> Figure:
    figure = _FIGURES[part]
    rows = list(dict.fromkeys(point.case.row for point in points))
    fig, axes = figures.subplots(len(rows), 2, size_in=(7.0, 0.9 + 2.4 * len(rows)), squeeze=False)
    panels = itertools.product(rows, (TIME, ENERGY))
    for ax, letter, (row, measure) in zip(axes.flat, "abcdefgh", panels, strict=False):
        panel = [point for point in points if (point.case.row, point.measure) == (row, measure)]
        _draw_panel(ax, panel)
        ax.set(xlabel=figure.x.label, ylabel=figure.y(measure).label)
        ax.set_title(f"({letter}) Doppler {row:g} Hz" if row else f"({letter})", loc="left")
        _set_scales(ax, part, panel)
        if row == rows[-1]:
            below = (0.5, -0.22 if figure.x.label else -0.12)
            ax.legend(loc="upper center", bbox_to_anchor=below, ncols=2 if row else 3, columnspacing=0.8)
    axes[0, 1].set_title(source, loc="right", fontsize=6, color="#555555")
    return fig


def _set_scales(ax: Any, part: str, points: Sequence[Point]) -> None:
    if part == "figure9":
        ax.set_xscale("log")
        figures.plain_log_axis(ax.xaxis)
        ax.set_xticks(sorted({point.case.x for point in points}))
        ax.set_xticks([], minor=True)
        ax.axhline(0, color="#555555", lw=0.6)
    if part == "figure5":
        ax.xaxis.get_major_locator().set_params(integer=True)
    if part in ("figure5", "figure7"):
        ax.set_ylim(bottom=0)


def _list_figure(part: str, points: Sequence[Point], path: Path) -> None:
    figure = _FIGURES[part]
    header = ["quantity", "scheduler", "doppler_hz", figure.x.in_csv, "mean", "ci95", "unit"]
    rows = []
    for case, measure, value in points:
        quantity, _, _ = measure.rpartition("_")
        rows.append([quantity, case.line, case.row, case.x, value.mean, value.ci95, figure.y(measure).in_csv])
    figures.write_csv(path, header, rows)


def _draw_panel(ax: Any, points: Sequence[Point]) -> None:
    """Bars where x is a name, and lines where it is a number."""
    lines = list(dict.fromkeys(point.case.line for point in points))
    for n, line in enumerate(lines):
        own = [point for point in points if point.case.line == line]
        xs = [point.case.x for point in own]
        means = [point.value.mean for point in own]
        errors = [point.value.ci95 for point in own]
        family = next(index for word, index in _FAMILIES.items() if word in line)
        style = {"color": figures.PALETTE[family], "label": line}
        if isinstance(xs[0], str):
            width = 0.84 / len(lines)
            places = np.arange(len(xs)) + (n - (len(lines) - 1) / 2) * width
            bars = {"hatch": _HATCHES[family], "edgecolor": "white", "linewidth": 0.3}
            ax.bar(places, means, width, yerr=errors, error_kw={"lw": 0.7, "capsize": 1}, **bars, **style)
            ax.set_xticks(range(len(xs)), xs, fontsize=8)
            ax.grid(visible=False, axis="x")
        else:
            ax.errorbar(xs, means, errors, marker=figures.MARKERS[family], **_strokes(line), **style)


def _strokes(line: str) -> dict[str, object]:
    """Lines often coincide, so each that is drawn later is thinner, with smaller markers."""
    strokes: dict[str, object] = {"linestyle": "-", "linewidth": 1.3, "elinewidth": 0.7, "markersize": 4.5}
    if "RSO" in line:
        strokes["markerfacecolor"] = "white"
    if line in ("RSO_T", "RSO_E"):
        strokes["markersize"] = 7
    if "all used" in line:
        strokes["linestyle"] = "--"
    if "exact" in line:
        strokes |= {"linestyle": "--", "linewidth": 0.8, "markersize": 3}
    if line.endswith(("NoFading", "foresight")):
        strokes |= {"linestyle": ":", "markerfacecolor": "white"}
    return strokes


def _draw_table3(draws: Draws, stem: Path) -> None:
    points = series.table3(draws)
    counts = sorted({point.case.row or 0 for point in points})
    grid = np.zeros((len(counts), len(ALPHAS)))
    top = max(1e-3, *(point.value.mean for point in points))
    fig, ax = figures.subplots(size_in=(7.0, 0.9 + 0.36 * len(counts)))
    for case, _, (mean, ci95) in points:
        x = ALPHAS.index(float(case.x))
        y = counts.index(case.row or 0)
        grid[y, x] = mean
        ax.text(x, y - 0.14, f"{rounded(mean, 2):.2f}", ha="center", va="center", fontsize=8.5)
        if draws.count > 1:
            ax.text(x, y + 0.24, f"±{ci95:.2f}", ha="center", va="center", fontsize=6.5, color="#333333")
    ax.imshow(grid, cmap="Blues", vmin=0, vmax=2 * top, aspect="auto")  # light enough for black text
    ax.set_xticks(range(len(ALPHAS)), [f"{alpha:g}" for alpha in ALPHAS])
    ax.set_yticks(range(len(counts)), [f"N = {count}" for count in counts])
    ax.set(xlabel="Weight α", title=f"α-LSSO above the optimum of (12), in % ({_source(draws)})")
    ax.tick_params(length=0)
    ax.grid(visible=False)
    ax.spines[:].set_visible(False)
    figures.save(fig, stem)


def _list_table3(draws: Draws, path: Path) -> None:
    header = ["stations", "alpha", "paper_percent", "verdict"]
    for name in ("objective", "time", "energy"):
        header += [f"{name}_percent", f"{name}_ci95"]
    objectives = series.table3(draws, OBJECTIVE)
    times = series.table3(draws, TIME)
    energies = series.table3(draws, ENERGY)
    rows = []
    for objective, time, energy in zip(objectives, times, energies, strict=True):
        case = objective.case
        paper = PAPER_TABLE3.get(case)
        verdict = None if paper is None else judge((paper, objective.value))
        rows.append([case.row, case.x, paper, verdict, *objective.value, *time.value, *energy.value])
    figures.write_csv(path, header, rows)
