"""`cproxy sweep`: many runs over a grid of a scenario's keys, on this host or a cluster."""

import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.commands import _options as options
from topologies.errors import RunError

if TYPE_CHECKING:
    from testbed.sweep.definition import Sweep
    from testbed.sweep.store import Saved

_MOST_ROWS = 100


def command(
    sweep_file: Annotated[
        str, typer.Argument(help="A TOML file, or a bundled one: reality, placement, figure4 to figure7.")
    ],
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where results go; by default runs/sweep-NAME-BY."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the sweep and list its runs.")] = False,
    by: Annotated[
        str | None, typer.Option(metavar="emulation|model", help="In place of the file's choice.")
    ] = None,
    time: options.Time = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Use the seeds 1 to N.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set a scenario key, or an axis's list."),
    ] = None,
    retry: Annotated[bool, typer.Option("--retry", help="Do failed and invalid runs again.")] = False,
) -> None:
    """Run a scenario over a grid of values, and plot the results. The same command resumes it.

    Real time needs root, and on a cluster also TLS. Virtual time needs neither, and uses every core.
    """
    from testbed.sweep import conduct
    from testbed.sweep.definition import load_sweep

    keys = options.given(by=by, time=time, seeds=seeds)
    sweep = load_sweep(sweep_file, keys, options.parse_settings(settings))
    out = out or Path("runs", f"sweep-{sweep.design.name}-{sweep.design.by}")
    if dry_run:
        _list_runs(sweep, out, retry=retry)
        return
    try:
        saved = conduct.conduct(sweep, out, address=cluster, retry=retry)
    except KeyboardInterrupt:
        print(f"Interrupted. The finished runs are in {out}; the same command resumes.", file=sys.stderr)
        raise typer.Exit(130) from None
    _summarise(saved, out)


def _list_runs(sweep: "Sweep", out: Path, *, retry: bool) -> None:
    from testbed.sweep import conduct
    from testbed.sweep.progress import clock

    design = sweep.design
    left = conduct.left_to_do(sweep, out, retry=retry)
    rows = [[*run.point.values.values(), run.point.seed, run.point.repeat] for run in left]
    _show([*design.axes, "seed", "repeat"], rows)
    about = "at least" if any(run.point.has_bound for run in left) else "about"
    lasts = "" if design.by == "model" else f", {about} {clock(conduct.estimate_s(left))} on one host"
    print(f"\n{len(left)} of {len(sweep.runs)} runs to do by {design.by}{lasts}, into {out}")


def _summarise(saved: "Saved", out: Path) -> None:
    from testbed.sweep import store, table

    _show(*table.summary(saved))
    if note := table.bound_note(saved):
        print(f"\n{note}")
    print(f"\n{table.tally(saved)}\nSaved in {out}: {store.TABLE}, {store.PICTURES[0]}, {store.PAGE}")
    outcomes = [outcome for _, outcome in saved.rows()]
    if saved.code_version != store.CODE_VERSION:
        print(
            f"Nothing was run: these results are by {store.code_name(saved.code_version)}, and this code is "
            f"{store.CODE_VERSION}. To repeat them with it, choose another --out."
        )
    if any(outcome.status == "invalid" for outcome in outcomes):
        print("Invalid runs are in no mean; --retry does them again.")
    if failed := [outcome for outcome in outcomes if outcome.status == "failed"]:
        raise RunError(
            f"{len(failed)} of the runs failed, the first with: {failed[0].note} "
            f"({out / store.TABLE} has every reason, and --retry does them again)"
        )


def _show(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=None, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows[:_MOST_ROWS]:
        table.add_row(*map(str, row))
    if isinstance(sys.stdout, io.TextIOWrapper):  # an ASCII locale has no ±, and may lack a label's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    width = None if sys.stdout.isatty() else 250
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)
    if len(rows) > _MOST_ROWS:
        print(f"and {len(rows) - _MOST_ROWS} more")
