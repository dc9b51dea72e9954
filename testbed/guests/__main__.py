"""`python -m testbed.guests [OPTIONS] GUEST -- COMMAND...`: see `Guest.command`."""

import argparse
import signal
import sys
from pathlib import Path

from testbed.guests.boot import boot
from testbed.guests.guest import Job
from testbed.guests.kinds import all_kinds
from testbed.host.environment import reset_process
from testbed.host.programs import complete_path
from topologies.errors import InputError, RunError


def main() -> int:
    kinds = {kind.name: kind for kind in all_kinds()}
    parser = argparse.ArgumentParser(description="Run a command as root in a fresh guest.")
    parser.add_argument("--time", choices=("real", "virtual"), default="virtual")
    parser.add_argument("--memory-bytes", type=int, default=Job.memory_bytes)
    parser.add_argument("--writable", type=Path, action="append", default=[], metavar="FOLDER")
    parser.add_argument("--interactive", action="store_true")
    parser.add_argument("guest", choices=kinds)
    parser.add_argument("argv", nargs=argparse.REMAINDER, metavar="-- COMMAND")
    options = parser.parse_args()
    job = Job(
        options.argv,
        writable=[folder.resolve() for folder in options.writable],
        memory_bytes=options.memory_bytes,
        interactive=options.interactive,
    )
    reset_process()  # for the guest's kernel, which is our child
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    complete_path()
    try:
        return boot(kinds[options.guest](options.time), job)
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


if __name__ == "__main__":
    sys.exit(main())
