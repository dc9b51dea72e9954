"""Boots the guest, passes its output and exit status on, and finds out once whether KVM works."""

import os
import re
import selectors
import shlex
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

from testbed.vm.kernel import Kernel, cache_folder, initramfs, locked_cache, search_path, which
from topologies.errors import RunError

DIE_WITH_PARENT = ("setpriv", "--pdeathsig", "KILL")
_KVM_TRIAL_S = 10.0  # under a working KVM the whole trial takes a second or two
_BOOT_LIMIT_S = 180.0
_MAX_CPUS = 4
_IDLE_SAMPLE_S = 0.3
_MAX_MEMORY_MIB = 4096


@dataclass(frozen=True)
class Architecture:
    qemu: str
    qemu_package: str
    board: str
    emulated_cpu: str
    console: str


ARCHITECTURES = {
    # NumPy needs more instructions than QEMU's default CPU has.
    "x86_64": Architecture("qemu-system-x86_64", "qemu-system-x86", "q35", "Nehalem", "ttyS0"),
    "aarch64": Architecture(
        "qemu-system-aarch64", "qemu-system-arm", "virt,gic-version=max", "cortex-a72", "ttyAMA0"
    ),
}


def boot(
    kernel: Kernel,
    argv: Sequence[str],
    writable: Sequence[Path],
    *,
    kvm: bool,
    boot_limit_s: float = _BOOT_LIMIT_S,
) -> int:
    """Run `argv` in a guest and return its exit status. Nothing is left on disk, however this ends."""
    with ExitStack() as stack:
        initrd, console = stack.enter_context(TemporaryFile()), stack.enter_context(TemporaryFile("a+b"))
        initrd.write(initramfs(kernel, _job(kernel, argv, writable, kvm)))
        initrd.flush()
        readers, writers = zip(*(os.pipe() for _ in range(3)), strict=True)
        for reader in readers:
            stack.callback(os.close, reader)
        command = _command(kernel, writable, kvm, initrd.fileno(), writers)
        qemu = subprocess.Popen(
            [*DIE_WITH_PARENT, *command],
            stdin=subprocess.DEVNULL,
            stdout=console,
            stderr=console,
            pass_fds=[initrd.fileno(), *writers],
            process_group=0,  # Ctrl-C is for this process, which then ends QEMU
        )
        stack.callback(qemu.wait)
        stack.callback(qemu.kill)
        for writer in writers:
            os.close(writer)
        report = _relay(readers, boot_limit_s)
        if finished := re.search(rb"exit (\d+)\n", report):
            return int(finished[1])
        console.seek(0)
        lines = console.read().decode(errors="replace").partition("Call Trace")[0].strip().splitlines()
        what = "stopped before its command ended" if report else "did not boot"
        raise RunError("\n  ".join([f"the guest {what}. The end of its console:", *lines[-12:]]))


def kvm_works(kernel: Kernel) -> bool:
    """Try KVM once: /dev/kvm can exist on a nested host whose guests then hang."""
    if not _may_use_kvm():
        return False
    if (verdict := _remembered()) is not None:
        return verdict
    with locked_cache():
        if (verdict := _remembered()) is None:
            print(f"Trying KVM, once, for up to {_KVM_TRIAL_S:.0f} s", file=sys.stderr)
            try:
                verdict = boot(kernel, ["true"], [], kvm=True, boot_limit_s=_KVM_TRIAL_S) == 0
            except RunError:
                verdict = False
            _verdict_file().write_text("yes" if verdict else "no")
    return verdict


def describe_speed() -> str:
    if not _may_use_kvm():
        return "software emulation (no access to /dev/kvm)"
    return {
        None: "KVM will be tried on first use",
        True: "KVM",
        False: f"software emulation (KVM failed its trial; delete {_verdict_file()} to try again)",
    }[_remembered()]


def memory_mib() -> int:
    return min(_MAX_MEMORY_MIB, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2**21)


def _cpus() -> int:
    """As many as are idle now. A guest's CPUs wait for each other, so more would only slow it down."""

    def idle_s() -> float:
        return float(Path("/proc/uptime").read_text().split()[1])

    before_s = idle_s()
    time.sleep(_IDLE_SAMPLE_S)
    idle_cpus = round((idle_s() - before_s) / _IDLE_SAMPLE_S)
    return max(1, min(idle_cpus, _MAX_CPUS, len(os.sched_getaffinity(0))))


def _may_use_kvm() -> bool:
    return os.access("/dev/kvm", os.R_OK | os.W_OK)


