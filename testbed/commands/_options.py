"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from topologies.errors import InputError
from topologies.readers import options as reading

ScenarioArgument = Annotated[
    str | None,
    typer.Argument(
        help="A TOML file, a result.json to repeat, or a bundled scenario's name.", show_default=False
    ),
]
Time = Annotated[
    str | None,
    typer.Option(metavar="auto|real|virtual", help="Whose clock counts. Virtual time needs no root."),
]
Backend = Annotated[str | None, typer.Option(metavar="auto|veth|wifi", help="How the network is built.")]
Vm = Annotated[bool, typer.Option("--vm", help="Run in a QEMU guest, where User-Mode Linux cannot run.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override any key of the scenario.")
]
ALPHA = typer.Option(help="The weight of time (1) against energy (0).")
Stations = Annotated[int | None, typer.Option(help="Draw this many stations, as in the paper.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
# For a table that is ambiguous.
TimeColumn = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The column of a table's times: its name, or its number from 1."),
]
TimeUnit = Annotated[reading.TimeUnit | None, typer.Option(help="The unit of a table's times.")]
DateOrder = Annotated[reading.DateOrder | None, typer.Option(help="How to read a date such as 1/2/2030.")]
Decimal = Annotated[
    reading.DecimalMark | None,
    typer.Option(metavar="point|comma", help="The decimal mark of a table's numbers."),
]

_Command = Callable[..., None]
# A flag overrides the scenario's key of its own name, but for these.
_OTHER_KEYS = {"stations": "draw.stations", "size": "content.size", "content": "content.file"}
_NO_KEY = ("vm", "settings", "out", "watch")


@dataclass(frozen=True)
class RunFlags:
    """The flags of `run` and `compare`, in the order of their help."""

    backend: Backend = None
    time: Time = None
    vm: Vm = False
    group: Annotated[
        str | None, typer.Option(metavar="adhoc|p2p", help="The WLAN: ad hoc, or Wi-Fi Direct.")
    ] = None
    scheduler: Annotated[
        str | None,
        typer.Option(
            help="lsso, adaptive, exact, stream, microcast, ecs, wcs-t, wcs-e, rso, solo, "
            "FILE.py:FUNCTION or FILE.py:CLASS."
        ),
    ] = None
    alpha: Annotated[float | None, ALPHA] = None
    stations: Stations = None
    size: Annotated[str | None, typer.Option(help="Share this much generated content, such as 200MB.")] = None
    content: Annotated[Path | None, typer.Option(metavar="FILE", help="Share this file.")] = None
    seed: Annotated[
        int | None, typer.Option(help="The seed of drawn stations, fading, loss and random orders.")
    ] = None
    rate_scale: Annotated[
        float | None, typer.Option(help="Multiply the stations' rates by this, for a slow host.")
    ] = None
    stages: Annotated[
        int | None,
        typer.Option(help="Plan and download the content in this many parts."),
    ] = None
    placement: Annotated[
        str | None, typer.Option(metavar="edge|core|cloud|none", help="Where the cache is.")
    ] = None
    apps: Annotated[
        list[str] | None, typer.Option("--app", metavar="FILE.py", help="Run this Ryu app beside the CProxy.")
    ] = None
    flow_rules: Annotated[
        Path | None, typer.Option(metavar="FILE.py", help="Let this Ryu app steer and forward in its place.")
    ] = None
    settings: Settings = None
    watch: Annotated[bool, typer.Option("--watch", help="Show the run in a browser while it goes.")] = False
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where results go; by default, under runs/.")
    ] = None

    def overrides(self) -> dict[str, object]:
        """The flags that were given, by their keys in a scenario. `--set` has the last word."""
        if self.size is not None and self.content is not None:
            raise InputError("--size and --content exclude each other; give one")
        overrides: dict[str, object] = {}
        for name, value in given(**vars(self)).items():
            if name not in _NO_KEY:
                overrides[_OTHER_KEYS.get(name, name)] = str(value) if isinstance(value, Path) else value
        return overrides | parse_settings(self.settings)


def with_run_flags(*, without: tuple[str, ...] = ()) -> Callable[[_Command], _Command]:
    """Lets a command take all the `RunFlags` as its one parameter `flags`.

    Typer makes a flag of each parameter in a function's signature. So it is shown a signature that has
    the fields of `RunFlags` in the place of `flags`, and their values are bundled again for the call.
    """
    fields = {
        name: parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in inspect.signature(RunFlags).parameters.items()
        if name not in without
    }

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def bundling(**values: Any) -> None:
            flags = RunFlags(**{name: values.pop(name) for name in fields})
            command(flags=flags, **values)

        parameters: list[inspect.Parameter] = []
        for name, parameter in inspect.signature(command).parameters.items():
            parameters += fields.values() if name == "flags" else [parameter]
        bundling.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return bundling

    return decorate


def given(**flags: Any) -> dict[str, Any]:
    """Those of the flags that the user gave."""
    return {name: value for name, value in flags.items() if value is not None}


def parse_settings(settings: list[str] | None) -> dict[str, object]:
    """The value of each `--set KEY=VALUE`, by its key."""
    from topologies.scenario.overrides import parse_override

    return dict(parse_override(setting) for setting in settings or ())
