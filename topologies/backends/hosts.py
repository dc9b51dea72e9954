"""Doing things inside an emulated host. Mininet's own way builds shell strings and ignores failures."""

import contextlib
import ctypes
import functools
import json
import os
import socket
import subprocess
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from topologies.backends import buffers
from topologies.errors import InputError
from topologies.links.curve import Radio

# Mininet has no type annotations.
Node = Any
Interface = Any

_CLONE_NEWNET = 0x40000000
_SYS_PIDFD_OPEN = 434
_SYS_PIDFD_GETFD = 438
_LISTENING = "0A"  # TCP's state, as /proc writes it
_COMMAND_LIMIT_S = 60
_COVERABLE = ("/var/lib/openvswitch", "/usr/local/etc/openvswitch", "/mnt")  # a run needs nothing in them
_libc = ctypes.CDLL(None, use_errno=True)  # os.setns needs Python 3.12


@dataclass(frozen=True, kw_only=True)
class StationHost:
    node: Node
    address: str
    wwan: str  # the names of its interfaces
    wlan: str

    def interface(self, radio: Radio) -> str:
        return self.wwan if radio == "wwan" else self.wlan

    @functools.cached_property
    def wlan_mac(self) -> str:
        return str(json.loads(run(self.node, "ip", "-json", "link", "show", "dev", self.wlan))[0]["address"])


@contextlib.contextmanager
def inside(node: Node | None) -> Iterator[None]:
    """Sockets, processes and sysctls within this block belong to the node. None is the base station."""
    with (
        Path("/proc/thread-self/ns/net").open() as home,
        Path(f"/proc/{node.pid if node else 'self'}/ns/net").open() as away,
    ):
        _enter(away.fileno())
        try:
            yield
        finally:
            _enter(home.fileno())


def _enter(namespace: int) -> None:
    if _libc.setns(namespace, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def run(node: Node | None, *command: str, script: str = "") -> str:
    """Run a command with `script` as its input, and return its output."""
    where = f"{command[0]} on {node.name if node else 'the base station'}"
    try:
        with inside(node):
            done = subprocess.run(
                command, input=script, capture_output=True, text=True, timeout=_COMMAND_LIMIT_S, check=False
            )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"{where} did not run ({error}); `cproxy doctor` names the remedy") from None
    if done.returncode:
        said = " ".join(done.stderr.split())[:300]
        raise InputError(f"{where} was refused ({said}); `cproxy doctor` names the remedy")
    return done.stdout


@functools.cache
def private_folder() -> Path:
    """A folder in memory that only this run's mount namespace sees, and that vanishes with it."""
    folder = next(filter(os.path.isdir, _COVERABLE))
    run(None, "mount", "--no-mtab", "-t", "tmpfs", "tmpfs", folder)
    return Path(folder)


def works(*command: str) -> bool:
    """Whether the kernel accepts a command, tried in a throw-away namespace."""
    trial = subprocess.run(["unshare", "--net", *command], capture_output=True, check=False)
    return trial.returncode == 0


def tune(node: Node | None, settings: Mapping[str, object]) -> None:
    """Set network sysctls of this host alone. A kernel that lacks one lacks the feature too."""
    with inside(node):
        for name, value in settings.items():
            if (path := Path("/proc/sys/net", name)).exists():
                path.write_text(str(value))


def enlarge_sockets(pid: int, family: socket.AddressFamily, size_bytes: int) -> None:
    """Give another process's sockets of that family more room to receive."""
    for path in Path(f"/proc/{pid}/fd").iterdir():
        with contextlib.suppress(OSError):  # before Linux 5.6, runs do without
            if path.is_socket():
                with socket.socket(fileno=borrow(pid, int(path.name))) as theirs:
                    if theirs.family == family:
                        buffers.enlarge(theirs, socket.SO_RCVBUF, size_bytes)


def borrow(pid: int, descriptor: int) -> int:
    """A duplicate of another process's descriptor."""
    process = _system_call(_SYS_PIDFD_OPEN, pid, 0)
    try:
        return _system_call(_SYS_PIDFD_GETFD, process, descriptor, 0)
    finally:
        os.close(process)


def _system_call(number: int, *arguments: int) -> int:
    answer: int = _libc.syscall(number, *arguments)
    if answer < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return answer


def listens(node: Node, port: int) -> bool:
    """Whether a TCP socket of the host listens on that port."""
    tables = Path(f"/proc/{node.pid}/net").glob("tcp*")
    rows = (row.split() for table in tables for row in table.read_text().splitlines())
    return any(local.endswith(f":{port:04X}") and state == _LISTENING for _, local, _, state, *_ in rows)
