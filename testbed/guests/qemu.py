"""QEMU, with Debian's stock kernel. Under KVM it keeps real time.

Without KVM it interprets each instruction, and counts a nanosecond for it. That is a virtual time in which
the CPU is slow but steady, whatever else the host is doing.
"""

import contextlib
import itertools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from testbed.guests import cache, qemu_kernel
from testbed.guests.boot import boot
from testbed.guests.guest import Guest, Job, Ports, Time, basics
from testbed.host.doctor import find_program
from testbed.host.programs import QEMU
from topologies.errors import RunError
from topologies.findings import Finding

_KVM_TRIAL_S = 10.0  # under a working KVM the whole trial takes a second or two
_MAX_CPUS = 4
_9P = "trans=virtio,version=9p2000.L,msize=512000"
_SHARED_ROOT = "local,path=/,security_model=none,multidevs=remap"

_Options = list[tuple[str, str]]  # of QEMU's command line, each with its value


class _Architecture(NamedTuple):
    board: str
    emulated_cpu: str
    console: str


_ARCHITECTURES = {
    "x86_64": _Architecture("q35", "Nehalem", "ttyS0"),  # NumPy needs more than QEMU's default CPU has
    "aarch64": _Architecture("virt,gic-version=max", "cortex-a72", "ttyAMA0"),
}


class Qemu(Guest):
    name = "qemu"
    heading = "A guest, for --vm"
    rank = 20
    port_devices = "/dev/vport*p[123]"
    boot_limit_s = 180.0

    def __init__(self, time: Time) -> None:
        super().__init__(time)
        if time == "real":
            self.label = "kvm"
            self.title = "a QEMU guest with KVM"
        else:
            self.label = "emulated"
            self.title = "a QEMU guest that counts instructions"

    @classmethod
    def suits(cls, time: Time, *, vm: bool, cli: bool) -> bool:
        """It has no terminal for a prompt."""
        return vm and not cli

    def diagnose(self) -> Iterator[Finding]:
        if (machine := os.uname().machine) not in _ARCHITECTURES:
            yield Finding("architecture", False, f"--vm needs an x86-64 or arm64 host, and this is {machine}")
            return
        yield find_program(QEMU)
        yield from basics()
        yield qemu_kernel.diagnose()

    def findings_for_doctor(self) -> list[Finding]:
        return [*self.diagnose(), _diagnose_kvm()]

    def why_not(self) -> str | None:
        """The first call for real time may fetch the kernel, and boot a trial."""
        if obstacle := super().why_not():
            return obstacle
        if self.time == "real" and not _kvm_works():
            return "KVM does not work here; use --time virtual, or see `cproxy doctor`"
        return None

    def kernel_folder(self) -> Path:
        return qemu_kernel.fetch()

    def boot_modules(self) -> list[bytes]:
        return qemu_kernel.boot_modules()

    def mount_host(self, place: str, *, writable: bool) -> list[str]:
        if writable:  # with this cache, write() goes straight through
            return ["mount", "-t", "9p", "-o", f"{_9P},cache=mmap,noxattr", "kept", place]
        return ["mount", "-t", "9p", "-o", f"ro,{_9P},cache=loose,noxattr", "host", place]

    def devices(self) -> list[Path]:
        return [Path("/dev/kvm")] if self.time == "real" else []

    def kernel_command(self, job: Job, ports: Ports) -> list[str]:
        architecture = _ARCHITECTURES[os.uname().machine]
        arguments = f"console={architecture.console} quiet panic=-1 mitigations=off cryptomgr.notests"
        if self.time == "virtual":
            # QEMU can reuse its translation of a program only if that is loaded at the same address again.
            arguments += " norandmaps no_timer_check"
        options = [
            *_processor(architecture, self.time),
            ("-machine", architecture.board),
            ("-m", str(job.memory_bytes // 2**20)),
            ("-display", "none"),
            ("-nic", "none"),
            ("-kernel", str(qemu_kernel.image())),
            ("-initrd", f"/dev/fd/{ports.initramfs}"),
            ("-append", arguments),
            ("-chardev", "file,id=console,path=/dev/fd/1,append=on"),
            ("-serial", "chardev:console"),
            ("-device", "virtio-rng-pci"),
            *_serial_ports(ports),
            ("-virtfs", f"{_SHARED_ROOT},mount_tag=host,readonly=on"),
            ("-virtfs", f"{_SHARED_ROOT},mount_tag=kept"),
        ]
        return [QEMU, "-nodefaults", "-no-user-config", "-no-reboot", *itertools.chain.from_iterable(options)]


def _processor(architecture: _Architecture, time: Time) -> _Options:
    if time == "real":
        cpus = min(len(os.sched_getaffinity(0)), _MAX_CPUS)
        return [("-accel", "kvm"), ("-cpu", "host"), ("-smp", str(cpus))]
    return [
        ("-accel", "tcg,thread=single"),
        ("-icount", "shift=0,sleep=off"),
        ("-cpu", architecture.emulated_cpu),
    ]


def _serial_ports(ports: Ports) -> _Options:
    options = [("-device", "virtio-serial-pci")]
    for number, port in enumerate((ports.output, ports.errors, ports.report), start=1):
        options.append(("-chardev", f"file,id=port{number},path=/dev/fd/{port}"))
        options.append(("-device", f"virtserialport,chardev=port{number},nr={number}"))
    return options


def _diagnose_kvm() -> Finding:
    if not _may_use_kvm():
        return Finding("KVM", False, "there is no access to /dev/kvm")
    if not (verdict := cache.find(_verdict_name())):
        return Finding("KVM", None, "it will be tried on first use")
    if not (verdict / "works").exists():
        return Finding("KVM", False, f"it failed its trial (delete {verdict} to try again)")
    return Finding("KVM", True, "")


def _may_use_kvm() -> bool:
    return os.access("/dev/kvm", os.R_OK | os.W_OK)


def _kvm_works() -> bool:
    """Try KVM once: /dev/kvm can exist on a nested host whose guests then hang."""
    if not _may_use_kvm():
        return False
    qemu_kernel.fetch()
    return (cache.provide(_verdict_name(), _try_kvm) / "works").exists()


def _try_kvm(verdict: Path) -> None:
    print(f"Trying KVM, once, for up to {_KVM_TRIAL_S:.0f} s", file=sys.stderr)
    guest = Qemu("real")
    guest.boot_limit_s = _KVM_TRIAL_S
    with contextlib.suppress(RunError):
        if boot(guest, Job(["true"])) == 0:
            (verdict / "works").touch()


def _verdict_name() -> str:
    return f"kvm-trial-{os.uname().release}"  # a new host kernel gets a new trial
