"""The `cproxy` command: registers the subcommands and turns errors into sentences."""

import importlib
import os
import pkgutil
import signal
import sys
from typing import Annotated, Any

import typer

from scheduler import SchedulerError
from testbed import commands, streams, version
from topologies.errors import InputError, RunError

app = typer.Typer(
    context_settings={"help_option_names": ["-h", "--help"]},
    help="A testbed for proxy-based collaborative download.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(version.line())
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_show_version, is_eager=True, expose_value=False, help="Show the version and exit."
)


@app.callback()
def _common_flags(show_version: Annotated[bool, _VERSION] = False) -> None:
    pass


def _add_commands() -> None:
    """Each file in commands/ is one, unless its name begins with an underscore."""
    for file in pkgutil.iter_modules(commands.__path__):
        if not file.name.startswith("_"):
            module = importlib.import_module(f"{commands.__name__}.{file.name}")
            app.command(file.name.replace("_", "-"))(module.command)


_add_commands()


def main() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that `finally` runs
    # Polars would keep freed memory for a second, which adds up to 120 MB while a large trace is read.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:0,muzzy_decay_ms:0")
    streams.escape_unprintable()
    cproxy: Any = typer.main.get_command(app)
    for command in cproxy.commands.values():  # run_topology.py stands for one of them
        command.params += cproxy.params
    with streams.quiet_when_unread():
        try:
            cproxy(prog_name="cproxy")
        except (InputError, SchedulerError, RunError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(1 if isinstance(error, RunError) else 2)
