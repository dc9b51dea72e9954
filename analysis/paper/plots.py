"""Table 3 and Figures 4 to 9, each as PNG, PDF and the CSV of exactly what is drawn."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from analysis import figures
from analysis.paper import series
from analysis.paper.claims import PAPER_TABLE3, judge
from analysis.paper.experiments import ALPHAS
from analysis.paper.series import ENERGY, OBJECTIVE, TIME, Draws, Point

_PLAIN = {TIME: ("Download time (s)", "s"), ENERGY: ("Energy per station (J)", "J")}
# For each figure: the label and the column of x, then the label and the unit of each measure.
_FIGURES = {
    "figure4": ("Weight α", "alpha", _PLAIN),
    "figure5": ("Stations, N", "stations", _PLAIN),
    "figure6": (
        "",
        "technology",
        {TIME: ("Download time / that of WCS_T", "ratio"), ENERGY: ("Energy / that of WCS_E", "ratio")},
    ),
    "figure7": ("Content size (GB)", "size_gb", _PLAIN),
    "figure8": (
        "Nakagami parameter m",
        "m",
        {TIME: ("Normalised download time", "ratio"), ENERGY: ("Normalised energy", "ratio")},
    ),
    "figure9": (
        "Stages, K",
        "stages",
        {TIME: ("Time due to fading (%)", "%"), ENERGY: ("Energy due to fading (%)", "%")},
    ),
}
# A scheduler has one colour and marker in every figure: the first of these that its label contains.
_FAMILIES = {"exact": 6, "0.5-LSSO": 1, "LSSO": 0, "all used": 5, "RSO": 2, "WCS": 3, "ECS": 4}


def write_all(draws: Draws, folder: Path) -> None:
    _table3(draws, folder / "table3")
    for part in _FIGURES:
        _figure(series.figure(draws, part), folder / part, _source(draws))


def _source(draws: Draws) -> str:
    return f"model, {draws.count} draws, 95% CI" if draws.count > 1 else "model, one draw"


def _figure(points: Sequence[Point], stem: Path, source: str) -> None:
    x_label, x_column, measures = _FIGURES[stem.name]
    rows = list(dict.fromkeys(point.case.row for point in points))
    fig, axes = figures.subplots(len(rows), 2, size_in=(7.0, 0.9 + 2.4 * len(rows)), squeeze=False)
    panels = [(row, measure) for row in rows for measure in measures]
    for ax, letter, (row, measure) in zip(axes.flat, "abcdefgh", panels, strict=False):
        panel = [point for point in points if (point.case.row, point.measure) == (row, measure)]
        _panel(ax, panel)
        ax.set(xlabel=x_label, ylabel=measures[measure][0])
        ax.set_title(f"({letter})" + (f" Doppler {row:g} Hz" if row else ""), loc="left")
        if stem.name == "figure9":
            ax.set_xscale("log")
            figures.plain_log_axis(ax.xaxis)
            ax.set_xticks(sorted({point.case.x for point in panel}))
            ax.set_xticks([], minor=True)
            ax.axhline(0, color="#555555", lw=0.6)
        elif stem.name == "figure5":
            ax.xaxis.get_major_locator().set_params(integer=True)
        if stem.name in ("figure5", "figure7"):
            ax.set_ylim(bottom=0)
        if row == rows[-1]:
            below = (0.5, -0.22 if x_label else -0.12)
            ax.legend(loc="upper center", bbox_to_anchor=below, ncols=2 if row else 3, columnspacing=0.8)
    axes[0, 1].set_title(source, loc="right", fontsize=6, color="#555555")
    figures.save(fig, stem)
    figures.write_csv(
        stem.with_suffix(".csv"),
        ["quantity", "scheduler", "doppler_hz", x_column, "mean", "ci95", "unit"],
        (
            [measure.rpartition("_")[0], case.line, case.row, case.x, *value, measures[measure][1]]
            for case, measure, value in points
        ),
    )


def _panel(ax: Any, points: Sequence[Point]) -> None:
    lines = list(dict.fromkeys(point.case.line for point in points))
    for n, line in enumerate(lines):
        xs, means, errors = zip(*((p.case.x, *p.value) for p in points if p.case.line == line), strict=True)
        family = next(index for word, index in _FAMILIES.items() if word in line)
        style = {"color": figures.PALETTE[family], "label": line}
        if isinstance(xs[0], str):
            width = 0.84 / len(lines)
            places = np.arange(len(xs)) + (n - (len(lines) - 1) / 2) * width
            hatch = ("", "////", "\\\\\\\\", "....", "", "xxxx", "")[family]
            bars = {"hatch": hatch, "edgecolor": "white", "linewidth": 0.3}
            ax.bar(places, means, width, yerr=errors, error_kw={"lw": 0.7, "capsize": 1}, **bars, **style)
            ax.set_xticks(range(len(xs)), xs, fontsize=8)
            ax.grid(visible=False, axis="x")
        else:
            ax.errorbar(xs, means, errors, marker=figures.MARKERS[family], **_strokes(line), **style)


def _strokes(line: str) -> dict[str, object]:
    """Lines often coincide, so each that is drawn later is thinner, with smaller markers."""
    exact, ideal = "exact" in line, line.endswith(("NoFading", "foresight"))
    return {
        "linestyle": ":" if ideal else "--" if exact or "all used" in line else "-",
        "linewidth": 0.8 if exact else 1.3,
        "elinewidth": 0.7,
        "markersize": 3 if exact else 7 if line in ("RSO_T", "RSO_E") else 4.5,
        "markerfacecolor": "white" if ideal or "RSO" in line else None,
    }


def _table3(draws: Draws, stem: Path) -> None:
    points = series.table3(draws)
    counts = sorted({point.case.row or 0 for point in points})
    grid = np.zeros((len(counts), len(ALPHAS)))
    top = max(1e-3, *(point.value.mean for point in points))
    fig, ax = figures.subplots(size_in=(7.0, 0.9 + 0.36 * len(counts)))
    for case, _, (mean, ci95) in points:
        y, x = counts.index(case.row or 0), ALPHAS.index(float(case.x))
        grid[y, x] = mean
        ax.text(x, y - 0.14, f"{mean:z.2f}", ha="center", va="center", fontsize=8.5)
        if draws.count > 1:
            ax.text(x, y + 0.24, f"±{ci95:.2f}", ha="center", va="center", fontsize=6.5, color="#333333")
    ax.imshow(grid, cmap="Blues", vmin=0, vmax=2 * top, aspect="auto")  # light enough for black text
    ax.set_xticks(range(len(ALPHAS)), [f"{alpha:g}" for alpha in ALPHAS])
    ax.set_yticks(range(len(counts)), [f"N = {count}" for count in counts])
    ax.set(
        xlabel="Weight α",
        title=f"α-LSSO above the optimum of (12), in % ({_source(draws)})",
    )
    ax.tick_params(length=0)
    ax.grid(visible=False)
    ax.spines[:].set_visible(False)
    figures.save(fig, stem)
    gaps = zip(*(series.table3(draws, measure) for measure in (OBJECTIVE, TIME, ENERGY)), strict=True)
    figures.write_csv(
        stem.with_suffix(".csv"),
        ["stations", "alpha", "paper_percent", "verdict"]
        + [f"{name}_{column}" for name in ("objective", "time", "energy") for column in ("percent", "ci95")],
        (
            [gap.case.row, gap.case.x, *_beside_paper(gap), *gap.value, *time.value, *energy.value]
            for gap, time, energy in gaps
        ),
    )


def _beside_paper(gap: Point) -> tuple[float | None, str | None]:
    paper = PAPER_TABLE3.get(gap.case)
    return paper, None if paper is None else judge((paper, gap.value))
