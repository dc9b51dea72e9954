"""What a guest must offer, and what all guests have in common."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from testbed.host.doctor import find_program
from testbed.host.namespaces import TIED
from testbed.host.programs import apt_remedy, which
from topologies import interpreter
from topologies.errors import InputError
from topologies.findings import Finding, first_remedy

Time = Literal["real", "virtual"]

_PT_INTERP = 3  # the kind of ELF program header that names a loader


@dataclass(frozen=True)
class Job:
    """A command for a guest to carry out."""

    argv: Sequence[str]
    writable: Sequence[Path] = ()  # writes under these, and in the working folder, reach the host
    memory_bytes: int = 10**9
    interactive: bool = False  # it gets the user's terminal; otherwise its input is empty


class Ports(NamedTuple):
    """The host's descriptors that a guest's kernel is given."""

    initramfs: int
    keyboard: int
    output: int
    errors: int
    report: int  # says "booted", later "temporary FILE" for each that is left, and "exit STATUS"


class Guest(ABC):
    """A kernel that boots for one job, and keeps real or virtual time."""

    name: str  # on the command line of __main__.py
    label: str  # in a result, and in the guest's CPROXY_GUEST
    title: str  # in the line that tells the user where a run takes place
    heading: str  # of its section in `cproxy doctor`
    rank: int  # of the guests that suit a run, the lowest is tried first
    port_devices: str  # a shell pattern for the guest's ends of output, errors and report
    boot_limit_s: float

    def __init__(self, time: Time) -> None:
        self.time = time

    @classmethod
    @abstractmethod
    def suits(cls, time: Time, *, vm: bool, cli: bool) -> bool:
        """Whether it is a candidate for a run in that time, with or without --vm and --cli."""

    def command(self, job: Job) -> list[str]:
        """A command that carries out the job as root in a fresh guest. The caller need not be root.

        The child behaves as the job's own command would: same folder and environment, its output, errors
        and exit status. A signal ends the guest, and so does the death of the thread that started it.
        """
        for folder in job.writable:
            if not folder.is_dir():
                raise InputError(
                    f"{folder} is not a folder, so the guest cannot write to it; create it first"
                )
        options = [
            f"--time={self.time}",
            f"--memory-bytes={job.memory_bytes}",
            *(f"--writable={folder.resolve()}" for folder in job.writable),
        ]
        if job.interactive:
            options.append("--interactive")
        return [*TIED, *interpreter.module("testbed.guests"), *options, self.name, "--", *job.argv]

    def why_not(self) -> str | None:
        """The first thing that stops this guest here, with its remedy."""
        return first_remedy(self.diagnose())

    def findings_for_doctor(self) -> list[Finding]:
        """What it needs, and anything else that the user may want to know."""
        return list(self.diagnose())

    @abstractmethod
    def diagnose(self) -> Iterator[Finding]:
        """All that it needs. It fetches and builds nothing."""

    @abstractmethod
    def kernel_folder(self) -> Path:
        """The folder that holds its kernel, and under lib/modules that kernel's modules."""

    @abstractmethod
    def boot_modules(self) -> list[bytes]:
        """The modules that it takes to reach the host's files, in loading order."""

    @abstractmethod
    def mount_host(self, place: str, *, writable: bool) -> list[str]:
        """The command that mounts the host's root at `place`."""

    @abstractmethod
    def kernel_command(self, job: Job, ports: Ports) -> list[str]:
        """The host's command that is the guest. Its own output is the guest's console."""

    def devices(self) -> list[Path]:
        """Return the host's devices that its kernel opens."""
        return []

    def clock_ns(self, pid: int) -> int | None:
        """What the running guest's clock shows, if it is a clock that can stand still."""
        return None


def basics() -> Iterator[Finding]:
    """What every guest needs of the host."""
    yield find_program("setpriv")
    yield find_program("depmod")
    busybox = which("busybox")
    if busybox and not _is_static(Path(busybox)):
        yield Finding("busybox", False, f"{busybox} is linked dynamically; {apt_remedy('busybox')}")
    else:
        yield find_program("busybox")


def _is_static(program: Path) -> bool:
    """Whether a 64-bit ELF file names no loader, and so runs in an empty initramfs."""
    elf = program.read_bytes()
    if not elf.startswith(b"\x7fELF\x02"):
        return False
    table_offset, header_bytes, count = struct.unpack_from("<Q14xHH", elf, 32)
    kinds = [struct.unpack_from("<I", elf, table_offset + index * header_bytes)[0] for index in range(count)]
    return _PT_INTERP not in kinds
