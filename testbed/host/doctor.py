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

from testbed.host.namespaces import ISOLATED, OWN_NETWORK
from testbed.host.programs import FOR_EVERY_RUN, apt_remedy, complete_path
from topologies.errors import InputError
from topologies.findings import Finding, first_remedy
from topologies.readers.units import format_size

_TRIAL_TIMEOUT_S = 30
_ENOUGH_DISK_BYTES = 10**9  # the default scenario keeps a copy of 100 MB in each of seven hosts
_NEED_ROOT = "a network on the host needs root; run the same command with sudo, or with --time virtual"
_VETH = "ip link add name v0 type veth peer name v1"
_HTB = "tc qdisc add dev v0 root handle 1: htb"


class _Trial(NamedTuple):
    """Something that the kernel may lack, and the commands that try it."""

    what: str
    module: str
    commands: list[str]
    fallback: str = ""  # what runs do without it; none if they cannot


_KERNEL_TRIALS = (
    _Trial("veth", module="veth", commands=[_VETH]),
    _Trial("bridge", module="bridge", commands=["ip link add name b0 type bridge"]),
    # Open vSwitch's userspace datapath makes one.
    _Trial("tap devices", module="tun", commands=["ip tuntap add dev t0 mode tap"]),
    _Trial(
        "HTB shaper",
        module="sch_htb",
        commands=[_VETH, _HTB, "tc class add dev v0 parent 1: classid 1:1 htb rate 1mbit"],
    ),
    _Trial(
        "u32 filter",
        module="cls_u32",
        commands=[
            _VETH,
            _HTB,
            "tc filter add dev v0 parent 1: protocol ip u32 match ip protocol 6 0xff flowid 1:1",
        ],
    ),
    _Trial(
        "nftables netdev hooks",
        module="nf_tables",
        commands=[
            _VETH,
            "nft add table netdev t",
            "nft add chain netdev t c '{ type filter hook ingress device v0 priority 0; }'",
            "nft add rule netdev t c numgen random mod 100 lt 1 drop",
        ],
    ),
    _Trial(
        "netem",
        module="sch_netem",
        commands=[_VETH, "tc qdisc add dev v0 root netem delay 1ms"],
        fallback="runs do without it",
    ),
    _Trial(
        "Open vSwitch kernel datapath",
        module="openvswitch",
        commands=["ovs-dpctl add-dp trial"],
        fallback="runs use the userspace one",
    ),
)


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
    return first_remedy(diagnose_kernel())


def available_memory_bytes() -> int:
    """What a new program may take: the kernel's estimate, or less if a container sets a limit."""
    available_kib = re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())[0]
    room_bytes = [1024 * int(available_kib)]
    with contextlib.suppress(OSError, ValueError):
        room_bytes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(room_bytes)


def diagnose() -> list[Finding]:
    """What every run needs or can use, in a guest too."""
    reinstall = "install cproxy-testbed again; in a checkout, run `sudo python3 run_topology.py --install`"
    with_ryu = "for the controller `ryu`, run `sudo python3 run_topology.py --install-ryu`"
    return [
        *_programs(),
        _library("Mininet", imports="setuptools, mininet.net", remedy=reinstall),
        _library("os-ken", imports="os_ken.base.app_manager", remedy=reinstall),
        _library("Ryu", imports="ryu.ofproto.ofproto_v1_3, eventlet", remedy=with_ryu).optional(),
        _disk("disk here", Path.cwd()).optional(),
        _disk("disk for temporary files", Path(tempfile.gettempdir())).optional(),
    ]


def diagnose_kernel() -> Iterator[Finding]:
    """What a network on the host's own kernel needs or can use."""
    root = os.geteuid() == 0
    yield Finding("root", root, "" if root else _NEED_ROOT)
    namespaces = _namespaces() if root else Finding("namespaces", None, "needs root")
    yield namespaces
    for trial in _KERNEL_TRIALS:
        if namespaces.ok:
            finding = _try_kernel(trial)
        else:
            finding = Finding(trial.what, None, "needs namespaces" if root else "needs root")
        yield finding.optional() if trial.fallback else finding


def _programs() -> list[Finding]:
    return [find_program(name) for name in FOR_EVERY_RUN]


def _complaint(*command: str) -> str | None:
    """Why a command failed, or None if it did not."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TRIAL_TIMEOUT_S, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    if done.returncode == 0:
        return None
    # nft ends with a line of carets under the fault.
    lines = [line for line in done.stderr.decode(errors="replace").splitlines() if line.strip(" ^")]
    return lines[-1].rstrip(".") if lines else f"exit status {done.returncode}"


def _namespaces() -> Finding:
    if complaint := _complaint(*ISOLATED, "true"):
        remedy = "use a virtual machine, or start the container with --privileged"
        return Finding("namespaces", False, f"{complaint}; {remedy}")
    return Finding("namespaces", True, "network, mount and PID")


def _try_kernel(trial: _Trial) -> Finding:
    for command in trial.commands:
        program = shlex.split(command)[0]
        if not shutil.which(program):
            return Finding(trial.what, None, f"needs {program}")
    # One shell keeps the namespace alive between the commands, which are constants.
    if complaint := _complaint(*OWN_NETWORK, "sh", "-ec", "\n".join(trial.commands)):
        remedy = trial.fallback or f"run `sudo modprobe {trial.module}`, or use a kernel that has it"
        return Finding(trial.what, False, f"{remedy} ({complaint})")
    return Finding(trial.what, True, "")


def _library(name: str, *, imports: str, remedy: str) -> Finding:
    try:
        version = importlib.metadata.version(name.lower())
    except importlib.metadata.PackageNotFoundError:
        return Finding(name, False, remedy)
    if complaint := _complaint(sys.executable, "-Pc", f"import {imports}"):
        return Finding(name, False, f"{remedy} ({complaint})")
    return Finding(name, True, version)


def _disk(what: str, folder: Path) -> Finding:
    free_bytes = shutil.disk_usage(folder).free
    room = f"{format_size(free_bytes, 3)} free in {folder}"
    if free_bytes < _ENOUGH_DISK_BYTES:
        return Finding(what, False, f"{room}; make room, or choose a smaller --size")
    return Finding(what, True, room)
