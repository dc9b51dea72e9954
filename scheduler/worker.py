"""Calls a function with the rights of the user who typed sudo, for a process that must stay root.

The call takes place in a worker process. Requests are pickled. Responses are JSON, since unpickling what
a user's code sent would run that code as root.
"""

import atexit
import contextlib
import json
import os
import pickle
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from scheduler._model import SchedulerError
from scheduler.privileges import drop_privileges, sudo_user

_START = "import sys; sys.path[:] = sys.argv[3:]; from scheduler import worker; worker.serve()"
_EXIT_LIMIT_S = 5


class _Worker:
    """One process serves many calls, so that a user's file is run once and keeps its variables."""

    def __init__(self) -> None:
        self.context = _context()
        their_requests, requests = os.pipe()
        responses, their_responses = os.pipe()
        self._requests, self._responses = os.fdopen(requests, "wb"), os.fdopen(responses, "rb")
        pipes = their_requests, their_responses
        # Without the working folder, where a user's file could take the place of a module that root imports.
        folders = [*filter(None, sys.path), str(Path(__file__).parents[1])]
        self._process = subprocess.Popen(
            [sys.executable, "-Bc", _START, *map(str, pipes), *folders],
            stdin=subprocess.DEVNULL,
            pass_fds=pipes,
            start_new_session=True,  # so that it cannot type into root's terminal
        )
        for descriptor in pipes:
            os.close(descriptor)

    def ask(self, request: bytes) -> dict[str, Any]:
        """Send a request, and wait for its response. If there is none, the worker is ended."""
        try:
            self._requests.write(request)
            self._requests.flush()
            return dict(json.loads(self._responses.readline()))
        except BaseException:  # also Ctrl-C, and the time limit of `cproxy mark`
            self.stop(limit_s=0)
            raise

    def stop(self, limit_s: float = _EXIT_LIMIT_S) -> None:
        """End the process. It first gets the time to write out the files that a user's code left open."""
        self.context = None
        with contextlib.suppress(BrokenPipeError):
            self._requests.close()
        self._responses.close()
        try:
            self._process.wait(limit_s)
        except subprocess.TimeoutExpired:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()


_workers: list[_Worker] = []  # at most one
_lock = threading.Lock()


def call_as_user(label: str, function: Callable[..., object], *arguments: object) -> Any:
    """Return `function(*arguments)`, which must be JSON data. `label` names the user's code in an error."""
    if not sudo_user():
        return function(*arguments)
    request = pickle.dumps((function, arguments, sys.stdout is sys.stderr))
    with _lock:
        if not _workers or _workers[0].context != _context():
            _stop()
            _workers.append(_Worker())
        try:
            response = _workers[0].ask(request)
        except (BrokenPipeError, ValueError, TypeError):
            raise SchedulerError(f"{label} ended its process; look for a crash or a call of _exit") from None
    if "error" in response:
        raise SchedulerError(str(response["error"]))
    return response.get("value")


def serve() -> None:
    """Answer requests until the parent closes the pipe. This is the worker's main function."""
    requests, responses = os.fdopen(int(sys.argv[1]), "rb"), os.fdopen(int(sys.argv[2]), "w")
    for pipe in (requests, responses):
        os.set_inheritable(pipe.fileno(), False)
    while requests.peek(1):
        # First the imports of our own modules, which the user may have no right to read.
        function, arguments, prints_to_stderr = pickle.load(requests)
        if sudo_user():
            drop_privileges()
            threading.Thread(target=_end_with_parent, args=[requests.fileno()], daemon=True).start()
        try:
            with contextlib.redirect_stdout(sys.stderr if prints_to_stderr else sys.stdout):
                response = {"value": function(*arguments)}
        except SchedulerError as error:
            response = {"error": str(error)}
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        print(json.dumps(response), file=responses, flush=True)


def _end_with_parent(requests: int) -> None:
    """End an endless loop too, if the parent is killed. PDEATHSIG would follow a thread, not the process."""
    poller = select.poll()
    poller.register(requests, select.POLLHUP)
    poller.poll()
    signal.alarm(_EXIT_LIMIT_S)


def _context() -> object:
    """What a worker inherits. If that changes, a new worker is started."""
    return os.path.realpath("/proc/self/cwd"), dict(os.environ), list(sys.path)


@atexit.register
def _stop() -> None:
    while _workers:
        _workers.pop().stop()


os.register_at_fork(after_in_child=_workers.clear)  # two processes cannot share one worker's pipes
