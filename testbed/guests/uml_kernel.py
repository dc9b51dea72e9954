"""Builds User-Mode Linux, once, from the distribution's kernel source package."""

import contextlib
import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import IO, NamedTuple

from testbed.guests import cache
from testbed.guests.scratch import removed_afterwards
from testbed.host.programs import FOR_BUILDING_THE_KERNEL, apt_remedy
from topologies import system
from topologies.errors import InputError

_CONFIG = Path(__file__).with_name("uml.config")
_TESTED_PACKAGE = "linux-source-6.12"
_OWN_SOURCE = "fetch Linux 6.12 from kernel.org, and run `cproxy build-kernel --source linux-6.12.tar.xz`"
_UNUSED_SOURCES = (
    "drivers/gpu/*.[ch]",
    "drivers/net/ethernet/*.[ch]",
    "arch/*/boot/dts",
    "Documentation/*/*",
)
_ROOM_BYTES = 1_500_000_000
_OBJECTS = 900  # about so many files are compiled
_PROGRESS_EVERY_S = 15.0


class _Edit(NamedTuple):
    """A change to the source. The names here are part of the cache's key: a new one rebuilds every kernel."""

    file: str
    old: str
    new: str


_EDITS = (
    # Room for the vector registers of a CPU with AMX. Without it the guest does not start there.
    _Edit("arch/x86/um/user-offsets.c", "HOST_FP_SIZE, 2696", "HOST_FP_SIZE, 11008"),
    # No randomness from the host, so that one seed gives one result. The guest guards no secret.
    _Edit(
        "arch/um/os-Linux/util.c", "return getrandom(buf, len, flags);", "memset(buf, 0, len); return len;"
    ),
    # The guest's memory is no file in TMPDIR, which may be small, on a disk, or mounted noexec.
    _Edit(
        "arch/um/os-Linux/mem.c",
        "open(tempdir, O_CLOEXEC | O_RDWR | O_EXCL | O_TMPFILE, 0700)",
        'memfd_create("guest", MFD_CLOEXEC)',
    ),
    # Each of the guest's processes is a process of the host. They must die with a kernel that is killed.
    _Edit(
        "arch/um/os-Linux/skas/process.c",
        "(void *) PTRACE_O_TRACESYSGOOD",
        "(void *) (PTRACE_O_TRACESYSGOOD | PTRACE_O_EXITKILL)",
    ),
    # A page fault costs twenty times the host's. So a write to private memory brings in its 64 kB around.
    _Edit(
        "arch/um/kernel/trap.c",
        "} while (!pte_present(*pte));",
        """} while (!pte_present(*pte));
        if (is_write && !(vma->vm_flags & VM_SHARED)) {
            unsigned long near = max(address & ~0xffffUL, vma->vm_start);

            for (; near < vma->vm_end && near <= (address | 0xffff); near += PAGE_SIZE)
                handle_mm_fault(vma, near, FAULT_FLAG_WRITE, NULL);
        }""",
    ),
    # Nor need a fault save and restore the vector registers a second time.
    _Edit("arch/um/os-Linux/skas/process.c", "get_fp_registers(pid, aux_fp_regs)", "0"),
    _Edit("arch/um/os-Linux/skas/process.c", "put_fp_registers(pid, aux_fp_regs)", "0"),
)


def find() -> Path | None:
    """The folder with the program `linux`, its `System.map` and its `modules`, if it has been built."""
    return cache.find(_name())


def build(archive: Path | None = None) -> Path:
    """That folder, built first if there is none: from this archive of Linux, or from the distribution's."""
    if os.uname().machine != "x86_64":
        raise InputError(f"User-Mode Linux runs on x86-64 only, and this is {os.uname().machine}; use --vm")
    if archive and not archive.is_file():
        raise InputError(f"--source: {archive} is not a file; name an archive such as linux-6.12.tar.xz")
    return cache.provide(_name(), lambda target: _build_into(target, archive))


def _options() -> list[str]:
    return re.findall(r"^CONFIG_\w+=.+", _CONFIG.read_text(), re.MULTILINE)


def _name() -> str:
    """Another recipe gives another name, and so another build."""
    return "uml-" + hashlib.sha256(repr((_options(), _EDITS)).encode()).hexdigest()[:12]


