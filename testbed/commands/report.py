"""`cproxy report`: saved runs, or a sweep, as one page."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from topologies.errors import InputError

if TYPE_CHECKING:
    from analysis.report.saved import Run


def command(
    folders: Annotated[
        list[Path], typer.Argument(metavar="RUN_DIR...", help="Runs, folders of runs, or one sweep.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR|FILE.html",
            help="Where the page goes; by default, into the one folder named, or else under runs/.",
        ),
    ] = None,
) -> None:
    """Write one HTML page that works offline, with its figures as PDF and its data as CSV."""
    from analysis.report import page, saved, web
    from testbed.run import confine
    from testbed.run import folder as outputs
    from testbed.sweep import page as sweep

    sweeps = [folder for folder in folders if sweep.is_sweep(folder)]
    if sweeps and len(folders) > 1:
        raise InputError(f"{sweeps[0]} is a sweep, which has a page of its own; name it alone")
    runs = [] if sweeps else saved.load_runs(folders)
    failed = {} if sweeps else saved.failed_runs(folders)
    gathered = any(run.folder not in folders and run.folder / "result.json" not in folders for run in runs)
    if not out and len(folders) == 1:
        out = folders[0] if folders[0].is_dir() else folders[0].parent
    out = out or outputs.default("report")
    names_the_page = out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    html = out if names_the_page else out / "report.html"
    outputs.make(html.parent)
    confine.refuse_links(html.parent, [html.name] if sweeps else [html.name, html.stem])
    try:
        if not names_the_page and html.is_file() and not web.is_our_page(html):
            raise InputError(f"{html} is not a page of cproxy's, and would be lost; choose another --out")
        if gathered:
            _say_gathered(runs, failed)
        if sweeps:
            sweep.write(sweeps[0], html)
        else:
            page.write(runs, html, make_folder=outputs.make, on_written=outputs.hand_over, failed=failed)
    except OSError as error:
        file = error.filename or html
        raise InputError(f"cannot write {file}: {error.strerror}; choose another --out") from None
    if gathered:
        print(f"Wrote one page for them, {html}, and its data in {html.with_suffix('')}/", file=sys.stderr)
    print(html)


def _say_gathered(runs: "Sequence[Run]", failed: Mapping[str, str]) -> None:
    """Runs that merely lie in one folder may have nothing to do with each other."""
    rows = {str(run.folder): _describe(run) for run in runs} | dict.fromkeys(failed, "no result")
    width = max(map(len, rows))
    print(f"Gathered {len(rows)} {'run' if len(rows) == 1 else 'runs'}:", file=sys.stderr)
    for name, description in rows.items():
        print(f"  {name:{width}}  {description}", file=sys.stderr)


def _describe(run: "Run") -> str:
    from topologies.readers.units import format_size

    result = run.result
    size = format_size(result.groups[0].content.bytes, 3)
    return (
        f"{size} to {len(result.stations)} stations, scheduler {result.scheduler}, "
        f"backend {result.backend}, {result.time} time"
    )
