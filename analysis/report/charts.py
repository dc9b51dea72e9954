"""Bar charts: who paid what energy, where the gap went, and several runs side by side."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from analysis import figures
from analysis.report import _canvas as canvas
from analysis.report.saved import Run

_PAPER = (
    ("wwan_rx", "WWAN receive", canvas.WWAN),
    ("wlan_tx", "WLAN send", canvas.WLAN),
    ("wlan_rx", "WLAN receive", canvas.ORANGE),
    ("relay", "Wi-Fi Direct relay", canvas.PURPLE),
)
_LEFT_OUT = (
    ("wlan_idle", "WLAN idle", canvas.GREEN),
    ("wwan_promotion", "LTE promotion", canvas.BLACK),
    ("wwan_tail", "LTE tail", "#C8C8C8"),
)


def energy(run: Run) -> Figure:
    """The paper's figure is the thick bar. What it leaves out follows as a thin one."""
    stations = [run.stations[name] for group in run.result.groups for name in run.in_order(group)]
    names = [station.name for station in stations]
    fig, ax = canvas.rows(names, 0.34 if len(names) < 12 else 0.22, "energy (J)", top_in=0.55)
    ends_j = [0.0] * len(stations)
    for states, height in ((_PAPER, 0.7), (_LEFT_OUT, 0.25)):
        for state, label, colour in states:
            boxes = []
            for row, station in enumerate(stations):
                if state_j := getattr(station.energy_j, state):
                    boxes.append((ends_j[row], ends_j[row] + state_j, row, height))
                    ends_j[row] += state_j
            canvas.bars(ax, boxes, facecolor=colour, edgecolor="white", linewidths=0.4, label=label)
    models = [(s.model_energy_j, row) for row, s in enumerate(stations) if s.model_energy_j is not None]
    if models:
        ax.plot(*zip(*models, strict=True), "|", color="black", ms=15, mew=1.5, label="model, eq. (5)")
    ax.set_xlim(0, 1.02 * max(*ends_j, *(model_j for model_j, _ in models), 1e-6))
    canvas.legend(fig, ax, 4)
    return fig


def gap(parts: Mapping[str, float]) -> Figure:
    """A waterfall: each part begins where the one above it ends."""
    labels = [*(part_name(part) for part in parts), "gap"]
    fig, ax = canvas.rows(labels, 0.26, "emulated time less the model's (ms)", right_in=1.15, top_in=0.1)
    steps_ms, ends_ms = [1000 * part_s for part_s in parts.values()], [0.0]
    for step_ms in steps_ms:
        ends_ms.append(ends_ms[-1] + step_ms)
    colours = [canvas.WLAN if step_ms > 0 else canvas.WWAN for step_ms in steps_ms]
    boxes = [(ends_ms[row], ends_ms[row + 1], row, 0.7) for row in range(len(steps_ms))]
    canvas.bars(ax, [*boxes, (0, ends_ms[-1], len(boxes), 0.7)], facecolor=[*colours, "#555555"])
    for row, step_ms in enumerate([*steps_ms, ends_ms[-1]]):
        ax.text(1.15, row, f"{step_ms:+z.1f} ms", ha="right", va="center", transform=ax.get_yaxis_transform())
    margin_ms = 0.03 * (max(ends_ms) - min(ends_ms)) or 1.0
    ax.set_xlim(min(ends_ms) - margin_ms, max(ends_ms) + margin_ms)
    ax.axvline(0, color="black", lw=0.8)
    return fig


def part_name(part: str) -> str:
    return part.replace("_error", " error").replace("_", "-")


def comparison(runs: Sequence[Run]) -> Figure:
    fig, axes = figures.subplots(1, 3, size_in=(canvas.WIDTH_IN, 1.0 + 0.32 * len(runs)), sharey=True)
    fig.set_layout_engine("constrained")
    panels = (
        ("download_time_s", "download time (s)"),
        ("energy_j", "mean energy (J)"),
        ("", "cellular (MB)"),
    )
    for ax, (field, title) in zip(axes, panels, strict=True):
        for row, run in enumerate(runs):
            figure = getattr(run.result, field, None)
            value = figure.emulated if figure else run.cellular_bytes / 1e6
            if run.result.valid:
                ax.barh(row, value or 0, 0.65, color=canvas.SKY, label="emulated")
            else:
                ax.barh(row, value or 0, 0.65, fc="white", ec=canvas.GREY, hatch="////", label="not valid")
            if figure and figure.model is not None:
                ax.plot(figure.model, row, "|", color="black", ms=16, mew=1.5, label="model")
        ax.set_xlabel(title)
        ax.grid(axis="y", visible=False)
    axes[0].set_yticks(range(len(runs)), [canvas.short(run.name) for run in runs])
    axes[0].set_ylim(len(runs) - 0.5, -0.5)
    handles = {label: handle for handle, label in zip(*axes[0].get_legend_handles_labels(), strict=True)}
    fig.legend(handles.values(), handles, loc="outside upper center", ncols=3)
    return fig
