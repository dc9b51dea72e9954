"""`python -m testbed.guests [OPTIONS] uml|qemu -- COMMAND...`: see `Guest.command`."""

import argparse
import signal
import sys
from pathlib import Path

from testbed.guests.boot import boot
from testbed.guests.guest import Job
from testbed.guests.qemu import Qemu
from testbed.guests.uml import Uml
from testbed.host.programs import complete_path
from topologies.errors import InputError, RunError

_GUESTS = {guest.name: guest for guest in (Uml, Qemu)}


def main() -> int:
    parser = argparse.ArgumentParser(description="Run a command as root in a fresh guest.")
    parser.add_argument("--time", choices=("real", "virtual"), default="virtual")
    parser.add_argument("--memory-bytes", type=int, default=Job.memory_bytes)
    parser.add_argument("--writable", type=Path, action="append", default=[], metavar="FOLDER")
    parser.add_argument("--interactive", action="store_true")
    parser.add_argument("guest", choices=_GUESTS)
    parser.add_argument("argv", nargs=argparse.REMAINDER, metavar="-- COMMAND")
    options = parser.parse_args()
    writable = [folder.resolve() for folder in options.writable]
    job = Job(options.argv, writable, options.memory_bytes, options.interactive)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    complete_path()
    try:
        return boot(_GUESTS[options.guest](options.time), job)
    except (InputError, RunError) as error:
        print(*getattr(error, "__notes__", ()), f"error: {error}", sep="\n", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


if __name__ == "__main__":
    sys.exit(main())
