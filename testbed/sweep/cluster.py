"""Runs on Dask's workers. A task carries its input files out and its folder back: no disk is shared."""

import asyncio
import contextlib
import importlib.metadata
import io
import json
import logging
import tempfile
import time
import warnings
import zipfile
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from testbed.sweep import trial
from testbed.sweep.definition import Run, inputs_of
from testbed.sweep.store import Outcome
from topologies.errors import InputError, RunError
from topologies.readers.units import format_size
from topologies.scenario.schema import Scenario

MAX_INPUT_BYTES = 500 * 10**6  # a task's inputs pass through the scheduler's memory

_CONNECT_S = 10
_LOOK_S = 0.4  # how often to look for finished runs, and for workers that came or went
_MODELS_PER_THREAD = 8  # a model takes about as long as its journey, so some wait at the worker
_TEXTS = (".json", ".jsonl", ".log", ".csv", ".html")


def check_inputs(runs: Sequence[Run]) -> None:
    for files in {tuple(inputs_of(run.scenario)) for run in runs}:
        sizes = {file: file.stat().st_size for file in files}
        if sum(sizes.values()) > MAX_INPUT_BYTES:
            raise InputError(
                f"{max(sizes, key=sizes.__getitem__)} takes a run's input files over the cluster's limit of "
                f"{format_size(MAX_INPUT_BYTES)}; use content.size, which each worker generates"
            )


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("--cluster needs Dask; install the extra: cproxy-testbed[cluster]") from None
    for name in ("distributed", "distributed.client"):  # their tracebacks; we say it in a sentence
        logging.getLogger(name).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")  # scattered inputs would be lost with a worker
    dask: Any = distributed

    async def knock() -> None:
        security = dask.Security().get_connection_args("client")
        await (await dask.comm.connect(address, timeout=_CONNECT_S, **security)).close()

    try:
        asyncio.run(knock())  # a Client that fails to connect may hold up the program's exit
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
        raise InputError(
            f"--cluster: cannot reach a Dask scheduler at {address} ({error}); give the address that "
            "`dask scheduler` prints, and for tls:// the certificates"
        ) from None
    with client:
        yield client


def carry_out(
    client: Any, jobs: Sequence[tuple[Run, Path]], say: Callable[[str], None]
) -> Generator[Outcome, None, None]:
    """The outcomes as they come. Dask gives a lost worker's task to another, and at last gives it up."""
    import distributed

    dask: Any = distributed
    queue, version, known = deque(jobs), _version(), None
    virtual = all(run.scenario.time == "virtual" for run, _ in jobs)  # then a worker may do several at once
    sent: dict[Any, tuple[Run, Path]] = {}
    while queue or sent:
        try:
            threads = client.nthreads()
        except Exception as error:
            raise _broken(error) from None
        if len(threads) != known:
            known = len(threads)
            say(f"Workers: {known}" if known else "Waiting for a worker to join the cluster")
        room = sum(threads.values()) if virtual else len(threads)
        if not jobs[0][0].emulate:
            room = _MODELS_PER_THREAD * sum(threads.values())
        while queue and len(sent) < max(room, 1):
            run, folder = queue.popleft()
            files = {str(file): file.read_bytes() for file in inputs_of(run.scenario)}
            sent[client.submit(_task, _Parcel(run, files, version), pure=False)] = run, folder
        time.sleep(_LOOK_S if jobs[0][0].emulate else _LOOK_S / 20)
        for future in [future for future in sent if future.done()]:
            run, folder = sent.pop(future)
            try:
                outcome, archive = future.result(timeout=_CONNECT_S)
            except TimeoutError:  # the worker was lost with the result, which is being made again
                sent[future] = run, folder
                continue
            except dask.KilledWorker:
                note = "every worker that took it was lost; it may need more memory than they have"
                outcome, archive = Outcome(run=run.point.key, status="failed", note=note), b""
            except InputError:
                raise
            except Exception as error:
                raise _broken(error) from None
            if archive:
                zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
            yield outcome


class _Parcel:
    """Opaque to Dask, which would look for tasks inside a dataclass, a tuple or a dict."""

    def __init__(self, run: Run, files: dict[str, bytes], version: str) -> None:
        self.run, self.files, self.version = run, files, version


def _broken(error: Exception) -> RunError:
    return RunError(
        f"the cluster failed ({type(error).__name__}: {' '.join(str(error).split())[:300]}); check that its "
        "scheduler and workers run and have cproxy-testbed, then resume with the same command"
    )


def _version() -> str:
    return importlib.metadata.version("cproxy-testbed")


def _task(parcel: _Parcel) -> tuple[Outcome, bytes]:
    """On a worker: the outcome, and the run's folder as a zip file."""
    from distributed import get_worker

    worker = get_worker()
    try:
        if parcel.version != _version():
            raise InputError(f"it has cproxy-testbed {_version()}; install {parcel.version} there")
        if parcel.run.emulate:
            trial.require_emulation(parcel.run)
    except InputError as error:
        raise InputError(f"on the Dask worker {worker.address}: {error} (there, not here)") from None
    # Dask clears the directory of a worker that was killed.
    with tempfile.TemporaryDirectory(dir=Path(worker.local_directory).resolve()) as scratch:
        root, folder = Path(scratch, "inputs"), Path(scratch, "run")
        for name, data in parcel.files.items():
            Path(f"{root}{name}").parent.mkdir(parents=True, exist_ok=True)
            Path(f"{root}{name}").write_bytes(data)
        outcome = trial.carry_out(replace(parcel.run, scenario=_under(root, parcel.run.scenario)), folder)
        outcome.note = outcome.note.replace(str(root), "")
        return outcome, _packed(folder, root) if folder.exists() else b""


def _under(root: Path, scenario: Scenario) -> Scenario:
    """The scenario with `root` before each of its paths."""
    data = scenario.model_dump(mode="json")
    for table in (data["content"], *data["contents"].values(), *data["stations"]):
        table |= {key: f"{root}{table[key]}" for key in ("file", "wwan_trace") if table.get(key)}
    if ":" in scenario.scheduler:
        data["scheduler"] = f"{root}{scenario.scheduler}"
    return Scenario.model_validate(data)


def _packed(folder: Path, root: Path) -> bytes:
    """Paths lose `root` again, so that a result names the user's own files and can be repeated there."""
    buffer, prefix = io.BytesIO(), json.dumps(str(root), ensure_ascii=False)[1:-1].encode()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        # The result comes last, since it marks a folder as whole.
        for path in sorted(folder.rglob("*"), key=lambda path: path.name == "result.json"):
            if path.is_file():
                data = path.read_bytes()
                name = str(path.relative_to(folder))
                archive.writestr(name, data.replace(prefix, b"") if path.suffix in _TEXTS else data)
    return buffer.getvalue()
