"""The programs that the testbed needs. Each table gives a program's package on Debian and Ubuntu.

The installer reads them, so this module keeps to the standard library.
"""

import os
import shutil

from testbed.host.environment import search_path
from topologies import system
from topologies.backends import wifi_support

QEMU = f"qemu-system-{os.uname().machine}"

FOR_EVERY_RUN = {
    "mnexec": "mininet",
    **dict.fromkeys(
        ("ovs-vswitchd", "ovsdb-server", "ovsdb-tool", "ovs-vsctl", "ovs-ofctl", "ovs-dpctl"),
        "openvswitch-switch",
    ),
    "ip": "iproute2",
    "tc": "iproute2",
    "ethtool": "ethtool",
    "nft": "nftables",
    "unshare": "util-linux",
    "setpriv": "util-linux",
    "mount": "mount",
    # Mininet calls these.
    "ifconfig": "net-tools",
    "bash": "bash",
    "env": "coreutils",
    "stty": "coreutils",
    "grep": "grep",
    "which": "debianutils",
}
FOR_FAST_REPAIR = {"igzip": "isal"}  # stands for the library of ISA-L
FOR_LOOKING_INSIDE = {"curl": "curl", "ping": "iputils-ping", "tcpdump": "tcpdump"}
FOR_WIFI = wifi_support.PROGRAMS | wifi_support.P2P_PROGRAMS
FOR_GUESTS = {"busybox": "busybox-static", "depmod": "kmod"}
FOR_VM = {QEMU: "qemu-system-x86" if os.uname().machine == "x86_64" else "qemu-system-arm"}
FOR_BUILDING_THE_KERNEL = {
    "gcc": "gcc",
    "make": "make",
    "flex": "flex",
    "bison": "bison",
    "bc": "bc",
    "perl": "perl",
    "gencat": "libc6-dev",  # stands for the C library's headers
    "xz": "xz-utils",
    "depmod": "kmod",
}
FOR_TESTS = {"tshark": "tshark", "chromium": "chromium", "nginx": "nginx-light"}
if system.is_ubuntu():
    FOR_VM["zstd"] = "zstd"  # in which it packs the kernel's modules
    FOR_BUILDING_THE_KERNEL["bzip2"] = "bzip2"  # and its source
    del FOR_TESTS["chromium"]  # it is a snap there; the tests that need it skip
# Runs do without these packages, so a system that does not offer one is no obstacle.
OPTIONAL = {*FOR_FAST_REPAIR.values(), *FOR_TESTS.values(), "python-is-python3"}


def which(program: str) -> str | None:
    return shutil.which(program, path=search_path())


def complete_path() -> None:
    """Add the system's folders to this process's PATH. The Python API must not: it is the user's."""
    os.environ["PATH"] = search_path()


def apt_remedy(*programs: str) -> str:
    """A program that no table has is taken to be in the package of its own name."""
    known = FOR_EVERY_RUN | FOR_FAST_REPAIR | FOR_WIFI | FOR_GUESTS | FOR_VM | FOR_BUILDING_THE_KERNEL
    packages = dict.fromkeys(known.get(program, program) for program in programs)  # each once, in order
    return system.install_remedy(*packages)
