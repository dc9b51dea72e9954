"""Figures with a row for each station, which grow downwards so that 30 rows are as legible as 2."""

from collections.abc import Sequence
from typing import Any

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from analysis.figures import PALETTE

WWAN, WLAN, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY = PALETTE
WIDTH_IN = 9.0
_CHARACTER_IN = 0.085
_LONGEST_LABEL = 24


def short(name: str, length: int = _LONGEST_LABEL) -> str:
    """Names that differ tend to do so at one end."""
    tail = length // 3
    return name if len(name) <= length else f"{name[: length - tail - 1]}…{name[-tail:]}"


def sheet(height_in: float, margins_in: tuple[float, float, float, float]) -> tuple[Figure, Any]:
    """Margins are left, right, top and bottom. Fixed ones draw in half the time of a layout engine's."""
    left, right, top, bottom = margins_in
    fig = Figure(figsize=(WIDTH_IN, top + height_in + bottom))
    fig.set_layout_engine("none")
    tall_in = fig.get_figheight()
    ax = fig.add_axes((left / WIDTH_IN, bottom / tall_in, 1 - (left + right) / WIDTH_IN, height_in / tall_in))
    return fig, ax


def rows(
    labels: Sequence[str], row_in: float, x_label: str, *, right_in: float = 0.25, top_in: float = 0.45
) -> tuple[Figure, Any]:
    """Row n, counted from the top, is centred on y = n."""
    labels = [short(label) for label in labels]
    left_in = 0.3 + _CHARACTER_IN * max(map(len, labels))
    fig, ax = sheet(row_in * len(labels), (left_in, right_in, top_in, 0.5))
    ax.set(ylim=(len(labels) - 0.5, -0.5), yticks=[], xlabel=x_label)
    for row, label in enumerate(labels):  # ticks cost several times as much as plain text
        ax.text(-0.01, row, label, ha="right", va="center", transform=ax.get_yaxis_transform())
    return fig, ax


def bars(ax: Any, boxes: Sequence[tuple[float, float, float, float]], **style: Any) -> None:
    """Rectangles (from x, to x, centre y, height) as one artist, since a stream has thousands."""
    if boxes:
        corners = [
            [(x0, y - h / 2), (x1, y - h / 2), (x1, y + h / 2), (x0, y + h / 2)] for x0, x1, y, h in boxes
        ]
        ax.add_collection(PolyCollection(corners, **{"linewidths": 0, **style}), autolim=False)


def legend(fig: Figure, ax: Any, columns: int) -> None:
    """One entry for each label, above the axes."""
    handles = {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    fig.legend(handles.values(), handles, loc="upper center", ncols=columns, columnspacing=1.4)


def mark_invalid(fig: Figure) -> None:
    """A picture may travel without its page."""
    fig.text(0.995, 0.08 / fig.get_figheight(), "RUN NOT VALID", ha="right", color=WLAN, weight="bold")
