"""One run of a sweep, on this host. Whatever goes wrong with the run itself becomes its outcome."""

import contextlib
import math
import os
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from analysis import model
from analysis.results.schema import Result, load_result
from testbed import version
from testbed.host.locks import try_lock
from testbed.host.namespaces import TIED
from testbed.run import folder as folders
from testbed.run import place
from testbed.sweep import store
from testbed.sweep.definition import Run
from testbed.sweep.store import Outcome
from topologies import interpreter
from topologies.errors import InputError, RunError
from topologies.scenario import paths
from topologies.scenario.curves import link_curves
from topologies.scenario.schema import Scenario

# One for the whole host, where only root can make it. The kernel frees it however its holder ends.
_TURN = Path("/run/cproxy-sweep.lock")
_LOOK_S = 0.2
_places: dict[object, place.Place] = {}


def place_of(run: Run) -> place.Place:
    """Where this host emulates the run."""
    scenario = run.scenario
    overloads = scenario.time == "auto" and place.overloads_host(scenario, link_curves(scenario))
    return _choose(scenario, vm=run.vm, overloads=overloads)


def _choose(scenario: Scenario, *, vm: bool, overloads: bool) -> place.Place:
    """Finding out is slow, so like runs share the answer."""
    key = scenario.backend, scenario.time, scenario.group, scenario.wmediumd, not scenario.air, vm, overloads
    if key not in _places:
        _places[key] = place.choose(scenario, vm=vm, overloads=overloads)
    return _places[key]


def require_emulation(run: Run) -> None:
    """Refuse without root or the guest kernel, which stops a sweep. A lack of radios only fails its run."""
    plain = run.scenario.model_copy(update={"backend": "veth", "group": "adhoc", "wmediumd": False})
    _choose(plain, vm=run.vm, overloads=False)  # a worker asks before it has the input files


def is_virtual(run: Run) -> bool:
    with contextlib.suppress(InputError):  # such a run fails at once
        return run.emulate and place_of(run).time == "virtual"
    return False


def carry_out(
    run: Run, folder: Path, waiting: Callable[[], None] = lambda: None, stop: threading.Event | None = None
) -> Outcome:
    """An emulation writes to `folder`, calls `waiting` if another has the host, and ends at `stop`."""
    stop = stop or threading.Event()
    turn = _turn(waiting, stop, shared=is_virtual(run)) if run.emulate else contextlib.nullcontext()
    with turn:
        started_s = time.time()
        fields: dict[str, Any] = {"status": "ok", "backend_used": None if run.emulate else "model"}
        try:
            fields |= predicted(run.scenario)
            if run.emulate:
                fields |= _measured(_emulate(run, folder, stop))
            elif fields["model_time_s"] is None:
                raise RunError("by the model the download never ends")
        except (InputError, RunError) as error:
            fields |= {"status": "failed", "note": str(error)}
        if run.emulate:  # its processes read the source files anew
            _require_unchanged_code(folder)
        _require_unchanged_inputs(run, folder)
        return Outcome(
            run=run.point.key,
            code_version=store.CODE_VERSION,
            host=socket.gethostname(),
            started_s=started_s,
            took_s=time.time() - started_s,
            **fields,
        )


def is_by_other_code(folder: Path) -> bool:
    """Whether the folder holds a run's result that this process's code did not make."""
    if not (folder / "result.json").exists():
        return False
    with contextlib.suppress(InputError):  # such as one of a later format
        return load_result(folder).environment.get("code_version") != store.CODE_VERSION
    return True


def _require_unchanged_code(folder: Path) -> None:
    if version.code_version() != store.CODE_VERSION or is_by_other_code(folder):
        raise InputError(
            f"the source files of {store.code_name(store.CODE_VERSION)} changed during the sweep; undo the "
            "change and resume, or start again with another --out"
        )


def _require_unchanged_inputs(run: Run, folder: Path) -> None:
    """The user's code and a large content are read where they lie, so an edit would reach the later runs."""
    for path, key in paths.files_of(run.scenario).items() if run.digests else ():
        if not path.is_file() or paths.digest(path, key) not in run.digests:
            (folder / "result.json").unlink(missing_ok=True)  # or resuming would take it for this run's
            raise InputError(
                f"{path} changed during the sweep; undo the change and resume, or choose another --out"
            )


