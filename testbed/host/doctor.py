"""What this host can do, found by trying it. Each trial runs in a throw-away network namespace."""

import contextlib
import importlib.metadata
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from testbed.host.install import EMULATION_PROGRAMS, apt_remedy, complete_path
from testbed.host.namespaces import ISOLATED, OWN_NETWORK
from topologies.errors import InputError
from topologies.readers.units import format_size

_TRIAL_TIMEOUT_S = 30
_ENOUGH_DISK_BYTES = 10**9  # the default scenario keeps a copy of 100 MB in each of seven hosts
_NEED_ROOT = "a network on the host needs root; run the same command with sudo, or with --time virtual"
_VETH = "ip link add name v0 type veth peer name v1"
_HTB = "tc qdisc add dev v0 root handle 1: htb"

# What is tried: the kernel module behind it, and the commands that try it.
_KERNEL_TRIALS = {
    "veth": ("veth", [_VETH]),
    "bridge": ("bridge", ["ip link add name b0 type bridge"]),
    "tap devices": ("tun", ["ip tuntap add dev t0 mode tap"]),  # Open vSwitch's userspace datapath makes one
    "HTB shaper": ("sch_htb", [_VETH, _HTB, "tc class add dev v0 parent 1: classid 1:1 htb rate 1mbit"]),
    "u32 filter": (
        "cls_u32",
        [_VETH, _HTB, "tc filter add dev v0 parent 1: protocol ip u32 match ip protocol 6 0xff flowid 1:1"],
    ),
    "nftables netdev hooks": (
        "nf_tables",
        [
            _VETH,
            "nft add table netdev t",
            "nft add chain netdev t c '{ type filter hook ingress device v0 priority 0; }'",
            "nft add rule netdev t c numgen random mod 100 lt 1 drop",
        ],
    ),
    "netem": ("sch_netem", [_VETH, "tc qdisc add dev v0 root netem delay 1ms"]),
    "Open vSwitch kernel datapath": ("openvswitch", ["ovs-dpctl add-dp trial"]),
}
_OPTIONAL = {"netem": "runs do without it", "Open vSwitch kernel datapath": "runs use the userspace one"}


class Finding(NamedTuple):
    what: str
    ok: bool | None  # None: it could not be tried
    detail: str  # the remedy, unless ok
    required: bool = True


def find_program(name: str) -> Finding:
    """It adds the sbin folders to PATH."""
    complete_path()
    path = shutil.which(name)
    return Finding(name, bool(path), path or f"cannot find {name}; {apt_remedy(name)}")


def require_programs() -> None:
    """Refuse at once without a program that every run needs, in a guest too."""
    if missing := [finding.what for finding in _programs() if not finding.ok]:
        raise InputError(f"cannot find {', '.join(missing)}; {apt_remedy(*missing)}")


def why_not() -> str | None:
    """The first thing that stops a network from being built on this kernel, with its remedy."""
    findings = (finding for finding in diagnose_kernel() if finding.required and not finding.ok)
    return next((finding.detail for finding in findings), None)


def available_memory_bytes() -> int:
    """What a new program may take: the kernel's estimate, or less if a container sets a limit."""
    room_bytes = [1024 * int(re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())[0])]
    with contextlib.suppress(OSError, ValueError):
        room_bytes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(room_bytes)


def diagnose() -> list[Finding]:
    """What every run needs or can use, in a guest too."""
    reinstall = "install cproxy-testbed again; in a checkout, run `sudo python3 run_topology.py --install`"
    with_ryu = "for the controller `ryu`, run `sudo python3 run_topology.py --install-ryu`"
    return [
        *_programs(),
        _library("Mininet", "mininet", "import setuptools, mininet.net", reinstall),
        _library("os-ken", "os-ken", "import os_ken.base.app_manager", reinstall),
        _library("Ryu", "ryu", "import ryu.ofproto.ofproto_v1_3, eventlet", with_ryu)._replace(
            required=False
        ),
        _disk("disk here", Path.cwd()),
        _disk("disk for temporary files", Path(tempfile.gettempdir())),
    ]


def diagnose_kernel() -> Iterator[Finding]:
    """What a network on the host's own kernel needs or can use."""
    root = os.geteuid() == 0
    yield Finding("root", root, "" if root else _NEED_ROOT)
    namespaces = _namespaces() if root else Finding("namespaces", None, "needs root")
    yield namespaces
    for what, (module, commands) in _KERNEL_TRIALS.items():
        if namespaces.ok:
            finding = _kernel_trial(what, module, commands)
        else:
            finding = Finding(what, None, "needs namespaces" if root else "needs root")
        yield finding._replace(required=what not in _OPTIONAL)


def _programs() -> list[Finding]:
    return [find_program(name) for name in EMULATION_PROGRAMS]


def _complaint(*command: str) -> str | None:
    """Why a command failed, or None if it did not."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TRIAL_TIMEOUT_S, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    lines = [line for line in done.stderr.decode(errors="replace").splitlines() if line.strip(" ^")]
    return (lines or [f"exit status {done.returncode}"])[-1].rstrip(".") if done.returncode else None


def _namespaces() -> Finding:
    complaint = _complaint(*ISOLATED, "true")
    remedy = f"{complaint}; use a virtual machine, or start the container with --privileged"
    return Finding("namespaces", not complaint, remedy if complaint else "network, mount and PID")


def _kernel_trial(what: str, module: str, commands: list[str]) -> Finding:
    for program in (shlex.split(command)[0] for command in commands):
        if not shutil.which(program):
            return Finding(what, None, f"needs {program}")
    # One shell keeps the namespace alive between the commands, which are constants.
    complaint = _complaint(*OWN_NETWORK, "sh", "-ec", "\n".join(commands))
    remedy = _OPTIONAL.get(what, f"run `sudo modprobe {module}`, or use a kernel that has it")
    return Finding(what, not complaint, f"{remedy} ({complaint})" if complaint else "")


def _library(what: str, distribution: str, statement: str, remedy: str) -> Finding:
    try:
        version = importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        return Finding(what, False, remedy)
    complaint = _complaint(sys.executable, "-Pc", statement)
    return Finding(what, not complaint, f"{remedy} ({complaint})" if complaint else version)


def _disk(what: str, folder: Path) -> Finding:
    free_bytes = shutil.disk_usage(folder).free
    ok = free_bytes >= _ENOUGH_DISK_BYTES
    remedy = "" if ok else "; make room, or choose a smaller --size"
    return Finding(what, ok, f"{format_size(free_bytes, 3)} free in {folder}{remedy}", required=False)
