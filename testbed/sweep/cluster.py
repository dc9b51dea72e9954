"""Hands a sweep's runs to Dask's workers. Each travels as a parcel, so no disk is shared."""

import asyncio
import contextlib
import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from testbed.sweep import parcel
from testbed.sweep.definition import Run, inputs_of
from testbed.sweep.store import Outcome
from topologies.errors import InputError, RunError
from topologies.readers.units import format_size

MAX_INPUT_BYTES = 500 * 10**6  # a task's inputs pass through the scheduler's memory

_CONNECT_S = 10
_LOOK_S = 0.4  # how often to look for finished runs, and for workers that came or went
_MODEL_LOOK_S = 0.02  # the same, for runs by model
_MODELS_PER_THREAD = 8  # a model takes about as long as its journey, so some wait at the worker


def check_address(address: str, runs: Sequence[Run]) -> None:
    try:
        for run in runs:
            parcel.require_tls(run, address)
    except InputError as error:
        raise InputError(f"--cluster: {error}") from None


def check_inputs(runs: Sequence[Run]) -> None:
    for files in {tuple(inputs_of(run.scenario)) for run in runs}:
        sizes = {file: file.stat().st_size for file in files}
        if sum(sizes.values()) > MAX_INPUT_BYTES:
            largest = max(sizes, key=lambda file: sizes[file])
            raise InputError(
                f"{largest} takes a run's input files over the cluster's limit of "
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
    emulate = all(run.emulate for run, _ in jobs)
    virtual = all(run.scenario.time == "virtual" for run, _ in jobs)
    queue = deque(jobs)
    sent: dict[Any, tuple[Run, Path]] = {}  # by Dask's future
    workers = None
    while queue or sent:
        threads = _threads_by_worker(client)
        if len(threads) != workers:
            workers = len(threads)
            say(f"Workers: {workers}" if workers else "Waiting for a worker to join the cluster")
        room = _room(threads, emulate=emulate, virtual=virtual)
        while queue and len(sent) < max(room, 1):
            run, folder = queue.popleft()
            future = client.submit(parcel.carry_out, parcel.Parcel(run), pure=False)
            sent[future] = (run, folder)
        time.sleep(_LOOK_S if emulate else _MODEL_LOOK_S)
        for future in [future for future in sent if future.done()]:
            run, folder = sent[future]
            if outcome := _collect(future, run, folder):
                del sent[future]
                yield outcome


def _threads_by_worker(client: Any) -> dict[str, int]:
    try:
        return dict(client.nthreads())
    except Exception as error:
        raise _broken(error) from None


def _room(threads: Mapping[str, int], *, emulate: bool, virtual: bool) -> int:
    """How many runs may be on their way at once."""
    if not emulate:
        return _MODELS_PER_THREAD * sum(threads.values())
    if virtual:  # such runs do not disturb each other, so a worker may do several
        return sum(threads.values())
    return len(threads)


def _collect(future: Any, run: Run, folder: Path) -> Outcome | None:
    """A finished task's outcome. None if its worker was lost with the result, which is being made again."""
    from distributed import KilledWorker

    try:
        returned: tuple[Outcome, bytes] = future.result(timeout=_CONNECT_S)
    except (TimeoutError, asyncio.TimeoutError):  # they are one from Python 3.11 on
        return None
    except KilledWorker:
        note = "every worker that took it was lost; it may need more memory than they have"
        return Outcome(run=run.point.key, status="failed", note=note)
    except InputError:
        raise
    except Exception as error:
        raise _broken(error) from None
    outcome, archive = returned
    parcel.unpack(archive, folder)
    return outcome


def _broken(error: Exception) -> RunError:
    said = " ".join(str(error).split())[:300]
    return RunError(
        f"the cluster failed ({type(error).__name__}: {said}); check that its scheduler and workers run and "
        "have cproxy-testbed, then resume with the same command"
    )
