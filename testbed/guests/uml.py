"""User-Mode Linux: a kernel that is an ordinary program.

With time travel its clock stands while anything computes, and jumps to the next timer when all is idle.
"""

import contextlib
import functools
import os
import re
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path

from testbed.guests import uml_kernel
from testbed.guests.guest import Guest, Job, Ports, Time, basics
from testbed.host.doctor import open_files
from topologies.errors import InputError
from topologies.findings import Finding

_NOT_BUILT = "the guest kernel is not built; run `sudo python3 run_topology.py --install --time virtual`"
_START_NS = 1_800_000_000 * 10**9  # any date will do, but it must be the same in every run
_TRIAL_MEMORY_BYTES = 10**8
_DESCRIPTORS = 2048  # the kernel keeps one for each of the host's files that the guest has read


class Uml(Guest):
    name = label = "uml"
    title = "a User-Mode Linux guest"
    heading = "Virtual time"
    rank = 10
    port_devices = "/dev/tty[123]"
    boot_limit_s = 30.0

    @classmethod
    def suits(cls, time: Time, *, vm: bool, cli: bool) -> bool:
        """In real time it is slow, and only good for a prompt without root."""
        return not vm and (time == "virtual" or cli)

    def diagnose(self) -> Iterator[Finding]:
        if (machine := os.uname().machine) != "x86_64":
            yield Finding("architecture", False, f"User-Mode Linux does not run on {machine}; use --vm")
            return
        built = uml_kernel.find()
        findings = [
            Finding("guest kernel", bool(built), str(built or _NOT_BUILT)),
            *basics(),
            open_files(_DESCRIPTORS, purpose=self.title),
        ]
        yield from findings
        if all(finding.ok for finding in findings):
            yield self._trial()

    def kernel_folder(self) -> Path:
        if not (built := uml_kernel.find()):
            raise InputError(_NOT_BUILT)
        return built

    def boot_modules(self) -> list[bytes]:
        return []

    def mount_host(self, place: str, *, writable: bool) -> list[str]:
        return ["mount", "-t", "hostfs", "-o", "rw" if writable else "ro", "host", place]

    def kernel_command(self, job: Job, ports: Ports) -> list[str]:
        self._claim = _claim_a_core()  # it lasts as long as this object
        keyboard = f"fd:{ports.keyboard}" if job.interactive else "null"
        command = [
            str(self.kernel_folder() / "linux"),
            f"mem={job.memory_bytes // 2**20}M",
            f"initrd=/proc/self/fd/{ports.initramfs}",
            "uml_dir=/dev/null/",  # so that it makes no folder for itself
            "quiet",
            "stderr=1",
            "console=stderr",
            "con=null",
            f"con1={keyboard},fd:{ports.output}",
            f"con2=null,fd:{ports.errors}",
            f"con3=null,fd:{ports.report}",
        ]
        if self.time == "virtual":
            command += ["time-travel=inf-cpu", f"time-travel-start={_START_NS}"]
        return command

    def clock_ns(self, pid: int) -> int | None:
        """Read from the kernel's own variable, since a guest that stands still can tell us nothing."""
        if self.time == "virtual" and self._clock_address:
            with contextlib.suppress(OSError), Path(f"/proc/{pid}/mem").open("rb", buffering=0) as memory:
                return int.from_bytes(os.pread(memory.fileno(), 8, self._clock_address), "little")
        return None

    @functools.cached_property
    def _clock_address(self) -> int | None:
        symbols = (self.kernel_folder() / "System.map").read_text()
        found = re.search(r"^(\w+) . time_travel_time$", symbols, re.MULTILINE)
        return int(found[1], 16) if found else None

    def _trial(self) -> Finding:
        """It needs ptrace, which a container or a hardened kernel may forbid."""
        command = self.command(Job(["true"], memory_bytes=_TRIAL_MEMORY_BYTES))
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if done.returncode == 0:
            return Finding("trial boot", True, "")
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].removeprefix("error: ")
        if "GLIBC" in said:
            remedy = (
                f"it is from a newer system; remove {self.kernel_folder()}, and run `cproxy build-kernel`"
            )
        else:
            remedy = "it needs ptrace, and a cache that programs may run from, or else use --vm"
        return Finding("trial boot", False, f"{said}; {remedy}")


def _claim_a_core() -> socket.socket | None:
    """Keep this process and its guest on one core that no other guest has, until the socket is closed.

    The kernel and its programs take turns, and hand over at every system call. That is several times
    faster within one core.
    """
    for core in sorted(os.sched_getaffinity(0), reverse=True):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0cproxy-testbed/core/{core}")  # a name that is no file, and dies with us
        except OSError:
            claim.close()
        else:
            os.sched_setaffinity(0, {core})
            return claim
    return None
