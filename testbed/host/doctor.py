"""What a run needs of this host. `cproxy doctor` shows these findings, and a run stops at their lacks."""

import contextlib
import importlib.metadata
import importlib.util
import os
import re
import shutil
import tempfile
from pathlib import Path

from node_apps.station import galois
from testbed.host import environment, kernel
from testbed.host.programs import FOR_EVERY_RUN, FOR_FAST_REPAIR, apt_remedy, which
from testbed.host.trial import complaint
from topologies import interpreter
from topologies.errors import InputError
from topologies.findings import Finding, first_remedy
from topologies.readers.units import format_size

_ENOUGH_DISK_BYTES = 10**9  # the default scenario keeps a copy of 100 MB in each of seven hosts
_REINSTALL = "install cproxy-testbed again; in a checkout, run `sudo python3 run_topology.py --install`"
_INSTALL_RYU = "for the controller `ryu`, run `sudo python3 run_topology.py --install-ryu`"
# What a run imports only after it has begun. Each has the modules that show whether it works.
_LIBRARIES = {
    "Mininet": ("setuptools", "mininet.net"),
    "os-ken": ("os_ken.base.app_manager",),
    "aiohttp": ("aiohttp.web",),
    "httptools": ("httptools",),
    "Matplotlib": ("matplotlib.figure",),
    "Jinja2": ("jinja2",),
    "SciPy": ("scipy.special", "scipy.optimize"),
}
# Of the process that needs most: the one that holds the hosts' terminals and captures, or Open vSwitch.
_BASE_DESCRIPTORS = 52
_DESCRIPTORS_PER_STATION = 5
_DESCRIPTORS_PER_CORE = 3


def diagnose(*, stations: int, quick: bool = False) -> list[Finding]:
    """What every run needs or can use, in a guest too.

    With `quick`, the large libraries are found but not imported, which would take seconds.
    """
    cores = os.cpu_count() or 1
    descriptors = _BASE_DESCRIPTORS + stations * _DESCRIPTORS_PER_STATION + cores * _DESCRIPTORS_PER_CORE
    return [
        *map(find_program, FOR_EVERY_RUN),
        *(_library(name, modules, remedy=_REINSTALL, quick=quick) for name, modules in _LIBRARIES.items()),
        _library(
            "Ryu", ("ryu.ofproto.ofproto_v1_3", "eventlet"), remedy=_INSTALL_RYU, quick=quick
        ).optional(),
        _agent(),
        _fast_repair().optional(),
        open_files(descriptors, purpose=f"a run with {stations} stations"),
        *([] if quick else _disks()),
    ]


def require_basics(*, stations: int) -> None:
    """Refuse at once what can run neither on this kernel nor in a guest."""
    findings = diagnose(stations=stations, quick=True)
    if missing := [finding.what for finding in findings if finding.what in FOR_EVERY_RUN and not finding.ok]:
        raise InputError(f"cannot find {', '.join(missing)}; {apt_remedy(*missing)}")  # one command for all
    if remedy := first_remedy(findings):
        raise InputError(remedy)


def why_not() -> str | None:
    """The first thing that stops a network from being built on this kernel, with its remedy."""
    return first_remedy(kernel.diagnose())


def find_program(name: str) -> Finding:
    path = which(name)
    return Finding(name, bool(path), path or f"cannot find {name}; {apt_remedy(name)}")


def open_files(needed: int, *, purpose: str) -> Finding:
    """A run raises the soft limit itself, so only the hard one counts."""
    limit = environment.descriptor_limit()
    if limit >= needed:
        return Finding("open files", True, f"up to {limit}")
    return Finding(
        "open files",
        False,
        f"{purpose} needs {needed} open files (file descriptors), and the hard limit is {limit}; raise it "
        "with `ulimit -n` as root, or in /etc/security/limits.conf",
    )


def available_memory_bytes() -> int:
    """What a new program may take: the kernel's estimate, or less if a container sets a limit."""
    available_kib = re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())[0]
    room_bytes = [1024 * int(available_kib)]
    with contextlib.suppress(OSError, ValueError):
        room_bytes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(room_bytes)


def _library(name: str, modules: tuple[str, ...], *, remedy: str, quick: bool) -> Finding:
    for module in modules:
        spec = importlib.util.find_spec(package := module.partition(".")[0])
        if not (spec and spec.origin):  # removing one may leave an empty folder
            return Finding(name, False, f"the library {package} is missing; {remedy}")
    if quick:
        return Finding(name, True, "")
    if said := complaint(*interpreter.code(f"import {', '.join(modules)}")):
        return Finding(name, False, f"the library {name} does not work ({said}); {remedy}")
    versions = [distribution.version for distribution in importlib.metadata.distributions(name=name)]
    return Finding(name, True, versions[0] if versions else "")


def _agent() -> Finding:
    """It is light, and the last to start, so even a quick check tries all that it imports."""
    if said := complaint(*interpreter.code("import node_apps.station.agent")):
        return Finding("station agent", False, f"the stations' agent cannot start ({said}); {_REINSTALL}")
    return Finding("station agent", True, "")


def _fast_repair() -> Finding:
    if galois.ISAL:
        return Finding("ISA-L", True, galois.LIBRARY)
    remedy = apt_remedy(*FOR_FAST_REPAIR)
    return Finding("ISA-L", False, f"without it, mending lost packets takes much more CPU; {remedy}")


def _disks() -> list[Finding]:
    """Only advice: a run checks the disk of its own folder."""
    folders = {"disk here": Path.cwd(), "disk for temporary files": Path(tempfile.gettempdir())}
    return [_disk(what, folder).optional() for what, folder in folders.items()]


def _disk(what: str, folder: Path) -> Finding:
    free_bytes = shutil.disk_usage(folder).free
    room = f"{format_size(free_bytes, 3)} free in {folder}"
    if free_bytes < _ENOUGH_DISK_BYTES:
        return Finding(what, False, f"{room}; make room, or choose a smaller --size")
    return Finding(what, True, room)
