"""The programs that the testbed needs. Each table gives a program's Debian package.

The installer reads them, so this module keeps to the standard library.
"""

import os

from topologies.backends import wifi_support

SYSTEM_PATH = ("/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin")
QEMU = f"qemu-system-{os.uname().machine}"

FOR_EVERY_RUN = {
    "mnexec": "mininet",
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "ip": "iproute2",
    "tc": "iproute2",
    "ethtool": "ethtool",
    "nft": "nftables",
    "unshare": "util-linux",
    "nsenter": "util-linux",
    "setpriv": "util-linux",
}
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


def complete_path() -> None:
    """Add the system's folders to PATH: a user's lacks sbin, and so does root's after a plain `su`."""
    folders = os.get_exec_path()
    absent = [folder for folder in SYSTEM_PATH if folder not in folders]
    os.environ["PATH"] = os.pathsep.join(folders + absent)


def apt_remedy(*programs: str) -> str:
    """A program that no table has is taken to be in the package of its own name."""
    known = FOR_EVERY_RUN | FOR_WIFI | FOR_GUESTS | FOR_VM | FOR_BUILDING_THE_KERNEL
    packages = dict.fromkeys(known.get(program, program) for program in programs)  # each once, in order
    return f"run `sudo apt-get install --no-install-recommends {' '.join(packages)}`"
