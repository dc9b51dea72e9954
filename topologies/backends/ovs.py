"""The run's own Open vSwitch. It shares no file, socket or port with one that the system may be running."""

import os
from pathlib import Path

from topologies.backends.hosts import run, works

# A tmpfs over one of these holds the database and the sockets. Only this run's mount namespace sees it.
_FOLDERS = ("/var/lib/openvswitch", "/usr/local/etc/openvswitch", "/mnt")


def start(logs: Path) -> str:
    """Start the daemons, and return the datapath to use: `kernel` or `user`."""
    folder = next(filter(os.path.isdir, _FOLDERS))
    run(None, "mount", "-t", "tmpfs", "tmpfs", folder)
    os.environ.update(dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), folder))
    datapath = "kernel" if works("ovs-dpctl", "add-dp", "trial") else "user"
    run(None, "ovsdb-tool", "create")
    _daemon(logs, "ovsdb-server", f"--remote=punix:{folder}/db.sock")
    # Without TSO the userspace datapath copies every packet singly, and holds a tenth of the rate.
    tso = f"other_config:userspace-tso-enable={str(datapath == 'user').lower()}"
    run(None, "ovs-vsctl", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", tso)
    _daemon(logs, "ovs-vswitchd")
    return datapath


def _daemon(logs: Path, name: str, *options: str) -> None:
    run(None, name, *options, "--detach", "--pidfile", "-vsyslog:off", f"--log-file={logs / name}.log")


def flows(switch: str) -> list[str]:
    table = run(None, "ovs-ofctl", "-O", "OpenFlow13", "--names", "dump-flows", switch)
    return [row.strip() for row in table.splitlines() if "actions=" in row]
