"""One run of a sweep, on this host. Whatever goes wrong with the run itself becomes its outcome."""

import contextlib
import fcntl
import itertools
import math
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from testbed import model
from testbed.results.schema import Result, load_result
from testbed.sweep.definition import Run
from testbed.sweep.store import Outcome
from topologies.errors import InputError, RunError
from topologies.scenario import Scenario

# One for the whole host, where only root can make it. The kernel frees it however its holder ends.
_TURN = Path("/run/cproxy-sweep.lock")


def carry_out(run: Run, folder: Path, waiting: Callable[[], None] = lambda: None) -> Outcome:
    """An emulation leaves its files in `folder`, and calls `waiting` if another has the host."""
    with _turn(waiting) if run.emulate else contextlib.nullcontext():
        started_s = time.time()
        fields: dict[str, Any] = {"status": "ok", "backend_used": None if run.emulate else "model"}
        try:
            fields |= predicted(run.scenario)
            if run.emulate:
                fields |= _measured(_emulate(run, folder))
            elif fields["model_time_s"] is None:
                raise RunError("by the model the download never ends")
        except (InputError, RunError) as error:
            fields |= {"status": "failed", "note": str(error)}
        return Outcome(
            run=run.point.key,
            host=socket.gethostname(),
            started_s=started_s,
            took_s=time.time() - started_s,
            **fields,
        )


def predicted(scenario: Scenario) -> dict[str, float | None]:
    """The model with a plan made on the true rates, and the same under a shared wired bottleneck."""
    free = model.model_only(scenario)
    fetches = (interval for interval in free.intervals if interval.radio == "wwan_rx")
    stages = itertools.groupby(fetches, lambda fetch: fetch.start_s)
    plans = [[(fetch.station, fetch.size_bytes) for fetch in stage] for _, stage in stages]
    group = model.first_group(scenario)
    held = model.predict_shared_backhaul(scenario, group, scenario.content.length_bytes, plans) or free
    figures = {
        "model_time_s": free.download_time_s,
        "model_energy_j": free.energy_j,
        "corrected_time_s": held.download_time_s,
        "corrected_energy_j": held.energy_j,
    }
    return {name: value if math.isfinite(value) else None for name, value in figures.items()}


@contextlib.contextmanager
def _turn(waiting: Callable[[], None]) -> Iterator[None]:
    try:
        lock = _TURN.open("a")
    except OSError as error:
        raise InputError(f"cannot open {_TURN}: {error.strerror}; emulations take turns by it") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            waiting()
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _emulate(run: Run, folder: Path) -> Result:
    if (folder / "result.json").exists():  # the sweep was stopped just before it could note this run
        return load_result(folder)
    # The run has a process of its own, which may crash, and which dies with us.
    command = ["setpriv", "--pdeathsig", "KILL", sys.executable, "-P", "-m", "testbed", "run"]
    with tempfile.NamedTemporaryFile("w", suffix=".json", encoding="utf-8") as file:
        file.write(run.scenario.model_dump_json())
        file.flush()
        command += [file.name, "--out", str(folder.absolute()), *["--vm"] * run.vm]
        try:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace",
                timeout=run.timeout_s, start_new_session=True, check=False,
            )  # fmt: skip
        except subprocess.TimeoutExpired:
            raise RunError(f"it was stopped after {run.timeout_s:g} s; raise the sweep's timeout") from None
    if not (folder / "result.json").exists():
        last = done.stderr.strip().rpartition("\n")[2]
        said = last.removeprefix("error: ")
        raise RunError(said if said != last else f"it ended with status {done.returncode} ({last})")
    return load_result(folder)


def _measured(result: Result) -> dict[str, Any]:
    failed = result.unfinished or result.download_time_s.emulated is None
    return {
        "status": "failed" if failed else "ok" if result.valid else "invalid",
        "backend_used": result.backend,
        "emulated_time_s": result.download_time_s.emulated,
        "emulated_energy_j": result.energy_j.emulated,
        "emulated_first_byte_s": result.network.first_byte_s,
        "time_error": result.download_time_s.error,
        "energy_error": result.energy_j.error,
        "wwan_bytes": sum(station.wwan_bytes for station in result.stations),
        "backhaul_bytes": result.network.segment_bytes.get("backhaul"),
        "hit_ratio": result.network.hit_ratio,
        "note": "; ".join(result.warnings),
    }