def _verdict_file() -> Path:
    return cache_folder() / f"kvm-{os.uname().release}"  # a new host kernel gets a new trial


def _remembered() -> bool | None:
    try:
        return {"yes": True, "no": False}.get(_verdict_file().read_text().strip())
    except OSError:
        return None


def _job(kernel: Kernel, argv: Sequence[str], writable: Sequence[Path], kvm: bool) -> str:
    """The script that init.sh hands over to. Ports 1 to 3 are standard output, error, and the report."""
    environment = {**os.environ, "PATH": search_path(), "CPROXY_GUEST": "kvm" if kvm else "emulated"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # compiling is slow there, and stays in memory
    modules = f"/lib/modules/{kernel.release}"
    steps = [
        ["mkdir", "-p", modules],
        ["mount", "--bind", str(kernel.modules), modules],
    ]
    for index, folder in enumerate(writable):
        options = "trans=virtio,version=9p2000.L,msize=512000,cache=mmap"  # write() goes straight through
        steps.append(["mkdir", "-p", str(folder)])
        steps.append(["mount", "-t", "9p", "-o", options, f"out{index}", str(folder)])
    # The host's env, since busybox would prefer its own applets to the host's programs.
    run = ["/usr/bin/env", "-i", *(f"{name}={value}" for name, value in environment.items())]
    run += ["/bin/sh", "-c", 'exec "$@"', "guest", *argv]
    return "\n".join(
        [
            "set -e",
            *(shlex.join(["/run/busybox", *step]) for step in steps),
            shlex.join(["cd", str(Path.cwd())]),
            "until [ -e /dev/vport*p3 ]; do /run/busybox sleep 0.05; done",
            "set -- /dev/vport*p[123]",
            'exec 3>"$3"',
            "echo booted >&3",
            "status=0",
            f'({shlex.join(["exec", *run])}) </dev/null >"$1" 2>"$2" 3>&- || status=$?',
            "/run/busybox sync",
            'echo "exit $status" >&3',
            "/run/busybox poweroff -f",
        ]
    )


def _command(
    kernel: Kernel, writable: Sequence[Path], kvm: bool, initrd_fd: int, port_fds: Sequence[int]
) -> list[str]:
    architecture = ARCHITECTURES[os.uname().machine]
    options = f"console={architecture.console} quiet panic=-1 mitigations=off cryptomgr.notests"
    if not kvm:
        # QEMU can reuse its translation of a program only if that is loaded at the same address again.
        options += " norandmaps no_timer_check"
    command = [
        which(architecture.qemu) or architecture.qemu,
        "-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none",
        "-machine", architecture.board,
        "-accel", "kvm" if kvm else "tcg,thread=multi",
        "-cpu", "host" if kvm else architecture.emulated_cpu,
        "-smp", str(_cpus()),
        "-m", str(memory_mib()),
        "-kernel", str(kernel.image), "-initrd", f"/dev/fd/{initrd_fd}", "-append", options,
        "-chardev", "file,id=console,path=/dev/fd/1,append=on", "-serial", "chardev:console",
        "-device", "virtio-rng-pci", "-device", "virtio-serial-pci",
    ]  # fmt: skip
    for number, fd in enumerate(port_fds, start=1):
        command += ["-chardev", f"file,id=port{number},path=/dev/fd/{fd}"]
        command += ["-device", f"virtserialport,chardev=port{number},nr={number}"]
    shares = {"host,readonly=on": Path("/")} | {f"out{index}": path for index, path in enumerate(writable)}
    for tag, folder in shares.items():
        path = str(folder).replace(",", ",,")
        command += ["-virtfs", f"local,path={path},security_model=none,multidevs=remap,mount_tag={tag}"]
    return command


def _relay(readers: Sequence[int], boot_limit_s: float) -> bytes:
    """Copy the guest's output to ours until QEMU exits or fails to boot in time; return its report."""
    report = b""
    deadline_s = time.monotonic() + boot_limit_s
    with selectors.DefaultSelector() as selector:
        for reader, sink in zip(readers, (sys.stdout, sys.stderr, None), strict=True):
            selector.register(reader, selectors.EVENT_READ, sink)
        while selector.get_map() and (
            ready := selector.select(None if report else deadline_s - time.monotonic())
        ):
            for key, _ in ready:
                if not (data := os.read(key.fd, 65536)):
                    selector.unregister(key.fd)
                elif key.data is None:
                    report += data
                else:
                    key.data.buffer.write(data)
                    key.data.flush()
    return report
