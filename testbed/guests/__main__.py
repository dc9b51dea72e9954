"""`python -m testbed.vm [WRITABLE_FOLDER...] -- COMMAND...`: see `guest_command`."""

import signal
import sys
from pathlib import Path

from testbed.vm import accelerated, kernel, qemu
from topologies.errors import InputError, RunError


def main(arguments: list[str]) -> int:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        if "--" not in arguments[:-1]:
            raise InputError("give a command: python -m testbed.vm [WRITABLE_FOLDER...] -- COMMAND...")
        split = arguments.index("--")
        writable = [Path(folder).resolve() for folder in arguments[:split]]
        kvm = accelerated()
        return qemu.boot(kernel.fetch(), arguments[split + 1 :], writable, kvm=kvm)
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
