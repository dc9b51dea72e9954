"""`cproxy movement`: what a movement file holds."""

import json
import math
import sys
from itertools import cycle, islice, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.commands import _options as options
from testbed.commands import _plot
from topologies.readers.options import Options

if TYPE_CHECKING:
    from topologies.links.movement import Movement, Track

_NODES_LISTED = 10
_NAME_CHARACTERS = 40


def command(
    file: Annotated[
        Path,
        typer.Argument(help="An ns-2, BonnMotion, SUMO fcd, GPX or Mininet-WiFi replay file, or its gzip."),
    ],
    decimal: options.Decimal = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the paths into this .png, .pdf or .svg.")] = None,
    as_json: options.Json = False,
) -> None:
    """Show a movement file's format, nodes, duration and distance."""
    from topologies.readers.movements import read_movement

    _plot.check_name(plot)
    movement = read_movement(file, Options(decimal))
    print(_json(movement) if as_json else _text(movement))
    for note in movement.notes:
        print(f"note: {note}", file=sys.stderr)
    if plot:
        from analysis import figures

        with figures.any_script():
            _draw(movement, file.name, plot)


def _json(movement: "Movement") -> str:
    summary = {
        "format": movement.format,
        "nodes": len(movement.tracks),
        "duration_s": round(movement.duration_s, 6),
        "distance_m": round(movement.distance_m, 6),
        "origin": movement.origin,
        "tracks": [
            {
                "name": name,
                "start_s": round(track.times_s[0], 6),
                "end_s": round(track.times_s[-1], 6),
                "distance_m": round(_length_m(track), 3),
            }
            for name, track in movement.tracks.items()
        ],
        "notes": movement.notes,
    }
    return json.dumps(summary, indent=2)


def _text(movement: "Movement") -> str:
    lines = [
        f"format    {movement.format}",
        f"duration  {movement.duration_s:.1f} s",
        f"distance  {movement.distance_m:.1f} m",
    ]
    if movement.origin:
        lines.append(f"origin    latitude {movement.origin[0]:.6f}, longitude {movement.origin[1]:.6f}")
    lines.append(f"nodes     {len(movement.tracks)}")
    for name, track in islice(movement.tracks.items(), _NODES_LISTED):
        times = f"from {track.times_s[0]:.1f} s to {track.times_s[-1]:.1f} s"
        lines.append(f"          {_label(name)}: {_length_m(track):.1f} m {times}")
    if len(movement.tracks) > _NODES_LISTED:
        lines.append("          (--json lists them all)")
    return "\n".join(lines)


def _length_m(track: "Track") -> float:
    return sum(math.dist(*step) for step in pairwise(track.points_m))


def _label(name: str) -> str:
    """A name comes from the file, so it may be long, or hold codes that a terminal would obey."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in name[:_NAME_CHARACTERS])
    return shown if len(name) <= _NAME_CHARACTERS else f"{shown}..."


def _draw(movement: "Movement", title: str, path: Path) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    from analysis import figures

    fig, ax = figures.subplots(size_in=(7.0, 5.0))
    paths_m = [track.points_m for track in movement.tracks.values()]
    colors = list(islice(cycle(figures.PALETTE), len(paths_m)))
    dashes = list(islice(cycle(["-"] * len(figures.PALETTE) + ["--"] * len(figures.PALETTE)), len(paths_m)))
    ax.add_collection(LineCollection(paths_m, colors=colors, linestyles=dashes, lw=1))  # quick for thousands
    ax.scatter(*zip(*(points_m[0] for points_m in paths_m), strict=True), c=colors, s=20, zorder=3)
    x_label, y_label = ("East (m)", "North (m)") if movement.origin else ("x (m)", "y (m)")
    ax.set(title=title, xlabel=x_label, ylabel=y_label)
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(useOffset=False, style="plain")

    names = [_label(name) for name in islice(movement.tracks, _NODES_LISTED)]
    keys = [Line2D([], [], color=colors[index], ls=dashes[index]) for index in range(len(names))]
    start = Line2D([], [], color="black", marker="o", ls="")
    heading = "Nodes" if len(names) == len(paths_m) else f"First {len(names)} of {len(paths_m)} nodes"
    fig.legend([*keys, start], [*names, "start"], title=heading, loc="outside right upper")
    _plot.save(fig, path)
