"""What every plot and table shares: one style fit to print, saving, CSV, and confidence intervals."""

import contextlib
import csv
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "x", "*")  # so that lines differ in greyscale too

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "errorbar.capsize": 2,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "grid.color": "#E4E4E4",
    "grid.linewidth": 0.6,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "savefig.dpi": 300,
    "svg.hashsalt": "cproxy",
    "text.parse_math": False,  # a station may be called "$a_b$"
}
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def _use_style() -> None:
    """Over Matplotlib's defaults, since the user's own settings may ask for LaTeX or white text."""
    matplotlib.rcdefaults()  # it leaves the backend alone
    matplotlib.rcParams.update(_STYLE)


def subplots(
    rows: int = 1, columns: int = 1, *, size_in: tuple[float, float] = (7.0, 3.2), **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes as from `pyplot.subplots`, but with nothing to close afterwards.

    Our style stays in force, so code that the Python API reaches draws within `any_script`.
    """
    if matplotlib.rcParams["svg.hashsalt"] != _STYLE["svg.hashsalt"]:  # or it would undo the caller's changes
        _use_style()
    fig = Figure(figsize=size_in)
    return fig, fig.subplots(rows, columns, **options)


@contextlib.contextmanager
def any_script() -> Iterator[None]:
    """A label may have letters that Matplotlib's font lacks. An SVG keeps them as text, for the browser.

    Our style holds within, and a notebook has its own back afterwards.
    """
    with matplotlib.rc_context(), warnings.catch_warnings():
        _use_style()
        matplotlib.rcParams["svg.fonttype"] = "none"
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def plain_log_axis(axis: Any) -> None:
    """Label a logarithmic axis (`ax.xaxis` or `ax.yaxis`) in plain numbers; the default needs mathtext."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def save(fig: Figure, stem: Path, formats: Sequence[str] = ("png", "pdf")) -> list[Path]:
    """Write STEM.png and so on, without dates, so that the same data gives the same files."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in formats]
    for suffix, path in zip(formats, paths, strict=True):
        fig.savefig(path, metadata=_UNDATED.get(suffix))
    return paths


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets an apostrophe; NaN is left empty."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([_cell(value) for value in row] for row in (header, *rows))


def _cell(value: object) -> object:
    if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value):
        return f"'{value}"
    return None if isinstance(value, float) and math.isnan(value) else value


def mean_ci(samples: Iterable[float], confidence: float = 0.95) -> tuple[float, float]:
    """The mean, and the half-width of its Student t interval: NaN with fewer than two samples."""
    from scipy.special import stdtrit

    values = np.fromiter(samples, float)
    if len(values) == 0:
        return math.nan, math.nan
    if len(values) == 1:
        return float(values[0]), math.nan
    quantile = stdtrit(len(values) - 1, (1 + confidence) / 2)
    return float(values.mean()), float(quantile * values.std(ddof=1) / math.sqrt(len(values)))


def ratio_ci(above: Iterable[float], below: Iterable[float], confidence: float = 0.95) -> tuple[float, float]:
    """The ratio of the means of paired samples, and the half-width of its interval (delta method)."""
    top = np.fromiter(above, float)
    bottom = np.fromiter(below, float)
    ratio = float(top.mean() / bottom.mean())
    _, half_width = mean_ci((top - ratio * bottom) / bottom.mean(), confidence)
    return ratio, half_width
