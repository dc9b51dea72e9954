"""Runs a command in a QEMU guest, for hosts whose own kernel cannot emulate radios.

The guest is Debian's stock kernel and nothing else: it has no disk image and no network device. It sees
the host's files read-only, under the same names, so the host's Python and tools run in it as they are.

    kernel.py    fetches and unpacks the kernel package, and packs the initramfs
    init.sh      the guest's first process
    qemu.py      boots it, and finds out once whether KVM works
    buffer.py    keeps files that are written often in the guest's memory
    __main__.py  the child process that `guest_command` starts
"""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from testbed.vm import kernel, qemu
from topologies.errors import InputError

__all__ = ["accelerated", "diagnose", "guest_command", "scratch_bytes", "why_not"]


def guest_command(argv: Sequence[str], writable: Sequence[Path] = ()) -> list[str]:
    """Return a command that runs `argv` as root in a fresh guest; the caller need not be root.

    The child behaves as `argv` would: same folder and environment, its standard output, standard error
    and exit status; standard input is empty. Only writes under the `writable` folders reach the host, and
    they do at once. SIGINT or SIGTERM ends the guest, as does the death of the thread that started it.
    The first call fetches the kernel and tries KVM.
    """
    for folder in writable:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder, so the guest cannot write to it; create it first.")
    accelerated()
    folders = [str(folder.resolve()) for folder in writable]
    return [*qemu.DIE_WITH_PARENT, sys.executable, "-m", "testbed.vm", *folders, "--", *argv]


def accelerated() -> bool:
    """Whether guests run under KVM rather than software emulation. The first call may boot a trial."""
    if reason := why_not():
        raise InputError(f"--vm cannot run: {reason}.")
    return qemu.kvm_works(kernel.fetch())


def scratch_bytes() -> int:
    """How much a guest may write outside its writable folders: a little under half of its memory."""
    return qemu.memory_mib() * 2**20 * 2 // 5


def why_not() -> str | None:
    """The first thing that stops a guest from booting here, with its remedy."""
    return next((detail for _, ok, detail in diagnose() if not ok), None)


def diagnose() -> list[tuple[str, bool, str]]:
    """(what, ok, detail or remedy) for each thing a guest needs. Fetches and boots nothing."""
    machine = os.uname().machine
    if machine not in qemu.ARCHITECTURES:
        return [("guest architecture", False, f"guests need an x86-64 or arm64 host, and this is {machine}")]
    architecture = qemu.ARCHITECTURES[machine]
    rows = []
    for program, package in (
        (architecture.qemu, architecture.qemu_package),
        ("busybox", "busybox-static"),
        ("depmod", "kmod"),
        ("setpriv", "util-linux"),
    ):
        found = kernel.which(program)
        if found and program == "busybox" and not kernel.is_static(Path(found)):
            rows.append((program, False, f"{found} is linked dynamically; run `apt-get install {package}`"))
        else:
            missing = f"{program} is missing; run `apt-get install {package}`"
            rows.append((program, found is not None, found or missing))
    rows.append(("guest kernel", *kernel.describe()))
    rows.append(("guest speed", True, qemu.describe_speed()))
    return rows
