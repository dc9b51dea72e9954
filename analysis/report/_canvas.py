"""Figures with a row for each station, which grow downwards so that 30 rows are as legible as 2."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from analysis.figures import PALETTE

WWAN, WLAN, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY = PALETTE
DARK_GREY = "#555555"
LIGHT_GREY = "#C8C8C8"
NODE_BOX = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": DARK_GREY}
WIDTH_IN = 9.0
_CHARACTER_IN = 0.085
_LONGEST_LABEL = 24


class Bar(NamedTuple):
    """A rectangle that lies along a row."""

    from_x: float
    to_x: float
    centre_y: float
    height: float

    def corners(self) -> list[tuple[float, float]]:
        top = self.centre_y - self.height / 2
        bottom = self.centre_y + self.height / 2
        return [(self.from_x, top), (self.to_x, top), (self.to_x, bottom), (self.from_x, bottom)]


def short(name: str, length: int = _LONGEST_LABEL) -> str:
    """Names that differ tend to do so at one end."""
    tail = length // 3
    return name if len(name) <= length else f"{name[: length - tail - 1]}…{name[-tail:]}"


def sheet(
    height_in: float, *, left_in: float, right_in: float, top_in: float, bottom_in: float
) -> tuple[Figure, Any]:
    """Axes of this height within fixed margins, which draw in half the time of a layout engine's."""
    fig = Figure(figsize=(WIDTH_IN, top_in + height_in + bottom_in))
    fig.set_layout_engine("none")
    tall_in = fig.get_figheight()
    corner = (left_in / WIDTH_IN, bottom_in / tall_in)
    size = (1 - (left_in + right_in) / WIDTH_IN, height_in / tall_in)
    return fig, fig.add_axes((*corner, *size))


def rows(
    labels: Sequence[str], *, row_in: float, x_label: str, right_in: float = 0.25, top_in: float = 0.45
) -> tuple[Figure, Any]:
    """Row n, counted from the top, is centred on y = n."""
    labels = [short(label) for label in labels]
    left_in = 0.3 + _CHARACTER_IN * max(map(len, labels))
    fig, ax = sheet(row_in * len(labels), left_in=left_in, right_in=right_in, top_in=top_in, bottom_in=0.5)
    ax.set(ylim=(len(labels) - 0.5, -0.5), yticks=[], xlabel=x_label)
    for row, label in enumerate(labels):  # ticks cost several times as much as plain text
        ax.text(-0.01, row, label, ha="right", va="center", transform=ax.get_yaxis_transform())
    return fig, ax


def bars(ax: Any, boxes: Sequence[Bar], *, linewidths: float = 0, **style: Any) -> None:
    """Draw them as one artist, since a stream has thousands."""
    if boxes:
        corners = [box.corners() for box in boxes]
        ax.add_collection(PolyCollection(corners, linewidths=linewidths, **style), autolim=False)


def points(ax: Any, places: Sequence[tuple[float, float]], marker: str, **style: Any) -> None:
    """A marker at each (x, y). Without any, the legend gets no entry either."""
    if places:
        xs, ys = zip(*places, strict=True)
        ax.plot(xs, ys, marker, **style)


def legend_entries(ax: Any) -> dict[str, Any]:
    """One artist for each label."""
    handles, labels = ax.get_legend_handles_labels()
    return dict(zip(labels, handles, strict=True))


def legend(fig: Figure, ax: Any, *, columns: int) -> None:
    entries = legend_entries(ax)
    fig.legend(entries.values(), entries.keys(), loc="upper center", ncols=columns, columnspacing=1.4)


def mark_invalid(fig: Figure) -> None:
    """A picture may travel without its page."""
    fig.text(0.995, 0.08 / fig.get_figheight(), "RUN NOT VALID", ha="right", color=WLAN, weight="bold")
