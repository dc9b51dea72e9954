"""What a guest boots from: busybox, init.sh, and the script of its job, in a cpio archive."""

import os
import shlex
import shutil
import stat
from pathlib import Path

from testbed.guests.guest import Guest, Job
from testbed.host.programs import which

_BUSYBOX = "/dev/busybox"  # where init.sh leaves it


def pack(guest: Guest, job: Job) -> bytes:
    files = {
        "init": Path(__file__).with_name("init.sh").read_bytes(),
        "busybox": Path(which("busybox") or "busybox").read_bytes(),
        "mount-host": shlex.join(guest.mount_host("/host")).encode(),
        "job": os.fsencode(_script(guest, job)),
        **{f"{index:02}.ko": module for index, module in enumerate(guest.boot_modules())},
        "TRAILER!!!": b"",
    }
    return b"".join(_cpio_entry(name, data) for name, data in files.items())


def _script(guest: Guest, job: Job) -> str:
    """What init.sh hands over to. `$1` to `$3` are the ports for output, errors and the report."""
    steps = [
        ["mkdir", "-p", "/lib/modules"],
        ["mount", "--bind", str(guest.kernel_folder() / "lib" / "modules"), "/lib/modules"],
    ]
    for index, folder in enumerate(job.writable):
        steps += [["mkdir", "-p", str(folder)], *guest.mount_writable(index, folder)]
    command = shlex.join(_command(guest, job))
    if job.interactive:
        columns, rows = shutil.get_terminal_size()
        terminal = f'{_BUSYBOX} stty sane rows {rows} columns {columns} <"$1"'
        run = f'{terminal}; {_BUSYBOX} setsid -c {command} <>"$1" >&0 2>&0 4>&- 5>&-'
    else:
        run = f"{command} </dev/null >&4 2>&5 4>&- 5>&-"
    return "\n".join(
        [
            "set -e",
            *(shlex.join([_BUSYBOX, *step]) for step in steps),
            shlex.join(["cd", str(Path.cwd())]),
            f'until set -- {guest.port_devices}; [ -e "$3" ]; do {_BUSYBOX} sleep 0.05; done',
            # A port that is a terminal would add carriage returns, and forgets its settings when closed.
            'exec 3>"$3" 4>"$1" 5>"$2"',
            f"for port in 3 4 5; do [ ! -t $port ] || {_BUSYBOX} stty raw <&$port; done",
            "echo booted >&3",
            "status=0",
            f"({run}) 3>&- || status=$?",
            f"{_BUSYBOX} sync",
            'echo "exit $status" >&3',
            f"{_BUSYBOX} poweroff -f",
        ]
    )


def _command(guest: Guest, job: Job) -> list[str]:
    environment = {**os.environ, "CPROXY_GUEST": guest.label, "PYTHONHASHSEED": "0"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # compiling is slow there, and stays in memory
    if not job.interactive:
        environment["TERM"] = "dumb"  # a port may look like a terminal
    # The host's env, since busybox would prefer its own applets to the host's programs.
    settings = [f"{name}={value}" for name, value in environment.items()]
    return ["/usr/bin/env", "-i", *settings, "/bin/sh", "-c", 'exec "$@"', "guest", *job.argv]


def _cpio_entry(name: str, data: bytes) -> bytes:
    # Of the "newc" format's thirteen fields, we need the mode, the count of links, and the two lengths.
    fields = (0, stat.S_IFREG | 0o755, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0)
    header = ("070701" + "".join(f"{field:08x}" for field in fields) + name + "\0").encode()
    return header + bytes(-len(header) % 4) + data + bytes(-len(data) % 4)
