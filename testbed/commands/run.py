"""`cproxy run`: one emulated download, beside its model."""

from typing import Annotated

import typer

from testbed.commands import _options as options
from topologies.errors import InputError, RunError


def command(
    scenario: options.ScenarioArgument = None,
    backend: options.Backend = None,
    time: options.Time = None,
    vm: options.Vm = False,
    group: options.Group = None,
    scheduler: Annotated[
        str | None,
        typer.Option(help="lsso, exact, stream, ecs, wcs-t, wcs-e, rso, solo or FILE.py:FUNCTION."),
    ] = None,
    alpha: options.Alpha = None,
    stations: options.Stations = None,
    size: options.Size = None,
    content: options.Content = None,
    seed: options.Seed = None,
    rate_scale: options.RateScale = None,
    stages: options.Stages = None,
    placement: options.Placement = None,
    settings: options.Set = None,
    out: options.Out = None,
    keep_files: Annotated[bool, typer.Option("--keep-files", help="Keep each station's copy.")] = False,
    pcap: Annotated[bool, typer.Option("--pcap", help="Record OpenFlow and both radios.")] = False,
    cli: Annotated[bool, typer.Option("--cli", help="Open Mininet's prompt on the live testbed.")] = False,
) -> None:
    """Emulate a collaborative download, and compare it with the model."""
    from analysis.results import summary
    from testbed.run import folder, launch, place
    from topologies.scenario.loading import load_scenario

    overrides = options.overrides(
        settings,
        backend=backend,
        time=time,
        group=group,
        scheduler=scheduler,
        alpha=alpha,
        stations=stations,
        size=size,
        content=content,
        seed=seed,
        rate_scale=rate_scale,
        stages=stages,
        placement=placement,
    )
    chosen = load_scenario(scenario or place.default_scenario(vm=vm, time=overrides.get("time")), overrides)
    named, out = bool(out), out or folder.default()
    try:
        result = launch.run(chosen, out, vm=vm, keep_files=keep_files, pcap=pcap, cli=cli, quiet=False)
    except InputError:
        if not named and not any(out.iterdir()):
            out.rmdir()
        raise
    except launch.NoDownload:
        print(f"No download was started, so there is no result; the logs are in {out}")
        return
    summary.show(result)
    print(f"\nSaved in {out}")
    if result.unfinished:
        raise RunError(f"{', '.join(result.unfinished)} could have finished and did not; see {out / 'logs'}")
