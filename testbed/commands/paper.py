"""`cproxy paper`: the paper's whole evaluation, on the model."""

import functools
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from topologies.errors import InputError, RunError

_Draw = TypeVar("_Draw")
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

    from analysis.paper import evaluation, experiments
    from analysis.paper.assumptions import Assumptions, read_assumptions
    from testbed.run import confine, folder

    given = read_assumptions(assumptions) if assumptions else Assumptions()
    seeds = range(seed, seed + runs)
    folder.make(out)
    with folder.writing_to(out):  # fail at once, and not after the draws
        tempfile.TemporaryFile(dir=out).close()
    record = out / evaluation.ASSUMPTIONS_FILE
    # A record that was read is not written again, or a user's comments in it would be lost.
    read_from_record = assumptions and record.exists() and record.samefile(assumptions)
    names = evaluation.FILES if read_from_record else (*evaluation.FILES, record.name)
    confine.refuse_links(out, names)
    draws = _on_every_core(functools.partial(experiments.one_draw, given), seeds)
    costs = list(track(draws, "Draws", total=runs, console=Console(stderr=True)))
    confine.refuse_links(out, names)  # the draws may have taken minutes
    try:
        with folder.handed_over(out, names):
            claims = evaluation.write(given, seeds, costs, folder=out)
            if not read_from_record:
                record.write_text(given.as_toml(), encoding="utf-8")
    except OSError as error:
        file = error.filename or out
        raise InputError(f"cannot write {file}: {error.strerror}; choose another --out") from None

    table = Table("Section", "Claim", "Paper", "Ours", "Verdict", box=None, pad_edge=False)
    for claim in claims:
        table.add_row(*claim)
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 170).print(table)
    print(f"wrote table3, figure4 to figure9 and claims.md in {out}", file=sys.stderr)


def _on_every_core(draw: Callable[[int], _Draw], seeds: range) -> Iterator[_Draw]:
    """One draw for each seed, in their order. They do not depend on the number of cores."""
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ProcessPoolExecutor(
        max_workers=min(cores, len(seeds)),
        mp_context=multiprocessing.get_context("spawn"),  # forking is unsafe beside the progress bar's thread
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),  # Ctrl-C is for the parent, which cancels the rest
    ) as pool:
        try:
            yield from pool.map(draw, seeds)
        except BrokenProcessPool:
            raise RunError("a worker process died; check that memory is free, and run again") from None
