"""The `cproxy` command: registers the subcommands and turns errors into sentences."""

import importlib
import pkgutil
import signal
import sys

import typer

from scheduler import SchedulerError
from testbed import commands
from topologies.errors import InputError, RunError

app = typer.Typer(
    help="A testbed for proxy-based collaborative download.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _add_commands() -> None:
    """Each file in commands/ is one, unless its name begins with an underscore."""
    for file in pkgutil.iter_modules(commands.__path__):
        if not file.name.startswith("_"):
            module = importlib.import_module(f"{commands.__name__}.{file.name}")
            app.command(file.name.replace("_", "-"))(module.command)


_add_commands()


def main() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that `finally` runs
    try:
        app(prog_name="cproxy")
    except (InputError, SchedulerError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, RunError) else 2)
