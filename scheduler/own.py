"""A user's own scheduler or policy: loading it, calling it, and explaining what is wrong with its answer.

Under sudo, the file is read and run with the rights of the user who typed it. `load` drops this process's
privileges for that. The other functions that take a FILE.py:NAME use a worker process, and keep them.
"""

import contextlib
import difflib
import functools
import inspect
import math
import os
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from reprlib import repr as brief
from typing import Any

from scheduler._model import Chunk, Problem, SchedulerError, Station
from scheduler.privileges import drop_privileges, permission_hint, sudo_user
from scheduler.worker import call_as_user

HANDED_IN = "handed-in.py"  # in a run's folder, it holds the object that was given to `api.run`

_SHAPE = "return a list of (station name, bytes) pairs in sharing order"
_preloaded: dict[Path, bytes] = {}


def preload(spec: str) -> None:
    """Read a `HANDED_IN` file while this process is root. Root wrote it, maybe where only root can read."""
    path = Path(spec.rpartition(":")[0]).absolute()
    if path.name == HANDED_IN and sudo_user():
        _preloaded.pop(path, None)
        with (
            contextlib.suppress(OSError),
            os.fdopen(os.open(path, os.O_RDONLY | os.O_NOFOLLOW), "rb") as file,
        ):
            _preloaded[path] = file.read()


def load(spec: str, *, kind: str = "scheduler") -> Any:
    """Drop this process's privileges, run the file of a FILE.py:NAME, and return what it calls NAME."""
    drop_privileges()
    file, _, name = spec.rpartition(":")
    if not file or not name:
        forms = "FILE.py:FUNCTION or FILE.py:CLASS" if kind == "scheduler" else "FILE.py:FUNCTION"
        raise SchedulerError(f"{kind} {spec!r} names no function; write {forms}")
    try:
        path = Path(file).expanduser().absolute()
        source = _preloaded.get(path) or path.read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        remedy = permission_hint(error) or "check the path"
        raise SchedulerError(f"cannot read the {kind} {file} ({reason}); {remedy}") from error
    members = vars(_execute(path, source))
    function: object = members.get(name)
    if not (callable(function) or is_policy(function)):
        own = [
            key
            for key, value in members.items()
            if (inspect.isfunction(value) or inspect.isclass(value))
            and value.__module__ == members["__name__"]
        ]
        raise SchedulerError(f"{file} has no function {name!r}; it defines {', '.join(own) or 'none'}")
    return function


def is_policy(users: object) -> bool:
    """A policy has the method `advance`, or is a function of the board alone. All else splits the content."""
    if inspect.isfunction(users):
        return list(inspect.signature(users).parameters) == ["board"]
    return hasattr(users, "advance")


def names_a_policy(scheduler: str) -> bool:
    """Whether it is a FILE.py:NAME that is one."""
    return ":" in scheduler and kind_of(scheduler) == "policy"


def names_a_placer(spec: str) -> bool:
    """Whether it is a FILE.py:NAME of the parameters (network, demand, budget), or of two of them."""
    return ":" in spec and kind_of(spec) == "placer"


def kind_of(spec: str) -> str:
    """Check that a FILE.py:NAME loads, and return "policy", "placer" or "scheduler"."""
    return str(_as_user(_kind_of, spec))


def run_file(spec: str, problem: Problem, options: Mapping[str, object]) -> tuple[Chunk, ...]:
    """Call the scheduler FILE.py:FUNCTION, as `run` does."""
    return _checked(_as_user(_run_file, spec, problem, options), problem)


def _as_user(function: Callable[..., object], spec: str, *arguments: object) -> Any:
    preload(spec)
    return call_as_user(f"scheduler {spec}", _with_preloaded, _preloaded, function, spec, *arguments)


def _with_preloaded(sources: dict[Path, bytes], function: Callable[..., object], *arguments: object) -> Any:
    _preloaded.update(sources)
    return function(*arguments)


def _kind_of(spec: str) -> str:
    users = load(spec)
    if is_policy(users):
        return "policy"
    names = inspect.signature(users).parameters if inspect.isfunction(users) else ()
    is_placer = sum(name.startswith(("network", "demand", "budget")) for name in names) >= 2
    return "placer" if is_placer else "scheduler"


