"""`cproxy run`: one emulated download, beside its model."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from testbed.commands import _options as options
from topologies.errors import RunError


@options.with_run_flags()
def command(
    scenario: options.ScenarioArgument = None,
    *,
    flags: options.RunFlags,
    keep_files: Annotated[bool, typer.Option("--keep-files", help="Keep each station's copy.")] = False,
    pcap: Annotated[bool, typer.Option("--pcap", help="Record OpenFlow and both radios.")] = False,
    cli: Annotated[bool, typer.Option("--cli", help="Open Mininet's prompt on the live testbed.")] = False,
    copies: Annotated[Path | None, typer.Option(hidden=True)] = None,  # a sweep's folder of input files
) -> None:
    """Emulate a collaborative download, and compare it with the model."""
    from analysis.results import summary
    from testbed.run import folder, launch, place, watch
    from topologies.scenario.loading import load_scenario

    overrides = flags.overrides()
    source = scenario or place.default_scenario(vm=flags.vm, time=overrides.get("time"))
    chosen = load_scenario(source, overrides)
    out = flags.out or folder.default()
    try:
        with watch.serving(flags.watch) as show:
            result = launch.run(
                chosen,
                out,
                vm=flags.vm,
                keep_files=keep_files,
                pcap=pcap,
                cli=cli,
                quiet=False,
                on_start=show,
                copies=copies,
            )
    except launch.NoDownload:
        print(f"No download was started, so there is no result; the logs are in {out}")
        return
    finally:
        if not flags.out:  # a run that never began leaves no empty folder of ours
            with contextlib.suppress(OSError):
                out.rmdir()
    summary.show(result)
    print(f"\nSaved in {out}")
    if result.unfinished:
        raise RunError(f"{', '.join(result.unfinished)} could have finished and did not; see {out / 'logs'}")
