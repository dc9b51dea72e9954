"""A placement's picture, page and files for a spreadsheet."""

from pathlib import Path

from matplotlib.figure import Figure

from analysis import figures
from analysis.figures import PALETTE
from analysis.placement import tables
from analysis.placement.measured import Measured
from analysis.placement.result import Result
from analysis.report import web
from topologies.placement.demand import Demand
from topologies.placement.script import Script

FILES = ("curve.png", "curve.csv", "requests.csv", "flows.txt")  # and report.html

_PANELS = (  # each one's label and unit, and its lines
    ("Mean download time (s)", 1, {"download_time_s": "time"}),
    ("Hit ratio", 1, {"hit_ratio": "any cache", "edge_hit_ratio": "at the edge"}),
    ("Content carried (MB)", 1e6, {"backhaul_bytes": "all backhauls", "transit_bytes": "transit"}),
)


def write(result: Result, folder: Path) -> None:
    figures.write_csv(folder / "curve.csv", list(result["best"]), (row.values() for row in result["curve"]))
    with figures.any_script():
        figure = _curve(result)
        figures.save(figure, folder / "curve", ["png"])
        picture = web.picture_address(figure)
    page = web.render("analysis.placement", result=result, tables=tables, picture=picture)
    (folder / "report.html").write_text(page, encoding="utf-8")
    if result["emulation"]:
        lines = [
            f"{when} {cell}: {row}\n"
            for when, switches in result["emulation"]["flows"].items()
            for cell, rows in switches.items()
            for row in rows
        ]
        (folder / "flows.txt").write_text("".join(lines), encoding="utf-8")


def write_requests(folder: Path, demand: Demand, script: Script, measured: Measured) -> None:
    """It is itself a table of requests."""
    header = ["time_s", "cell", "content", "served_by", "download_s", "queued_s", "verified_copies"]
    rows = (
        [
            round(at_s, 6),
            demand.cells[cell],
            demand.contents[content],
            holder,
            round(time_s, 6),
            round(queued_s, 6),
            copies,
        ]
        for (at_s, cell, content), (holder, time_s, queued_s, copies) in zip(
            script.requests, measured.outcomes, strict=True
        )
    )
    figures.write_csv(folder / "requests.csv", header, rows)


def _curve(result: Result) -> Figure:
    fig, axes = figures.subplots(1, len(_PANELS), size_in=(10.0, 3.3))
    edges_mb = [point["edge_bytes"] / 1e6 for point in result["curve"]]
    chosen_mb = result["storage_bytes"]["edge"] / 1e6
    for ax, (label, unit, lines) in zip(axes, _PANELS, strict=True):
        for (key, name), colour, style in zip(lines.items(), PALETTE, ("-", "--"), strict=False):
            values = [point[key] / unit for point in result["curve"]]
            ax.plot(edges_mb, values, style, color=colour, marker=".", label=f"{name}, model")
            figures_of_chosen = result.get(key, {})
            if figures_of_chosen and result["chosen_by"] == "placer":
                ax.plot(
                    chosen_mb, figures_of_chosen["model"] / unit, "D", color=colour, label="placer, model"
                )
            if (emulated := figures_of_chosen.get("emulated")) is not None:
                error = result["emulation"]["ci95"].get(key)
                ax.errorbar(
                    chosen_mb,
                    emulated / unit,
                    error,
                    fmt="o",
                    color=colour,
                    mfc="white",
                    ms=6,
                    label="emulated",
                )
        ax.axvline(result["best"]["edge_bytes"] / 1e6, color="#555555", linestyle=":", label="best division")
        ax.set(xlabel="Storage at each edge (MB); the core has the rest", ylabel=label)
        ax.set_ylim(bottom=0)
        ax.legend()
    emulation = result["emulation"]
    how = f"; emulated on {emulation['backend']} in {emulation['time']} time" if emulation else " (model)"
    invalid = ", NOT VALID" if emulation and not emulation["valid"] else ""
    budget = tables.size(result["budget_bytes"])
    fig.suptitle(f"Dividing {budget} among {len(result['cells'])} cells and the core{how}{invalid}")
    return fig
