"""`cproxy trace`: what a throughput trace holds."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.commands import _options as options
from testbed.commands import _plot
from topologies.readers.options import Gaps, Options

if TYPE_CHECKING:
    from topologies.links.replay import Trace

_OUTAGES_LISTED = 10
_PIXELS = 5000  # more than a picture is wide


def command(
    file: Annotated[
        Path,
        typer.Argument(help="A Mahimahi, Ghent, Norway, Pensieve, G-NetTrack, iperf, CSV or JSON trace."),
    ],
    unit: Annotated[
        str | None, typer.Option(help="The unit of a table's rates, such as kbit/s, if it does not say.")
    ] = None,
    column: Annotated[
        str | None, typer.Option(help="The column of a table's rates: its name, or its number from 1.")
    ] = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    gaps: Annotated[
        Gaps | None,
        typer.Option(help="Skip a long gap between two rows as a pause, or hold the rate through it."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the trace into this .png, .pdf or .svg.")] = None,
    as_json: options.Json = False,
) -> None:
    """Show a throughput trace's format, duration, mean and outages."""
    from topologies.readers.traces import read_trace

    _plot.check_name(plot)
    trace = read_trace(
        file, Options(decimal, time_column, time_unit, date_order, column=column, unit=unit, gaps=gaps)
    )
    print(_json(trace) if as_json else _text(trace))
    for note in trace.notes:
        print(f"note: {note}", file=sys.stderr)
    if plot:
        _draw(trace, file.name, plot)


def _json(trace: "Trace") -> str:
    summary = {
        "format": trace.format,
        "duration_s": trace.duration_s,
        "mean_mbps": round(trace.mean_bps / 1e6, 9),
        "min_mbps": round(trace.rates_bps.min() / 1e6, 9),
        "max_mbps": round(trace.rates_bps.max() / 1e6, 9),
        "outages": [{"start_s": round(at, 6), "duration_s": round(span, 6)} for at, span in trace.outages],
        "notes": trace.notes,
    }
    return json.dumps(summary, indent=2)


def _text(trace: "Trace") -> str:
    down_s = sum(length_s for _, length_s in trace.outages)
    lines = [
        f"format    {trace.format}",
        f"duration  {trace.duration_s:.1f} s",
        f"mean      {trace.mean_bps / 1e6:.3f} Mbit/s",
        f"range     {trace.rates_bps.min() / 1e6:.3f} to {trace.rates_bps.max() / 1e6:.3f} Mbit/s",
        f"outages   {len(trace.outages)}, {down_s:.1f} s in all" if trace.outages else "outages   none",
        *(f"          {span:.1f} s from {at:.1f} s" for at, span in trace.outages[:_OUTAGES_LISTED]),
    ]
    if len(trace.outages) > _OUTAGES_LISTED:
        lines.append("          (--json lists them all)")
    return "\n".join(lines)


def _draw(trace: "Trace", title: str, path: Path) -> None:
    import numpy as np

    from analysis import figures

    fig, ax = figures.subplots()
    rates_mbps, edges_s = trace.rates_bps / 1e6, np.append(0, trace.durations_s.cumsum())
    # Of the steps that begin within one pixel, only the lowest, the highest and the last can be seen.
    firsts = np.flatnonzero(np.diff(edges_s[:-1] // (trace.duration_s / _PIXELS), prepend=-1))
    ends = np.append(firsts[1:], len(rates_mbps))
    lows, highs = np.minimum.reduceat(rates_mbps, firsts), np.maximum.reduceat(rates_mbps, firsts)
    times_s = np.column_stack([edges_s[firsts]] * 3 + [edges_s[ends]])
    ax.plot(times_s.ravel(), np.column_stack([lows, highs] + [rates_mbps[ends - 1]] * 2).ravel(), lw=0.8)
    mean_mbps = trace.mean_bps / 1e6
    ax.axhline(mean_mbps, color="black", linestyle="--", lw=0.8, label=f"mean, {mean_mbps:.3g} Mbit/s")
    if trace.outages:
        whole_height = {"transform": ax.get_xaxis_transform(), "color": figures.PALETTE[1], "alpha": 0.3}
        ax.broken_barh(trace.outages, (0, 1), lw=0, label="outage", **whole_height)
    ax.set(title=title, xlabel="Time (s)", ylabel="Rate (Mbit/s)", xlim=(0, trace.duration_s), ylim=(0, None))
    fig.legend(loc="outside lower center", ncols=2)
    _plot.save(fig, path)
