"""Bar charts: who paid what energy, where the gap went, and several runs side by side."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from analysis import figures
from analysis.report import _canvas as canvas
from analysis.report.saved import Run
from topologies.readers.units import rounded

# A field of a station's energy, its label, and its colour.
_PAPER = (
    ("wwan_rx", "WWAN receive", canvas.WWAN),
    ("wlan_tx", "WLAN send", canvas.WLAN),
    ("wlan_rx", "WLAN receive", canvas.ORANGE),
    ("relay", "Wi-Fi Direct relay", canvas.PURPLE),
)
_LEFT_OUT = (
    ("setup", "manifest and probe", canvas.SKY),
    ("wlan_idle", "WLAN idle", canvas.GREEN),
    ("wwan_promotion", "LTE promotion", canvas.BLACK),
    ("wwan_tail", "LTE tail", canvas.LIGHT_GREY),
)


def energy(run: Run) -> Figure:
    """The paper's figure is the thick bar. What it leaves out follows as a thin one."""
    names = run.all_in_order()
    stations = [run.stations[name] for name in names]
    fig, ax = canvas.rows(names, row_in=0.34 if len(names) < 12 else 0.22, x_label="energy (J)", top_in=0.55)
    ends_j = [0.0] * len(stations)
    for states, height in ((_PAPER, 0.7), (_LEFT_OUT, 0.25)):
        for state, label, colour in states:
            boxes = []
            for row, station in enumerate(stations):
                if state_j := getattr(station.energy_j, state):
                    boxes.append(canvas.Bar(ends_j[row], ends_j[row] + state_j, centre_y=row, height=height))
                    ends_j[row] += state_j
            canvas.bars(ax, boxes, facecolor=colour, edgecolor="white", linewidths=0.4, label=label)
    models = [(s.model_energy_j, row) for row, s in enumerate(stations) if s.model_energy_j is not None]
    canvas.points(ax, models, "|", color="black", ms=15, mew=1.5, label="model, eq. (5)")
    models_j = [model_j for model_j, _ in models]
    ax.set_xlim(0, 1.02 * max(*ends_j, *models_j, 1e-6))
    canvas.legend(fig, ax, columns=4)
    return fig


def gap(parts: Mapping[str, float]) -> Figure:
    """A waterfall: each part begins where the one above it ends, and the last row is their sum."""
    labels = [*(part_name(part) for part in parts), "gap"]
    x_label = "emulated time less the model's (ms)"
    fig, ax = canvas.rows(labels, row_in=0.26, x_label=x_label, right_in=1.15, top_in=0.1)
    steps_ms = [1000 * part_s for part_s in parts.values()]
    ends_ms = list(itertools.accumulate(steps_ms, initial=0.0))
    total_ms = ends_ms[-1]
    extents_ms = [*itertools.pairwise(ends_ms), (0, total_ms)]
    boxes = [canvas.Bar(*extent, centre_y=row, height=0.7) for row, extent in enumerate(extents_ms)]
    colours = [canvas.WLAN if step_ms > 0 else canvas.WWAN for step_ms in steps_ms]
    canvas.bars(ax, boxes, facecolor=[*colours, canvas.DARK_GREY])
    for row, step_ms in enumerate([*steps_ms, total_ms]):
        ax.text(
            1.15,
            row,
            f"{rounded(step_ms, 1):+.1f} ms",
            ha="right",
            va="center",
            transform=ax.get_yaxis_transform(),
        )
    margin_ms = 0.03 * (max(ends_ms) - min(ends_ms)) or 1.0
    ax.set_xlim(min(ends_ms) - margin_ms, max(ends_ms) + margin_ms)
    ax.axvline(0, color="black", lw=0.8)
    return fig


def part_name(part: str) -> str:
    return part.replace("_error", " error").replace("_", "-")


def comparison(runs: Sequence[Run]) -> Figure:
    fig, axes = figures.subplots(1, 3, size_in=(canvas.WIDTH_IN, 1.0 + 0.32 * len(runs)), sharey=True)
    fig.set_layout_engine("constrained")
    time_ax, energy_ax, cellular_ax = axes
    for row, run in enumerate(runs):
        result = run.result
        for ax, figure in ((time_ax, result.download_time_s), (energy_ax, result.energy_j)):
            _measured_bar(ax, row, figure.emulated or 0, valid=result.valid)
            if figure.model is not None:
                mark, size, label = (">", 7, "bound") if result.scenario.streams else ("|", 16, "model")
                ax.plot(figure.model, row, mark, color="black", mfc="white", ms=size, mew=1.5, label=label)
        _measured_bar(cellular_ax, row, run.cellular_bytes / 1e6, valid=result.valid)
        if (whole := result.from_request) and whole.time_s:
            for ax, value in zip(axes, (whole.time_s, whole.energy_j, whole.wwan_bytes / 1e6), strict=True):
                ax.barh(row, value or 0, height=0.65, fc="none", ec=canvas.GREY, label="from the request")
    for ax, title in zip(axes, ("download time (s)", "mean energy (J)", "cellular (MB)"), strict=True):
        ax.set_xlabel(title)
        ax.grid(axis="y", visible=False)
    time_ax.set_yticks(range(len(runs)), [canvas.short(run.name) for run in runs])
    time_ax.set_ylim(len(runs) - 0.5, -0.5)
    entries = canvas.legend_entries(time_ax)
    fig.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=4)
    return fig


def _measured_bar(ax: Any, row: int, value: float, *, valid: bool) -> None:
    if valid:
        ax.barh(row, value, height=0.65, color=canvas.SKY, label="emulated")
    else:
        ax.barh(row, value, height=0.65, fc="white", ec=canvas.GREY, hatch="////", label="not valid")
