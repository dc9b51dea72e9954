"""The flags that override a scenario, which `run` and `compare` share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str | None,
    typer.Argument(
        help="A TOML file, a result.json to repeat, or a bundled scenario's name.", show_default=False
    ),
]
Backend = Annotated[str | None, typer.Option(metavar="auto|veth|wifi", help="How the network is built.")]
Time = Annotated[
    str | None,
    typer.Option(metavar="auto|real|virtual", help="Whose clock counts. Virtual time needs no root."),
]
Vm = Annotated[bool, typer.Option("--vm", help="Run in a QEMU guest, where User-Mode Linux cannot run.")]
Group = Annotated[str | None, typer.Option(metavar="adhoc|p2p", help="The WLAN: ad hoc, or Wi-Fi Direct.")]
Alpha = Annotated[float | None, typer.Option(help="The weight of time (1) against energy (0).")]
Stations = Annotated[int | None, typer.Option(help="Draw this many stations, as in the paper.")]
Size = Annotated[str | None, typer.Option(help="Share this much generated content, such as 200MB.")]
Content = Annotated[Path | None, typer.Option(metavar="FILE", help="Share this file.")]
Seed = Annotated[int | None, typer.Option(help="The seed of drawn stations, fading, loss and random orders.")]
RateScale = Annotated[
    float | None, typer.Option(help="Multiply the stations' rates by this, for a slow host.")
]
Stages = Annotated[int | None, typer.Option(help="Plan and download the content in this many parts.")]
Placement = Annotated[str | None, typer.Option(metavar="edge|core|cloud|none", help="Where the cache is.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override any key of the scenario.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where results go; by default, under runs/.")]

_KEYS = {"stations": "draw.stations", "size": "content.size", "content": "content.file"}


def overrides(settings: list[str] | None, **flags: object) -> dict[str, object]:
    """The flags that were given, by their keys in a scenario."""
    from topologies.errors import InputError
    from topologies.scenario.overrides import parse_override

    given = {
        name: str(value) if isinstance(value, Path) else value
        for name, value in flags.items()
        if value is not None
    }
    if "size" in given and "content" in given:
        raise InputError("--size and --content exclude each other; give one")
    return {_KEYS.get(name, name): value for name, value in given.items()} | dict(
        map(parse_override, settings or ())
    )
