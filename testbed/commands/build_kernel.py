"""`cproxy build-kernel`: the guest kernel of virtual time."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    source: Annotated[
        Path | None,
        typer.Option(metavar="ARCHIVE", help="Build from this archive of Linux, such as linux-6.12.tar.xz."),
    ] = None,
) -> None:
    """Build the guest kernel that virtual time needs, unless it is built. It needs no root.

    It comes from the distribution's kernel source package, and goes to $XDG_CACHE_HOME/cproxy-testbed.
    """
    from testbed.guests import uml_kernel
    from testbed.host.programs import complete_path

    complete_path()
    print(f"The guest kernel is in {uml_kernel.build(source)}", file=sys.stderr)
