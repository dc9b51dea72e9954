"""A sweep from start to end: what is left to do, and doing it here or on a cluster."""

import contextlib
import itertools
import os
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path
from typing import Any

from testbed.host import doctor
from testbed.run import inputs, place
from testbed.sweep import cluster, store, trial
from testbed.sweep.definition import Run, Sweep
from testbed.sweep.progress import SweepProgress
from testbed.sweep.store import Outcome, Saved
from topologies.errors import InputError, RunError

_SET_UP_S = 10  # of one emulation, roughly


def left_to_do(sweep: Sweep, folder: Path, *, retry: bool) -> list[Run]:
    """Return the runs that `folder` lacks. Refuse to add any to the results of other code."""
    attempts = store.earlier_attempts(folder, sweep.design)
    latest = [attempts[run.point.key][-1] for run in sweep.runs if run.point.key in attempts]
    kept = {outcome.run: outcome for outcome in latest if outcome.status == "ok" or not retry}
    left = [run for run in sweep.runs if run.point.key not in kept]
    others = [outcome for outcome in kept.values() if outcome.code_version != store.CODE_VERSION]
    if left and others:
        raise InputError(
            f"{folder} holds {len(others)} runs made by {store.code_name(others[0].code_version)}, and this "
            f"code is {store.CODE_VERSION}, whose results may differ; choose another --out, or resume with "
            f"that code (`cproxy report {folder}` still shows those runs)"
        )
    return left


def estimate_s(runs: Iterable[Run]) -> float:
    """Roughly how long one host emulates them. One seed stands for all, to keep the answer quick."""
    times_s: dict[tuple[str, ...], float] = {}
    total_s = 0.0
    for run in runs:
        values = tuple(run.point.values.values())
        if values not in times_s:
            with contextlib.suppress(InputError):  # such a run fails at once
                times_s[values] = _SET_UP_S + (trial.predicted(run.scenario)["corrected_time_s"] or 0)
        total_s += times_s.get(values, 0)
    return total_s


def conduct(sweep: Sweep, folder: Path, *, address: str | None = None, retry: bool = False) -> Saved:
    """Do the runs that `folder` lacks. Its table, plot and page are written even after an interruption."""
    left = left_to_do(sweep, folder, retry=retry)
    with contextlib.ExitStack() as stack:
        client = None
        if left and address is not None:
            cluster.check_address(address, left)
            cluster.check_inputs(left)
            client = stack.enter_context(cluster.connect(address))
        elif left and sweep.design.by == "emulation":
            try:
                trial.require_emulation(left[0])
            except InputError as error:
                raise InputError(f"{error} (--by model needs neither root nor tools)") from None
        design = sweep.design
        if not left:  # it is only drawn again, so the release that made it can still extend it
            design = design.model_copy(update={"format": store.Saved(folder).design.format})
        saved = stack.enter_context(store.claim(folder, design))
        # Another sweep may have done some of them before the folder was ours.
        left = left_to_do(sweep, folder, retry=retry)
        left = _on_copies(left, folder)
        try:
            with SweepProgress(total=len(sweep.runs), left=len(left)) as progress:
                _do(left, saved, client=client, progress=progress)
        except OSError as error:
            raise _unwritable(error, folder) from None
        finally:
            _publish(saved)
    return saved


def _on_copies(runs: Sequence[Run], folder: Path) -> list[Run]:
    """Copy the runs' input files into the sweep's folder, and return the runs as they are played."""
    return [
        replace(run, scenario=inputs.to_play(run.scenario, inputs.save(run.scenario, folder), folder))
        if run.digests
        else run
        for run in runs
    ]


def _do(runs: Sequence[Run], saved: Saved, *, client: Any, progress: SweepProgress) -> None:
    """Carry out the runs, on Dask's `client` if there is one, and record each as it ends."""
    jobs = {run.point.key: (run, _attempt_folder(run, saved)) for run in runs}
    for _, folder in jobs.values():  # now, and not hours into the sweep
        store.refuse_links_to(folder)
    if client:
        outcomes = cluster.carry_out(client, list(jobs.values()), progress.say)
    else:
        outcomes = _here(list(jobs.values()), progress.say)
    with contextlib.closing(outcomes):
        for outcome in outcomes:
            run, folder = jobs[outcome.run]
            outcome.folder = str(folder.relative_to(saved.folder)) if folder.exists() else None
            saved.record(outcome)
            progress.finish(run, outcome)


def _attempt_folder(run: Run, saved: Saved) -> Path:
    """Each attempt has a folder of its own, so that a retry loses nothing."""
    tries = saved.attempts.get(run.point.key, [])
    for number in itertools.count(len(tries) + 1):
        name = f"runs/{run.point.key}-{number}"
        if all(name != each.folder for each in tries) and not trial.is_by_other_code(saved.folder / name):
            break
    return saved.folder / name


def _here(jobs: Sequence[tuple[Run, Path]], say: Callable[[str], None]) -> Generator[Outcome, None, None]:
    def waiting() -> None:
        say("Waiting for another sweep's emulation on this host")

    at_once = _at_once([run for run, _ in jobs])
    if at_once == 1:
        for run, folder in jobs:
            yield trial.carry_out(run, folder, waiting)
        return
    say(f"In virtual time, {at_once} at once")
    pool = ThreadPoolExecutor(at_once)
    stop = threading.Event()
    try:
        futures = [pool.submit(trial.carry_out, run, folder, waiting, stop) for run, folder in jobs]
        for future in as_completed(futures):
            yield future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _at_once(runs: Sequence[Run]) -> int:
    """In virtual time, one on each core, as far as the memory goes."""
    if not runs or not all(trial.is_virtual(run) for run in runs):
        return 1
    cores = len(os.sched_getaffinity(0))
    each_bytes = max(place.guest_memory_bytes(run.scenario) for run in runs)
    fit_in_memory = doctor.available_memory_bytes() // each_bytes
    return max(min(cores, fit_in_memory, len(runs)), 1)


def _publish(saved: Saved) -> None:
    from testbed.sweep import page, plot, table  # Matplotlib is slow to import

    try:
        table.write(saved)
        plot.write(saved)
        page.write(saved.folder, saved.folder / store.PAGE)
    except OSError as error:
        raise _unwritable(error, saved.folder) from None


def _unwritable(error: OSError, folder: Path) -> RunError:
    return RunError(
        f"{error.filename or folder}: {error.strerror}; the finished runs are kept, so mend that and "
        "resume with the same command"
    )
