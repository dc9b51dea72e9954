"""What a guest boots from: busybox, init.sh, and the script of its job, in a cpio archive."""

import itertools
import os
import re
import shlex
import shutil
import stat
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from scheduler import privileges
from testbed.guests import buffer, mounts
from testbed.guests.guest import Guest, Job
from testbed.guests.mounts import BUSYBOX, View
from testbed.host.programs import which


def pack(guest: Guest, job: Job) -> bytes:
    environment = _environment(guest, job)
    views = mounts.plan([Path.cwd(), *job.writable], environment)
    root, *folders = _binds(views)
    hosts = guest.mount_host("/host", writable=False), guest.mount_host("/kept", writable=True)
    scripts = {
        "mount-host": map(shlex.join, hosts),
        "mount-root": [root],
        "mount-folders": [*folders, *_mount_modules(guest)],
        "without-tmp": _without_tmp(mounts.temporary_folders(views)),
        "job": _job(guest, job, environment),
    }
    files = {
        "init": Path(__file__).with_name("init.sh").read_bytes(),
        "busybox": Path(which("busybox") or "busybox").read_bytes(),
        **{name: os.fsencode("\n".join(lines)) for name, lines in scripts.items()},
        **{f"{index:02}.ko": module for index, module in enumerate(guest.boot_modules())},
        "TRAILER!!!": b"",
    }
    return b"".join(_cpio_entry(name, data) for name, data in files.items())


def _binds(views: Mapping[Path, View]) -> Iterator[str]:
    """Yield the commands that mount the views. /tmp may hold thousands of files, so those go in batches."""

    def fits_fstab(path: Path) -> bool:  # busybox misreads long lines, and some characters
        return views[path] == "/read-only" and bool(re.fullmatch(r"/[\w./+-]{1,100}", str(path), re.ASCII))

    for in_fstab, paths in itertools.groupby(views, fits_fstab):
        if in_fstab:
            table = "".join(f"/read-only{path} /guest{path} none bind\n" for path in paths)
            yield f"echo '{table}' >/fstab; mount -a -T /fstab 2>/dev/null || true"  # one may be gone by now
        else:
            yield from (_bind(path, views[path]) for path in paths)


def _bind(path: Path, view: View) -> str:
    source, target = shlex.quote(f"{view}{path}"), shlex.quote(f"/guest{path}")
    # By way of a link, since busybox takes a source with a "#" for the name of a helper program.
    bind = f"ln -sfn {source} /source; mount --bind /source {target}"
    if view == "/kept":
        return bind
    # A cache may not exist yet, and a file in /tmp may be gone by now.
    make = f"mkdir -p {source} 2>/dev/null || true; " if view == "/temporary" else ""
    return f"{make}{bind} 2>/dev/null || [ ! -e {source} ] || [ ! -e {target} ]"


def _mount_modules(guest: Guest) -> list[str]:
    ours, place = (guest.kernel_folder() / "lib/modules").resolve(), Path("/lib/modules").resolve()
    return [
        shlex.join(["mkdir", "-p", f"/temporary{place}"]),
        shlex.join(["ln", "-sfn", f"/read-only{ours}", "/source"]),
        shlex.join(["mount", "--bind", "/source", f"/guest{place}"]),
    ]


def _without_tmp(temporary: Sequence[Path]) -> list[str]:
    """Return the script behind `mounts.WITHOUT_TMP`. Python's `tempfile` goes on working."""
    remounts = [shlex.join([BUSYBOX, "mount", "-o", "remount,bind,ro", str(each)]) for each in temporary]
    return ["set -e", *remounts, f"export TMPDIR={buffer.SCRATCH}", 'exec "$@"']


def _job(guest: Guest, job: Job, environment: Mapping[str, str]) -> list[str]:
    """Return what init.sh hands over to. `$1` to `$3` are the ports for output, errors and the report."""
    # The host's env, since busybox would prefer its own applets to the host's programs.
    settings = [f"{name}={value}" for name, value in environment.items()]
    command = shlex.join(["/usr/bin/env", "-i", *settings, "/bin/sh", "-c", 'exec "$@"', "guest", *job.argv])
    if job.interactive:
        columns, rows = shutil.get_terminal_size()
        terminal = f'{BUSYBOX} stty sane rows {rows} columns {columns} <"$1"'
        run = f'{terminal}; {BUSYBOX} setsid -c {command} <>"$1" >&0 2>&0 4>&- 5>&-'
    else:
        run = f"{command} </dev/null >&4 2>&5 4>&- 5>&-"
    written = [f".{folder}" for folder in mounts.shared_temporary_folders()]
    list_written = shlex.join([BUSYBOX, "find", *written, "-type", "f", "-size", "+0"])
    return [
        "set -e",
        shlex.join(["cd", str(Path.cwd())]),
        f'until set -- {guest.port_devices}; [ -e "$3" ]; do {BUSYBOX} sleep 0.05; done',
        # A port that is a terminal would add carriage returns, and forgets its settings when closed.
        'exec 3>"$3" 4>"$1" 5>"$2"',
        f"for port in 3 4 5; do [ ! -t $port ] || {BUSYBOX} stty raw <&$port; done",
        "echo booted >&3",
        "status=0",
        f"({run}) 3>&- || status=$?",
        f"cd /dev/written; {list_written} 2>/dev/null | {BUSYBOX} sed 's/^./temporary /' >&3",
        f"{BUSYBOX} sync",
        'echo "exit $status" >&3',
        f"{BUSYBOX} poweroff -f",
    ]


def _environment(guest: Guest, job: Job) -> dict[str, str]:
    environment = {**os.environ, "CPROXY_GUEST": guest.label, "PYTHONHASHSEED": "0"}
    environment.pop("TMPDIR", None)  # it may be read-only there
    if user := privileges.sudo_user():
        environment |= user.variables
    else:  # `sudo -u` leaves them set, and the guest's root would take them for its own
        environment = {name: text for name, text in environment.items() if name not in privileges.VARIABLES}
    if not job.interactive:
        environment["TERM"] = "dumb"  # a port may look like a terminal
    return environment


def _cpio_entry(name: str, data: bytes) -> bytes:
    # Of the "newc" format's thirteen fields, we need the mode, the count of links, and the two lengths.
    fields = (0, stat.S_IFREG | 0o755, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0)
    header = ("070701" + "".join(f"{field:08x}" for field in fields) + name + "\0").encode()
    return header + bytes(-len(header) % 4) + data + bytes(-len(data) % 4)