def _build_into(target: Path, archive: Path | None) -> None:
    if missing := [program for program in FOR_BUILDING_THE_KERNEL if not shutil.which(program)]:
        raise InputError(f"building the guest kernel needs {', '.join(missing)}; {apt_remedy(*missing)}")
    # The kernel's makefiles refuse a path with a space or a colon in it.
    parent = target if re.fullmatch(r"[\w./+-]+", str(target)) else None
    work = Path(tempfile.mkdtemp(prefix="cproxy-kernel-", dir=parent))
    with removed_afterwards(work):
        if shutil.disk_usage(work).free < _ROOM_BYTES:
            raise InputError(f"building the guest kernel needs 1.5 GB in {work.parent}; make room there")
        source = _unpack(archive.absolute() if archive else _archive(work), work)
        _configure(source)
        _compile(source)
        _run(["strip", "--strip-debug", "-o", str(target / "linux"), "vmlinux"], source)
        shutil.copy(source / "System.map", target)
        _run(_make("modules_install", f"MODLIB={work / 'modules'}", "DEPMOD=true"), source)
        release = (source / "include/config/kernel.release").read_text().strip()
        modules = target / "lib" / "modules" / release
        shutil.copytree(work / "modules", modules, ignore=shutil.ignore_patterns("build", "source"))
        _run(["depmod", "--basedir", str(target), release], source)


def _archive(work: Path) -> Path:
    """The source package's archive: the installed one, or else one that is fetched and not installed."""
    package = _package(work)
    if installed := list(Path("/usr/src").glob(f"{package}.tar.*")):
        return installed[0]
    print(f"Fetching {package}", file=sys.stderr)
    _run(["apt-get", "download", package], work, remedy=f"run `sudo apt-get update`, or {_OWN_SOURCE}")
    (deb,) = work.glob("*.deb")
    _run(["dpkg-deb", "--extract", deb.name, "package"], work)
    deb.unlink()
    return next(path for path in work.glob(f"package/**/{package}.tar.*") if not path.is_symlink())


def _package(work: Path) -> str:
    listing = _run(["apt-cache", "pkgnames", "linux-source-"], work) if shutil.which("apt-cache") else ""
    known: list[str] = re.findall(r"^linux-source-\d[\d.]*$", listing, re.MULTILINE)
    if not known:
        remedy = f"run `sudo apt-get update`, or {_OWN_SOURCE}" if system.has_apt() else _OWN_SOURCE
        raise InputError(f"there is no linux-source package to build the guest from; {remedy}")
    if _TESTED_PACKAGE in known:
        return _TESTED_PACKAGE
    return max(known, key=_version)


def _version(package: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", package)]


def _unpack(archive: Path, work: Path) -> Path:
    print(f"Unpacking {archive.name}", file=sys.stderr)
    source = work / "linux"
    source.mkdir()
    unused = [f"--exclude=*/{pattern}" for pattern in _UNUSED_SOURCES]
    _run(["tar", "--extract", "--no-same-owner", "--strip-components=1", *unused, "-f", str(archive)], source)
    for file, old, new in _EDITS:
        path = source / file
        if path.exists() and old in (text := path.read_text()):
            path.write_text(text.replace(old, new))
        else:
            print(f"warning: {file} differs from that of {_TESTED_PACKAGE}, and is left so", file=sys.stderr)
    return source


def _configure(source: Path) -> None:
    (source / "allno.config").write_text("\n".join(_options()) + "\n")
    _run(_make("KCONFIG_ALLCONFIG=1", "allnoconfig"), source)
    taken = (source / ".config").read_text().splitlines()
    if refused := [option for option in _options() if option not in taken]:
        raise InputError(f"this kernel source lacks {', '.join(refused)}; {_OWN_SOURCE}")


def _compile(source: Path) -> None:
    cores = len(os.sched_getaffinity(0))
    print(f"Compiling the guest kernel on {cores} cores, once; it takes some minutes", file=sys.stderr)
    _run(_make(f"--jobs={cores}", "vmlinux", "modules"), source, show_progress=True)


def _make(*arguments: str) -> list[str]:
    return ["make", "ARCH=um", *arguments]


def _run(command: list[str], folder: Path, *, remedy: str = "", show_progress: bool = False) -> str:
    """Run a step and return its output. However we end, the step does too."""
    with tempfile.TemporaryFile("a+", errors="replace") as log:
        step = subprocess.Popen(
            # Not the KILL of namespaces.TIED, which would give make no chance to end its compilers.
            ["setpriv", "--pdeathsig", "TERM", *command],
            cwd=folder,
            env={**os.environ, "TMPDIR": str(folder)},  # a compiler that is killed leaves its files there
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            output = _await(step, log, show_progress=show_progress)
        finally:
            if step.returncode is None:
                os.killpg(step.pid, signal.SIGKILL)
                step.wait()
    if step.returncode:
        headline = f"`{command[0]}` failed while making the guest kernel; {remedy or 'its last words were'}:"
        raise InputError("\n  ".join([headline, *output.splitlines()[-12:]]))
    return output


def _await(step: subprocess.Popen[bytes], log: IO[str], *, show_progress: bool) -> str:
    began_s = time.monotonic()
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            step.wait(_PROGRESS_EVERY_S)
        log.seek(0)
        output = log.read()
        if step.returncode is not None:
            return output
        if show_progress:
            share = min(output.count("  CC ") / _OBJECTS, 0.99)
            print(f"  {share:4.0%} after {time.monotonic() - began_s:.0f} s", file=sys.stderr)
