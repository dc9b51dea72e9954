"""What a network on the host's own kernel needs or can use. Each trial runs in throw-away namespaces."""

import os
import shlex
import socket
import sys
from collections.abc import Iterator
from typing import NamedTuple

from testbed.host.namespaces import ISOLATED
from testbed.host.programs import which
from testbed.host.trial import complaint
from topologies.backends import buffers
from topologies.findings import Finding
from topologies.readers.units import format_size

_NEED_ROOT = "a network on the host needs root; run the same command with sudo, or with --time virtual"
_NO_TUN = (
    "/dev/net/tun is missing or unusable; run `sudo modprobe tun` and `sudo chmod 666 /dev/net/tun`, or "
    "start the container with --device /dev/net/tun"
)
_VETH = "ip link add name v0 type veth peer name v1"
_HTB = "tc qdisc add dev v0 root handle 1: htb"
_KERNEL_DATAPATH = "ovs-dpctl add-dp trial"
_ENOUGH_BUFFER_BYTES = 4 * 2**20


class _Trial(NamedTuple):
    """Something that may not work here, and the commands that try it."""

    what: str
    remedy: str  # or, if it is not required, what runs do without it
    commands: list[str]
    required: bool = True


def _load(module: str) -> str:
    return f"the kernel's {module} does not work; run `sudo modprobe {module}`, or use a kernel that has it"


def _reinstall(packages: str) -> str:
    return f"run `sudo apt-get install --reinstall {packages}`"


_TRIALS = (
    _Trial("veth", remedy=_load("veth"), commands=[_VETH]),
    _Trial("bridge", remedy=_load("bridge"), commands=["ip link add name b0 type bridge"]),
    # Open vSwitch takes its kernel datapath if it can. The userspace one needs a tap device.
    _Trial(
        "switch datapath", remedy=_NO_TUN, commands=[f"{_KERNEL_DATAPATH} || ip tuntap add dev t0 mode tap"]
    ),
    _Trial(
        "packet sockets",
        remedy="the switch cannot read its ports; start the container with --privileged, or load af_packet",
        commands=[shlex.join([sys.executable, "-Sc", "from socket import *; socket(AF_PACKET, SOCK_RAW)"])],
    ),
    _Trial(
        "HTB shaper",
        remedy=_load("sch_htb"),
        commands=[_VETH, _HTB, "tc class add dev v0 parent 1: classid 1:1 htb rate 1mbit"],
    ),
    _Trial(
        "u32 filter",
        remedy=_load("cls_u32"),
        commands=[
            _VETH,
            _HTB,
            "tc filter add dev v0 parent 1: protocol ip u32 match ip protocol 6 0xff flowid 1:1",
        ],
    ),
    _Trial(
        "nftables netdev hooks",
        remedy=_load("nf_tables"),
        commands=[
            _VETH,
            "nft add table netdev t",
            "nft add chain netdev t c '{ type filter hook ingress device v0 priority 0; }'",
            "nft add rule netdev t c numgen random mod 100 lt 1 drop",
        ],
    ),
    _Trial(
        "TCP CUBIC",
        remedy=_load("tcp_cubic"),
        commands=["ip link set lo up", "ip route add 10.0.0.0/8 dev lo congctl cubic"],
    ),
    _Trial(
        "Mininet's hosts",
        remedy=f"Mininet cannot set up a host; {_reinstall('mininet net-tools ethtool')}",
        commands=["mnexec -n env bash --norc -c 'ifconfig lo up && ethtool -k lo'"],
    ),
    _Trial(
        "terminals",
        remedy="each host needs a pseudo-terminal; mount /dev/pts, and link /dev/ptmx to it",
        commands=["stty -F /dev/ptmx"],
    ),
    _Trial(
        "Open vSwitch",
        remedy=f"Open vSwitch cannot start; {_reinstall('openvswitch-switch')}",
        commands=[
            "mount --no-mtab -t tmpfs tmpfs /proc/fs",  # a folder that every host has, and no program is in
            "ovsdb-tool create /proc/fs/conf.db",
            *(f"{name} --version" for name in ("ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ovs-ofctl")),
        ],
    ),
    _Trial(
        "nftables egress hook",
        remedy="it needs Linux 5.16; without it `wlan_loss` takes more CPU, so prefer --time virtual",
        commands=[
            "nft add table netdev t",
            "nft add chain netdev t c '{ type filter hook egress device lo priority 0; }'",
        ],
        required=False,
    ),
    _Trial(
        "netem",
        remedy="runs do without it",
        commands=[_VETH, "tc qdisc add dev v0 root netem delay 1ms"],
        required=False,
    ),
    _Trial(
        "Open vSwitch kernel datapath",
        remedy="runs use the userspace one",
        commands=[_KERNEL_DATAPATH],
        required=False,
    ),
)


def diagnose() -> Iterator[Finding]:
    root = os.geteuid() == 0
    yield Finding("root", root, "" if root else _NEED_ROOT)
    namespaces = _namespaces() if root else Finding("namespaces", None, "needs root")
    yield namespaces
    needs = "needs namespaces" if root else "needs root"
    for trial in _TRIALS:
        finding = _try(trial) if namespaces.ok else Finding(trial.what, None, needs)
        yield finding if trial.required else finding.optional()
    if root:
        yield _buffers().optional()


def _namespaces() -> Finding:
    """Root in a container may be let into a namespace, and yet not be allowed to set up its network."""
    trial = ["ip", "link", "set", "lo", "up"] if which("ip") else ["true"]
    if said := complaint(*ISOLATED, *trial):
        remedy = "use a virtual machine, or start the container with --privileged"
        return Finding("namespaces", False, f"root may not build a network here ({said}); {remedy}")
    return Finding("namespaces", True, "network, mount and PID")


def _try(trial: _Trial) -> Finding:
    for command in trial.commands:
        program = shlex.split(command)[0]
        if not which(program):
            return Finding(trial.what, None, f"needs {program}")
    # One shell keeps the namespaces alive between the commands, which are constants.
    if said := complaint(*ISOLATED, "sh", "-ec", "\n".join(trial.commands)):
        return Finding(trial.what, False, f"{trial.remedy} ({said})")
    return Finding(trial.what, True, "")


def _buffers() -> Finding:
    sizes_bytes = []
    with socket.socket(socket.AF_UNIX) as sock:
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            buffers.enlarge(sock, option, _ENOUGH_BUFFER_BYTES)
            sizes_bytes.append(sock.getsockopt(socket.SOL_SOCKET, option) // 2)  # Linux doubles it
    if min(sizes_bytes) >= _ENOUGH_BUFFER_BYTES:
        return Finding("large socket buffers", True, "")
    settings = " ".join(f"net.core.{name}={_ENOUGH_BUFFER_BYTES}" for name in ("rmem_max", "wmem_max"))
    return Finding(
        "large socket buffers",
        False,
        f"a user namespace gets only {format_size(min(sizes_bytes), 3)}, so fast links may lose packets; "
        f"outside it, run `sudo sysctl {settings}`",
    )
