"""The run's own Open vSwitch. It shares no file, socket or port with one that the system may be running."""

import os
import socket
import time
from pathlib import Path

from topologies.backends import hosts, priority
from topologies.backends.hosts import run

# Open vSwitch counts the CPUs at most every 10 s, from boot on. In a younger guest it would count none, and
# start no thread to handle packets.
_LEAST_UPTIME_S = 10.0
_PORT_BUFFER_BYTES = 1 << 24


def start(logs: Path) -> str:
    """Start the daemons, and return the datapath to use: `kernel` or `user`."""
    time.sleep(max(_LEAST_UPTIME_S - time.monotonic(), 0))
    folder = str(hosts.private_folder())  # for the database and the sockets
    os.environ.update(dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), folder))
    datapath = "kernel" if hosts.works("ovs-dpctl", "add-dp", "trial") else "user"
    run(None, "ovsdb-tool", "create")
    _daemon(logs, "ovsdb-server", f"--remote=punix:{folder}/db.sock")
    # Without TSO the userspace datapath copies every packet singly, and holds a tenth of the rate.
    tso = f"other_config:userspace-tso-enable={str(datapath == 'user').lower()}"
    run(None, "ovs-vsctl", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", tso)
    _daemon(logs, "ovs-vswitchd")
    return datapath


def strengthen() -> None:
    """Ready the userspace datapath for high rates, once it has its ports.

    It reads each port through a socket with room for three batches, and drops the rest whenever it is late.
    It has no setting for that, and the kernel's is the whole host's, so we enlarge the sockets themselves.
    """
    pid = int(Path(os.environ["OVS_RUNDIR"], "ovs-vswitchd.pid").read_text())
    priority.favour(pid)
    hosts.enlarge_sockets(pid, socket.AF_PACKET, _PORT_BUFFER_BYTES)


def _daemon(logs: Path, name: str, *options: str) -> None:
    run(None, name, *options, "--detach", "--pidfile", "-vsyslog:off", f"--log-file={logs / name}.log")


def flows(switch: str) -> list[str]:
    table = run(None, "ovs-ofctl", "-O", "OpenFlow13", "--names", "dump-flows", switch)
    return [row.strip() for row in table.splitlines() if "actions=" in row]
