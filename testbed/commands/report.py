"""`cproxy report`: saved runs, or a sweep, as one page."""

from pathlib import Path
from typing import Annotated

import typer

from topologies.errors import InputError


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
    from analysis.report import page, saved
    from testbed.run import folder as outputs
    from testbed.sweep import page as sweep

    sweeps = [folder for folder in folders if sweep.is_sweep(folder)]
    if sweeps and len(folders) > 1:
        raise InputError(f"{sweeps[0]} is a sweep, which has a page of its own; name it alone")
    runs = [] if sweeps else saved.load_runs(folders)
    if not out and len(folders) == 1:
        out = folders[0] if folders[0].is_dir() else folders[0].parent
    out = out or outputs.default("report")
    names_the_page = out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    html = out if names_the_page else out / "report.html"
    outputs.make(html.parent)
    try:
        if sweeps:
            sweep.write(sweeps[0], html)
        else:
            failed = saved.failed_runs(folders)
            page.write(runs, html, make_folder=outputs.make, on_written=outputs.hand_over, failed=failed)
    except OSError as error:
        file = error.filename or html
        raise InputError(f"cannot write {file}: {error.strerror}; choose another --out") from None
    print(html)
