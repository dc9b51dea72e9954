"""Starts a guest, passes on its output and its exit status, and ends it if its clock stands still.

All that the guest is given is in memory and has no name, so nothing is left on disk, however this ends.
"""

import contextlib
import functools
import os
import re
import select
import subprocess
import sys
import termios
import time
import tty
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from scheduler.privileges import drop_privileges, sudo_user
from testbed.guests import initramfs
from testbed.guests.guest import Guest, Job, Ports
from testbed.host.namespaces import TIED
from topologies.errors import RunError
from topologies.files import in_memory

_LOOK_S = 0.03
# Computing takes no time in there, so the clock rightly stands while a large content is being hashed.
_STILL_LIMIT_S = 30.0
_STILL_S_PER_GB = 10.0


class _Port:
    """A file in memory that the guest appends to. Unlike a pipe, it never makes the guest wait for us."""

    def __init__(self, closer: contextlib.ExitStack) -> None:
        self.descriptor = in_memory("port")
        closer.callback(os.close, self.descriptor)
        self._read_bytes = 0

    def all(self) -> bytes:
        return self._from(0)

    def pass_on(self, stream: TextIO) -> None:
        """Write out what has come since the last time."""
        if data := self._from(self._read_bytes):
            self._read_bytes += len(data)
            stream.buffer.write(data)
            stream.flush()

    def _from(self, offset: int) -> bytes:
        return os.pread(self.descriptor, max(os.fstat(self.descriptor).st_size - offset, 0), offset)


def boot(guest: Guest, job: Job) -> int:
    """Carry out the job, and return its exit status."""
    with contextlib.ExitStack() as closer:
        archive = _Port(closer)
        console = _Port(closer)
        output = _Port(closer)
        errors = _Port(closer)
        report = _Port(closer)
        os.write(archive.descriptor, initramfs.pack(guest, job))
        keyboard, keys = os.pipe()
        closer.callback(os.close, keyboard)
        closer.callback(os.close, keys)
        ports = Ports(
            initramfs=archive.descriptor,
            keyboard=keyboard,
            output=output.descriptor,
            errors=errors.descriptor,
            report=report.descriptor,
        )
        as_user = functools.partial(drop_privileges, keep_file_access=_needs_root_files(guest, job))
        kernel = subprocess.Popen(
            [*TIED, *guest.kernel_command(job, ports)],
            stdin=subprocess.DEVNULL,
            stdout=console.descriptor,
            stderr=console.descriptor,
            pass_fds=ports,
            start_new_session=True,  # Ctrl-C is for this process, which then ends the guest
            preexec_fn=as_user,  # noqa: PLW1509 (no other thread runs)
        )
        closer.callback(kernel.wait)
        closer.callback(kernel.kill)
        if job.interactive:
            closer.enter_context(_raw_terminal())
        watch = _Watch(guest, job, kernel.pid)
        ended = False
        while not ended:
            _wait(keys if job.interactive else None)
            ended = kernel.poll() is not None or watch.gives_up(booted=bool(report.all()))
            output.pass_on(sys.stdout)
            errors.pass_on(sys.stderr)
        _warn_of_temporary_files(report.all())
        if finished := re.search(rb"^exit (\d+)\n", report.all(), re.MULTILINE):
            return int(finished[1])
        raise _failure("stopped before its command ended" if report.all() else "did not boot", console.all())


def _needs_root_files(guest: Guest, job: Job) -> bool:
    """Whether the guest cannot work with the sudo user's rights alone, as with a checkout in /root.

    Its kernel then keeps root's access to files. A scenario's code does not, since it is not root in there.
    """
    if not sudo_user():
        return False
    programs = [word for word in job.argv if os.path.isfile(word)]  # noqa: PTH113 (it never raises)
    readable = [Path.cwd(), guest.kernel_folder(), __file__, os.__file__, sys.executable, *programs]
    tests = [("-r", str(path)) for path in readable]
    tests += [("-w", str(path)) for path in (*job.writable, *guest.devices())]
    return any(subprocess.call(["test", *test], preexec_fn=drop_privileges) for test in tests)


def _warn_of_temporary_files(report: bytes) -> None:
    """Name the files that the job left in the guest's own /tmp."""
    if names := [os.fsdecode(name) for name in re.findall(rb"^temporary (.*)", report, re.MULTILINE)]:
        others = f" and {len(names) - 3} more" if len(names) > 3 else ""
        print(
            f"warning: the guest's temporary files are not kept: {', '.join(names[:3])}{others}; "
            "to keep a file, write it in the working folder",
            file=sys.stderr,
        )


def _failure(what: str, console: bytes) -> RunError:
    before_trace = console.decode(errors="replace").partition("Call Trace")[0]
    lines = before_trace.strip().splitlines()[-20:]
    cause = next(
        (line for line in reversed(lines) if re.search("fail|error|panic|not found", line, re.I)), ""
    )
    print("The end of the guest's console:", *lines, sep="\n  ", file=sys.stderr)
    return RunError(f"the guest {what} ({cause.strip() or 'it gave no reason'})")


class _Watch:
    """Notices a guest that does not boot, or whose clock stands still.

    It counts its looks and not the seconds, so a laptop that was asleep does not blame the guest.
    """

    def __init__(self, guest: Guest, job: Job, pid: int) -> None:
        self._guest = guest
        self._pid = pid
        self._still_limit_s = _STILL_LIMIT_S + _STILL_S_PER_GB * job.memory_bytes / 1e9
        self._booting_s = 0.0
        self._still_s = 0.0
        self._clock_ns: int | None = None

    def gives_up(self, *, booted: bool) -> bool:
        """Whether to stop waiting for the boot. It raises if the clock has stood still for too long."""
        if not booted:
            self._booting_s += _LOOK_S
            return self._booting_s > self._guest.boot_limit_s
        clock_ns = self._guest.clock_ns(self._pid)
        if clock_ns and clock_ns == self._clock_ns:
            self._still_s += _LOOK_S
        else:
            self._still_s = 0.0
        self._clock_ns = clock_ns
        if self._still_s > self._still_limit_s:
            raise RunError(
                f"the guest's clock stood still for {self._still_limit_s:.0f} s, so it was ended. Virtual "
                "time passes only while every program waits; look for a loop that never sleeps, as in a "
                "scheduler of your own, or use --time real"
            )
        return False


def _wait(keys: int | None) -> None:
    """Until the next look, and pass on what is typed meanwhile."""
    if keys is None:
        time.sleep(_LOOK_S)
        return
    readable, _, _ = select.select([sys.stdin], [], [], _LOOK_S)
    if readable:
        if not (typed := os.read(sys.stdin.fileno(), 1024)):
            raise RunError("the terminal was closed")
        os.write(keys, typed)


@contextlib.contextmanager
def _raw_terminal() -> Iterator[None]:
    """The guest's own terminal edits lines, and turns Ctrl-C into a signal."""
    settings = termios.tcgetattr(sys.stdin)
    tty.setraw(sys.stdin, termios.TCSANOW)
    try:
        yield
    finally:
        with contextlib.suppress(termios.error):  # it may be gone
            termios.tcsetattr(sys.stdin, termios.TCSADRAIN, settings)
