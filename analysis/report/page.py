"""One HTML page for one run or many. It holds its pictures and data, has no script, and loads nothing."""

import base64
import io
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from analysis import figures
from analysis.report import _canvas as canvas
from analysis.report import charts, diagrams, gap, tables
from analysis.report import timeline as over_time
from analysis.report.saved import Run
from testbed.run.folder import hand_over, make
from topologies.readers.units import format_size

_PNG_DPI = 130
_STYLE: Any = {
    "svg.fonttype": "none",  # in the page the browser sets the text, with whatever fonts a name needs
    "figure.constrained_layout.use": False,  # or saving a figure turns it on, and the next save draws twice
}


def write(
    runs: Sequence[Run],
    html: Path,
    *,
    pdf: bool = True,
    timeline: Path | None = None,
    failed: Mapping[str, str] | None = None,
) -> None:
    """Write the page, and its CSV and PDF files into a folder of the same name.

    `timeline` names a PNG for the first run's timeline; `failed` says why runs have no result, by name.
    """
    folder, several = html.with_suffix(""), len(runs) != 1 or bool(failed)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        overview = _Exhibits(folder, pdf=pdf)
        if several:
            overview.table("comparison", tables.comparison(runs, failed or ()))
            overview.table("means", tables.means(runs))
            if runs:
                overview.figure("comparison", charts.comparison(runs))
        sections = []
        names = [re.sub(r"[^\w-]", "_", run.name)[-60:] for run in runs]
        for number, (run, name) in enumerate(zip(runs, names, strict=True), 1):
            own = folder / (name if names.count(name) == 1 else f"{name}.{number}") if several else folder
            exhibits = _Exhibits(own, pdf=pdf, valid=run.result.valid)
            sections.append(_section(run, exhibits, timeline if number == 1 else None))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["size"] = lambda size_bytes: format_size(size_bytes, 4)
    text = templates.get_template("page.html").render(
        overview=overview,
        sections=sections,
        several=several,
        failed=failed or {},
        parts={charts.part_name(part): meaning for part, meaning in gap.PARTS.items()},
    )
    html.write_text(text, encoding="utf-8", errors="replace")
    hand_over(html)


class _Exhibits:
    """Saves tables and figures as files, and keeps them by name for the page."""

    def __init__(self, folder: Path, *, pdf: bool, valid: bool = True) -> None:
        self._folder, self._pdf, self._valid = folder, pdf, valid
        make(folder)
        self.tables: dict[str, tables.Table] = {}
        self.csv: dict[str, str] = {}
        self.pictures: dict[str, str] = {}

    def table(self, name: str, table: tables.Table) -> None:
        self.tables[name] = table
        if table.rows:
            path = self._folder / f"{name}.csv"
            figures.write_csv(path, table.columns, table.rows)
            hand_over(path)
            self.csv[name] = _address("text/csv;charset=utf-8", path.read_bytes())

    def figure(self, name: str, fig: Figure, png: Path | None = None) -> None:
        if not self._valid:
            canvas.mark_invalid(fig)
        svg = io.BytesIO()
        fig.savefig(svg, format="svg", metadata={"Date": None})
        self.pictures[name] = _address("image/svg+xml", svg.getvalue())
        if self._pdf:
            hand_over(*figures.save(fig, self._folder / name, ["pdf"]))
        if png:
            fig.savefig(png, dpi=_PNG_DPI, pil_kwargs={"compress_level": 3})


def _address(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _section(run: Run, exhibits: _Exhibits, png: Path | None) -> dict[str, Any]:
    result, gaps = run.result, {}
    exhibits.figure("timeline", over_time.timeline(run), png)
    exhibits.figure("rates", over_time.rates(run))
    exhibits.figure("energy", charts.energy(run))
    exhibits.figure("topology", diagrams.topology(run))
    suffixes = {group.ssid: f"-{n}" * (n > 1) for n, group in enumerate(result.groups, 1)}
    for group in result.groups:
        exhibits.figure(f"steps{suffixes[group.ssid]}", diagrams.sequence(run, group))
        if parts := gap.of_group(run.evidence, result, group):
            gaps[group.ssid] = parts
            exhibits.figure(f"gap{suffixes[group.ssid]}", charts.gap(parts))
    exhibits.table("gap", tables.gaps(gaps))
    for of_result in (
        tables.groups,
        tables.stations,
        tables.energy,
        tables.plans,
        tables.failures,
        tables.segments,
    ):
        exhibits.table(of_result.__name__, of_result(result))
    for of_run in (tables.flows, tables.timeline, tables.rates, tables.steps):
        exhibits.table(of_run.__name__, of_run(run))
    return {"run": run, "exhibits": exhibits, "suffixes": suffixes, "mean_j": tables.mean_energy(result)}
