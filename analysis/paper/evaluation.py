"""Runs the draws on every core, and writes what follows from them."""

import functools
import multiprocessing
import os
import signal
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from importlib.metadata import version
from pathlib import Path

from analysis import figures
from analysis.paper import claims, plots
from analysis.paper.assumptions import Assumptions
from analysis.paper.experiments import Case, one_draw
from analysis.paper.series import Draws
from scheduler import Cost
from topologies.errors import RunError

ASSUMPTIONS_FILE = "assumptions-used.toml"


def simulate(given: Assumptions, seeds: range) -> Iterator[dict[Case, Cost]]:
    """One draw for each seed, in their order. They do not depend on the number of cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ProcessPoolExecutor(
        min(cores, len(seeds)),
        multiprocessing.get_context("spawn"),  # forking is unsafe beside the progress bar's thread
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),  # Ctrl-C is for the parent, which cancels the rest
    ) as pool:
        try:
            yield from pool.map(functools.partial(one_draw, given), seeds)
        except BrokenProcessPool:
            raise RunError("a worker process died; check that memory is free, and run again") from None


def write(
    given: Assumptions, seeds: range, costs: Sequence[Mapping[Case, Cost]], folder: Path
) -> list[claims.Claim]:
    figures.write_csv(
        folder / "draws.csv",
        ["seed", *Case._fields, "download_time_s", "energy_j", "objective"],
        (
            [seed, *case, cost.download_time_s, cost.energy_j, cost.objective]
            for seed, draw in zip(seeds, costs, strict=True)
            for case, cost in draw.items()
        ),
    )
    draws = Draws(costs)
    plots.write_all(draws, folder)
    found = claims.all_claims(draws)
    figures.write_csv(folder / "claims.csv", claims.Claim._fields, found)
    tables = "the default assumptions" if given == Assumptions() else "changed assumptions"
    (folder / "claims.md").write_text(
        "# The claims of section 6\n\n"
        f"Computed on the model, with no emulation, by cproxy-testbed {version('cproxy-testbed')}: "
        f"{len(seeds)} draws, seeds {seeds[0]} to {seeds[-1]}, {tables} ({ASSUMPTIONS_FILE}).\n\n"
        f"{claims.RULE}\n\n{claims.as_markdown(found)}",
        encoding="utf-8",
    )
    return found
