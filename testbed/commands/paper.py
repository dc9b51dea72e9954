"""`cproxy paper`: the paper's whole evaluation, on the model."""

import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from topologies.errors import InputError

_MAX_RUNS = 5000


def command(
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("runs/paper"),
    runs: Annotated[int, typer.Option(min=1, max=_MAX_RUNS, help="Random draws behind each point.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the first draw.")] = 1,
    assumptions: Annotated[
        Path | None, typer.Option(help="A TOML file of tables and values that replace ours.")
    ] = None,
) -> None:
    """Reproduce the paper's Table 3 and Figures 4 to 9, and check its claims. Needs no root."""
    from rich.console import Console
    from rich.progress import track
    from rich.table import Table

    from analysis.paper import evaluation
    from analysis.paper.assumptions import Assumptions, read_assumptions

    given = read_assumptions(assumptions) if assumptions else Assumptions()
    seeds, record = range(seed, seed + runs), out / evaluation.ASSUMPTIONS_FILE
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()  # fail now, not after the draws
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}; choose another --out") from None
    costs = list(track(evaluation.simulate(given, seeds), "Draws", runs, console=Console(stderr=True)))
    try:
        claims = evaluation.write(given, seeds, costs, out)
        if not (assumptions and record.exists() and record.samefile(assumptions)):  # keep a user's comments
            record.write_text(given.as_toml(), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename or out}: {error.strerror}; choose another --out"
        ) from None

    table = Table("Section", "Claim", "Paper", "Ours", "Verdict", box=None, pad_edge=False)
    for claim in claims:
        table.add_row(*claim)
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 170).print(table)
    print(f"wrote table3, figure4 to figure9 and claims.md in {out}", file=sys.stderr)