def _run_file(spec: str, problem: Problem, options: Mapping[str, object]) -> list[tuple[str, int]]:
    return [(chunk.station, chunk.size_bytes) for chunk in run(load(spec), spec, problem, options)]


@functools.lru_cache(maxsize=32)
def _execute(path: Path, source: bytes) -> types.ModuleType:
    """Run a file once for each version of its text, and leave no bytecode beside it."""
    module = types.ModuleType(f"_user_scheduler_{abs(hash(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise SchedulerError(f"{path} does not load: {describe(error, module)}") from error
    return module


def describe(error: BaseException, users: object) -> str:
    what = f"{type(error).__name__}: {error}{line_of(error, users)}"
    return "; ".join(filter(None, [what, permission_hint(error)]))


def line_of(error: BaseException, users: object) -> str:
    """Where it was raised, in the file of that function or module."""
    file = getattr(getattr(users, "__code__", None), "co_filename", getattr(users, "__file__", None))
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f" (line {lines[-1]})" if lines else ""


def run(
    function: Callable[..., object], label: str, problem: Problem, options: Mapping[str, object]
) -> tuple[Chunk, ...]:
    """Call `function(stations, size_bytes)`, adding those of `options` that it has parameters for."""
    arguments = (list(problem.stations), problem.size_bytes)
    try:
        signature = inspect.signature(function)
        takes_all = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        wanted = {key: value for key, value in options.items() if takes_all or key in signature.parameters}
        signature.bind(*arguments, **wanted)
    except (TypeError, ValueError) as error:
        raise SchedulerError(
            f"scheduler {label} cannot be called ({error}); give it the parameters (stations, size_bytes), "
            "and after them any of alpha, seed and power. A policy needs the method advance(board)"
        ) from error
    try:
        answer = function(*arguments, **wanted)
        if isinstance(answer, Mapping):
            answer = answer.items()
        if isinstance(answer, Iterable) and not isinstance(answer, str | bytes):
            # One entry too many is enough to show a mistake, and a generator may never end.
            answer = [entry for _, entry in zip(range(len(problem.stations) + 1), answer, strict=False)]
    except (Exception, SystemExit) as error:
        raise SchedulerError(f"scheduler {label} raised {describe(error, function)}") from error
    try:
        return _checked(answer, problem)
    except SchedulerError as error:
        raise SchedulerError(f"scheduler {label} {error}") from None


def _checked(answer: object, problem: Problem) -> tuple[Chunk, ...]:
    if not isinstance(answer, list):
        raise SchedulerError(f"returned {brief(answer)}; {_SHAPE}")
    names = dict.fromkeys(station.name for station in problem.stations)
    sizes: dict[str, int] = {}
    for chunk in map(_chunk, answer):
        if chunk.station not in names:
            nearest = difflib.get_close_matches(chunk.station, names, n=1, cutoff=0)[0]
            raise SchedulerError(f"named {chunk.station!r}, which is no station; the nearest is {nearest!r}")
        if chunk.station in sizes:
            raise SchedulerError(f"listed {chunk.station!r} twice; each station shares once")
        sizes[chunk.station] = chunk.size_bytes
    excess = sum(sizes.values()) - problem.size_bytes
    if excess:
        raise SchedulerError(
            f"returned chunks that sum to {sum(sizes.values())} bytes, {abs(excess)} too "
            f"{'many' if excess > 0 else 'few'} for a content of {problem.size_bytes}; "
            "scheduler.apportion(stations, weights, size_bytes) makes them add up"
        )
    return tuple(Chunk(name, sizes.get(name, 0)) for name in {**sizes, **names})


def _chunk(entry: object) -> Chunk:
    size: object
    match entry:
        case Chunk(str(name), size) | [str(name) | Station(name), size]:
            pass
        case _:
            raise SchedulerError(f"returned the entry {brief(entry)}; {_SHAPE}")
    if isinstance(size, bool) or not isinstance(size, Real) or size % 1 != 0:
        raise SchedulerError(
            f"gave {name!r} {brief(size)} bytes, which is not a whole number; "
            "scheduler.apportion(stations, weights, size_bytes) turns shares into bytes"
        )
    if size < 0:
        raise SchedulerError(f"gave {name!r} {size} bytes; a chunk is zero or more")
    return Chunk(name, int(math.floor(size)))  # noqa: RUF046 (a Real's floor need not be an int)
