"""A placement's picture, page and files for a spreadsheet."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from analysis import figures
from analysis.figures import PALETTE
from analysis.placement import tables
from analysis.placement.measured import Measured
from analysis.placement.result import Result
from analysis.report import web
from topologies.placement.demand import Demand

FILES = ("curve.png", "curve.csv", "requests.csv", "flows.txt")  # and report.html

_PANELS = (  # each one's label and unit, and its lines
    ("Mean download time (s)", 1, {"download_time_s": "from the request"}),
    ("Hit ratio", 1, {"hit_ratio": "any cache", "edge_hit_ratio": "at the edge"}),
    ("Content carried (MB)", 1e6, {"backhaul_bytes": "all backhauls", "transit_bytes": "transit"}),
)


def write(result: Result, folder: Path, film: dict[str, Any] | None = None) -> None:
    """`film` is the replay of an emulation."""
    rows = ([*point.values(), result["model_kind"]] for point in result["curve"])
    figures.write_csv(folder / "curve.csv", [*result["best"], "model_kind"], rows)
    with figures.any_script():
        figure = _curve(result)
        figures.save(figure, folder / "curve", ["png"])
        picture = web.picture_address(figure)
    page = web.render(
        "analysis.placement", plays=bool(film), film=film, result=result, tables=tables, picture=picture
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    if result["emulation"]:
        lines = [
            f"{when} {cell}: {row}\n"
            for when, switches in result["emulation"]["flows"].items()
            for cell, rows in switches.items()
            for row in rows
        ]
        (folder / "flows.txt").write_text("".join(lines), encoding="utf-8")


def write_requests(folder: Path, demand: Demand, measured: Measured) -> None:
    """It is itself a table of requests."""
    header = ["time_s", "cell", "content", "served_by", "download_s", "queued_s", "verified_copies"]
    rows = []
    for request, outcome in zip(measured.script.requests, measured.outcomes, strict=True):
        asked = [round(request.at_s, 6), demand.cells[request.cell], demand.contents[request.content]]
        times_s = [round(outcome.time_s, 6), round(outcome.queued_s, 6)]
        rows.append([*asked, outcome.holder, *times_s, outcome.verified])
    figures.write_csv(folder / "requests.csv", header, rows)


def _curve(result: Result) -> Figure:
    fig, axes = figures.subplots(1, len(_PANELS), size_in=(10.0, 3.6))
    for ax, (label, unit, lines) in zip(axes, _PANELS, strict=True):
        for (key, name), colour, style in zip(lines.items(), PALETTE, ("-", "--"), strict=False):
            edges_mb = [point["edge_bytes"] / 1e6 for point in result["curve"]]
            values = [point[key] / unit for point in result["curve"]]
            bound = tables.bound_label(result) if key == "download_time_s" else ""
            ax.plot(edges_mb, values, style, color=colour, marker=".", label=name + bound)
            if key in result:
                _mark_chosen(ax, result, key, unit=unit, colour=colour)
        ax.axvline(result["best"]["edge_bytes"] / 1e6, color="#555555", linestyle=":")
        ax.set_ylabel(label)
        ax.set_ylim(bottom=0)
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    legend = ["Lines: the model", "dotted: its best division"]
    if result["chosen_by"] == "placer":
        legend.append("diamonds: the placer, by the model")
    if emulation := result["emulation"]:
        legend.append("circles: emulated on {backend} in {time} time".format(**emulation))
        legend += [] if emulation["valid"] else ["NOT VALID"]
    budget, cells = tables.size(result["budget_bytes"]), len(result["cells"])
    across = f"Storage at each of {cells} edges (MB); the core has the rest of {budget}"
    fig.supxlabel(f"{across}\n{'; '.join(legend)}", fontsize=9)
    return fig


def _mark_chosen(ax: Any, result: Result, key: str, *, unit: float, colour: str) -> None:
    """The placement that the result is about, where it is not simply a point of the line."""
    edge_mb, figure = result["storage_bytes"]["edge"] / 1e6, result[key]
    if result["chosen_by"] == "placer":
        ax.plot(edge_mb, figure["model"] / unit, "D", color=colour, markersize=6)
    if result["emulation"]:
        ci95 = result["emulation"]["ci95"].get(key)
        ax.errorbar(
            edge_mb, figure["emulated"] / unit, ci95, fmt="o", color=colour, mfc="white", markersize=6
        )