def predicted(scenario: Scenario) -> dict[str, float | None]:
    """The model with a plan made on the true rates, and the same with every correction."""
    curves = link_curves(scenario)
    groups = [model.plan_group(scenario, curves, content) for content in scenario.all_contents]
    free = groups[0].one_hop
    held, _ = model.corrected(groups)[0]  # the other groups share the cell, the wires and the air
    figures = {
        "model_time_s": free.download_time_s,
        "model_energy_j": free.energy_j,
        "corrected_time_s": held.download_time_s,
        "corrected_energy_j": held.energy_j,
    }
    return {name: value if math.isfinite(value) else None for name, value in figures.items()}


@contextlib.contextmanager
def _turn(waiting: Callable[[], None], stop: threading.Event, *, shared: bool) -> Iterator[None]:
    """Runs in virtual time share the host, since nothing disturbs them. But they disturb one in real time."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # without root, and no root has run a sweep here
            lock = os.open(_TURN, os.O_RDONLY | os.O_CREAT, 0o644)
            stack.callback(os.close, lock)
            if not try_lock(lock, shared=shared):
                waiting()
                while not try_lock(lock, shared=shared) and not stop.is_set():
                    stop.wait(_LOOK_S)
        yield


def _emulate(run: Run, folder: Path, stop: threading.Event) -> Result:
    store.refuse_links_to(folder)
    folders.make(folder.parent)
    with folders.draft_of(folder.with_suffix(".json")) as file:
        if (folder / "result.json").exists():  # the sweep was stopped just before it could note this run
            return load_result(folder)
        file.write_text(place_of(run).settle(run.scenario).model_dump_json(), encoding="utf-8")
        # The run has a process of its own, which may crash, and which dies with us.
        cproxy = interpreter.module("testbed")
        command = [*TIED, *cproxy, "run", str(file.absolute()), "--out", str(folder.absolute())]
        command += ["--copies", str(folder.absolute().parents[1] / paths.COPIES)]
        if run.vm:
            command.append("--vm")
        status, last_line = _await(command, stop, timeout_s=run.timeout_s)
    if (folder / "result.json").exists():
        return load_result(folder)
    if last_line.startswith("error: "):
        raise RunError(last_line.removeprefix("error: "))
    raise RunError(f"it ended with status {status} ({last_line})")


def _await(command: list[str], stop: threading.Event, *, timeout_s: float) -> tuple[int, str]:
    """Run a command until it ends or `stop` is set. Returns its status, and the last line of its errors."""
    with tempfile.TemporaryFile("w+", errors="replace") as said:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=said, start_new_session=True
        )
        deadline_s = time.monotonic() + timeout_s
        try:
            while child.poll() is None and not stop.wait(_LOOK_S):
                if time.monotonic() > deadline_s:
                    raise RunError(f"it was stopped after {timeout_s:g} s; raise the sweep's timeout")
        finally:
            child.kill()
            child.wait()
        said.seek(0)
        return child.returncode, said.read().strip().rpartition("\n")[2]


def _measured(result: Result) -> dict[str, Any]:
    where = {"backend_used": result.backend, "time_used": result.time}
    if result.unfinished or result.download_time_s.emulated is None:
        # Its figures cover only a part of the download, and would look like a saving.
        note = f"the content did not reach {', '.join(result.unfinished) or 'any station'}"
        return {**where, "status": "failed", "note": "; ".join([note, *result.warnings])}
    assert result.from_request
    return {
        **where,
        "status": "ok" if result.valid else "invalid",
        "emulated_time_s": result.download_time_s.emulated,
        "emulated_energy_j": result.energy_j.emulated,
        "emulated_first_byte_s": result.network.first_byte_s,
        "from_request_time_s": result.from_request.time_s,
        "from_request_energy_j": result.from_request.energy_j,
        "from_request_wwan_bytes": result.from_request.wwan_bytes,
        "time_error": result.download_time_s.error,
        "energy_error": result.energy_j.error,
        "wwan_bytes": sum(station.wwan_bytes for station in result.stations),
        "backhaul_bytes": result.network.segment_bytes.get("backhaul"),
        "hit_ratio": result.network.hit_ratio,
        "note": "; ".join(result.warnings),
    }
