"""One HTML page for one run or many, with its data as CSV and its figures as PDF in a folder beside it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from analysis import figures
from analysis.report import _canvas as canvas
from analysis.report import charts, gap, steps, tables, topology, web
from analysis.report import timeline as over_time
from analysis.report.replay import saved as replay
from analysis.report.saved import Run

_PNG_DPI = 130
_LONGEST_FOLDER_NAME = 60


def write(
    runs: Sequence[Run],
    html: Path,
    *,
    make_folder: Callable[[Path], object],
    on_written: Callable[[Path], object],
    pdf: bool = True,
    timeline: Path | None = None,
    failed: Mapping[str, str] | None = None,
) -> None:
    """Write the page, and its CSV and PDF files into a folder of the same name.

    Who is to own them is the caller's business: `make_folder` makes each folder with its parents, and
    `on_written` is told of each file. `timeline` names a PNG for the first run's timeline, and `failed` says
    why runs have no result, by name.
    """
    failed = failed or {}
    several = len(runs) != 1 or bool(failed)
    output = _Output(html.with_suffix(""), pdf=pdf, make_folder=make_folder, on_written=on_written)
    # With constrained layout as the default, saving a figure turns it on, and the next save draws twice.
    with figures.any_script(), matplotlib.rc_context({"figure.constrained_layout.use": False}):
        overview = _Exhibits(output)
        if several:
            compared = tables.comparison(runs, failed)
            overview.table("comparison", compared)
            # The page shows only the first columns without scrolling, and a bound must be seen as one.
            overview.tables["comparison"] = compared.moved("model_kind", before="model_time_s")
            overview.table("means", tables.means(runs))
            if runs:
                overview.figure("comparison", charts.comparison(runs))
        sections = []
        for run, name in zip(runs, _folder_names(runs), strict=True):
            own = replace(output, folder=output.folder / name) if several else output
            exhibits = _Exhibits(own, valid=run.result.valid)
            sections.append(_section(run, exhibits, png=timeline if run is runs[0] else None))
    text = web.render(
        "analysis.report",
        plays=True,
        overview=overview,
        sections=sections,
        several=several,
        failed=failed,
        parts={charts.part_name(part): meaning for part, meaning in gap.PARTS.items()},
    )
    html.write_text(text, encoding="utf-8", errors="replace")
    on_written(html)


def _folder_names(runs: Sequence[Run]) -> list[str]:
    """Names that are safe for a folder, and numbered where they would be the same."""
    names = [re.sub(r"[^\w-]", "_", run.name)[-_LONGEST_FOLDER_NAME:] for run in runs]
    return [name if names.count(name) == 1 else f"{name}.{number}" for number, name in enumerate(names, 1)]


@dataclass(frozen=True)
class _Output:
    """Where and how a page's files are saved."""

    folder: Path
    pdf: bool
    make_folder: Callable[[Path], object]
    on_written: Callable[[Path], object]


class _Exhibits:
    """Saves tables and figures as files, and keeps them by name for the page."""

    def __init__(self, output: _Output, *, valid: bool = True) -> None:
        self._output = output
        self._valid = valid
        self.tables: dict[str, tables.Table] = {}
        self.csv: dict[str, str] = {}
        self.pictures: dict[str, str] = {}
        output.make_folder(output.folder)

    def table(self, name: str, table: tables.Table) -> None:
        self.tables[name] = table
        if table.rows:
            path = self._output.folder / f"{name}.csv"
            figures.write_csv(path, table.columns, table.rows)
            self._output.on_written(path)
            self.csv[name] = web.data_address("text/csv;charset=utf-8", path.read_bytes())

    def figure(self, name: str, fig: Figure, png: Path | None = None) -> None:
        if not self._valid:
            canvas.mark_invalid(fig)
        self.pictures[name] = web.picture_address(fig)
        if self._output.pdf:
            (path,) = figures.save(fig, self._output.folder / name, ["pdf"])
            self._output.on_written(path)
        if png:
            fig.savefig(png, dpi=_PNG_DPI, pil_kwargs={"compress_level": 3})
            self._output.on_written(png)


@dataclass(frozen=True)
class _Section:
    """What the template shows of one run."""

    run: Run
    exhibits: _Exhibits
    suffixes: dict[str, str]  # by SSID, what the names of that group's own figures end in
    mean_j: dict[str, float]
    film: dict[str, Any]  # of the replay


def _section(run: Run, exhibits: _Exhibits, png: Path | None) -> _Section:
    result = run.result
    exhibits.figure("timeline", over_time.timeline(run), png)
    exhibits.figure("rates", over_time.rates(run))
    exhibits.figure("energy", charts.energy(run))
    exhibits.figure("topology", topology.draw(run))
    suffixes = {}
    gaps = {}
    for number, group in enumerate(result.groups, 1):
        suffix = "" if number == 1 else f"-{number}"
        suffixes[group.ssid] = suffix
        exhibits.figure(f"steps{suffix}", steps.sequence_chart(run, group))
        if parts := gap.of_group(run.evidence, group):
            gaps[group.ssid] = parts
            exhibits.figure(f"gap{suffix}", charts.gap(gap.without_idle_corrections(parts)))
    exhibits.table("gap", tables.gaps(gaps))
    exhibits.table("groups", tables.groups(result))
    exhibits.table("corrected", tables.corrected(result))
    exhibits.table("from_request", tables.from_request(result))
    exhibits.table("stations_from_request", tables.stations_from_request(result))
    exhibits.table("stations", tables.stations(result))
    exhibits.table("energy", tables.energy(result))
    exhibits.table("plans", tables.plans(result))
    exhibits.table("failures", tables.failures(result))
    exhibits.table("segments", tables.segments(result))
    exhibits.table("flows", tables.flows(run))
    exhibits.table("timeline", tables.timeline(run))
    exhibits.table("rates", tables.rates(run))
    exhibits.table("steps", tables.steps(run))
    return _Section(
        run=run,
        exhibits=exhibits,
        suffixes=suffixes,
        mean_j=tables.mean_energy(result),
        film=replay.of_run(run),
    )
