"""A sweep from start to end: what is left to do, doing it here or on a cluster, and showing progress."""

import contextlib
import os
import threading
import time
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from datetime import timedelta
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from testbed.host import doctor
from testbed.run import place
from testbed.sweep import cluster, store, trial
from testbed.sweep.definition import Run, Sweep
from testbed.sweep.store import Outcome, Saved
from topologies.errors import InputError, RunError

_SET_UP_S = 10  # of one emulation, roughly
_LINE_EVERY_S = 2.0


def left_to_do(sweep: Sweep, attempts: dict[str, list[Outcome]], *, retry: bool) -> list[Run]:
    return [
        run
        for run in sweep.runs
        if not (tries := attempts.get(run.point.key)) or (retry and tries[-1].status != "ok")
    ]


def estimate_s(runs: Iterable[Run]) -> float:
    """Roughly how long one host emulates them. One seed stands for all, to keep the answer quick."""
    times_s: dict[tuple[str, ...], float] = {}
    total_s = 0.0
    for run in runs:
        if (values := tuple(run.point.values.values())) not in times_s:
            with contextlib.suppress(InputError):  # such a run fails at once
                times_s[values] = _SET_UP_S + (trial.predicted(run.scenario)["corrected_time_s"] or 0)
        total_s += times_s.get(values, 0)
    return total_s


def clock(duration_s: float) -> str:
    return str(timedelta(seconds=round(duration_s)))


def conduct(sweep: Sweep, folder: Path, *, address: str | None = None, retry: bool = False) -> Saved:
    """Do the runs that `folder` lacks. Its table, plot and page are written even after an interruption."""
    left = left_to_do(sweep, store.earlier_attempts(folder, sweep.design), retry=retry)
    with contextlib.ExitStack() as stack:
        client = None
        if left and address is not None:
            cluster.check_inputs(left)
            client = stack.enter_context(cluster.connect(address))
        elif left and sweep.design.by == "emulation":
            try:
                trial.require_emulation(left[0])
            except InputError as error:
                raise InputError(f"{error} (--by model needs neither root nor tools)") from None
        saved = stack.enter_context(store.claim(folder, sweep.design))
        # Each attempt has a folder of its own, so that a retry loses nothing.
        jobs = {
            run.point.key: (run, folder / "runs" / _attempt(run.point.key, saved))
            for run in left_to_do(sweep, saved.attempts, retry=retry)
        }
        try:
            with _Progress(len(sweep.runs), len(jobs)) as progress:
                todo, say = list(jobs.values()), progress.console.print
                outcomes = cluster.carry_out(client, todo, say) if client else _here(todo, progress)
                with contextlib.closing(outcomes):
                    for outcome in outcomes:
                        run, its = jobs[outcome.run]
                        outcome.folder = str(its.relative_to(folder)) if its.exists() else None
                        saved.record(outcome)
                        progress.finish(run, outcome)
        except OSError as error:
            raise _unwritable(error, folder) from None
        finally:
            _publish(saved)
    return saved


def _attempt(key: str, saved: Saved) -> str:
    return f"{key}-{len(saved.attempts.get(key, ())) + 1}"


def _here(jobs: Sequence[tuple[Run, Path]], progress: Progress) -> Generator[Outcome, None, None]:
    def waiting() -> None:
        progress.console.print("Waiting for another sweep's emulation on this host")

    if (at_once := _at_once([run for run, _ in jobs])) == 1:
        yield from (trial.carry_out(run, folder, waiting) for run, folder in jobs)
        return
    progress.console.print(f"In virtual time, {at_once} at once")
    pool, stop = ThreadPoolExecutor(at_once), threading.Event()
    try:
        futures = [pool.submit(trial.carry_out, run, folder, waiting, stop) for run, folder in jobs]
        yield from (future.result() for future in as_completed(futures))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _at_once(runs: Sequence[Run]) -> int:
    """In virtual time, one on each core, as far as the memory goes."""
    if not (runs and all(map(trial.is_virtual, runs))):
        return 1
    each_bytes = max(place.guest_memory_bytes(run.scenario) for run in runs)
    return max(min(len(os.sched_getaffinity(0)), doctor.available_memory_bytes() // each_bytes, len(runs)), 1)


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


class _Progress(Progress):
    """A bar on a terminal, and a line for each emulation or failure. Elsewhere, lines alone."""

    def __init__(self, total: int, left: int) -> None:
        console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        columns = (BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"))
        super().__init__(
            *columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal
        )
        self._total, self._left, self._done = total, left, 0
        self._began_s = self._shown_s = time.monotonic()
        self._bar = self.add_task("", total=total, completed=total - left)
        console.print(f"Runs: {total}" + f", of which {total - left} are finished already" * (left < total))

    def finish(self, run: Run, outcome: Outcome) -> None:
        self._done, self._left, now_s = self._done + 1, self._left - 1, time.monotonic()
        remaining = f"{clock((now_s - self._began_s) / self._done * self._left)} left"
        self.update(self._bar, advance=1, description=remaining)
        notable = run.emulate or outcome.status != "ok"
        if not notable and now_s < self._shown_s + (_LINE_EVERY_S if self.disable else 0.1):
            return
        self._shown_s = now_s
        if notable or self.disable:
            where = ", ".join([*run.point.values.values(), f"seed {run.point.seed}"])
            why = f" ({outcome.note.partition('; ')[0]})" if outcome.status != "ok" else ""
            count = f"{self._total - self._left}/{self._total}"
            self.console.print(f"[{count}, {remaining}] {where}: {outcome.status}{why}")
        self.refresh()
