"""`cproxy place`: how to divide scarce storage between the cells' edges and the core."""

import contextlib
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from testbed import version
from testbed.commands import _options as options
from topologies.errors import RunError


def command(
    file: Annotated[
        str,
        typer.Argument(
            help="A scenario with [catalogue], [demand] and [storage], a saved placement, or a bundled case: "
            "islands, city, towns, campus or drawn."
        ),
    ],
    placer: Annotated[
        str | None, typer.Option(metavar="FILE.py:FUNCTION", help="Let this choose what each site holds.")
    ] = None,
    emulate: Annotated[bool, typer.Option("--emulate", help="Also play the requests with packets.")] = False,
    backend: options.Backend = None,
    time: options.Time = None,
    vm: options.Vm = False,
    seed: Annotated[int | None, typer.Option(help="The seed of the requests, and of the case drawn.")] = None,
    settings: options.Settings = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the result, its picture and a report. --emulate always does."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Divide a storage budget between the edges and the core. The model needs no root."""
    from analysis.placement import placer as placers
    from analysis.placement import tables
    from analysis.placement.model import Model
    from analysis.placement.result import assemble, decide
    from topologies.placement.loading import load_case

    reading = options.given(
        time_column=time_column, time_unit=time_unit, date_order=date_order, decimal=decimal
    )
    overrides = options.given(backend=backend, time=time, seed=seed, placer=placer)
    overrides |= {f"demand.{key}": value for key, value in reading.items()} | options.parse_settings(settings)
    with contextlib.redirect_stdout(sys.stderr):  # a user's own code may print
        model = Model(*load_case(file, overrides))
        decision = decide(model, placers.run(model.case.placer, model) if model.case.placer else None)
    if emulate or out:
        from testbed.placement import launch
        from testbed.run import folder

        saved_in = out or folder.default("place")
        try:
            result = launch.emulate(decision, saved_in, vm=vm) if emulate else launch.save(decision, saved_in)
        finally:
            if not out:  # what never began leaves no empty folder of ours
                with contextlib.suppress(OSError):
                    saved_in.rmdir()
    else:
        result = assemble(decision, code_version=version.code_version())
    print(json.dumps(result, indent=2) if as_json else tables.summary(result))
    if emulate or out:
        print(f"\nSaved in {saved_in}", file=sys.stderr if as_json else sys.stdout)
    if emulate and result["emulation"]["verified_copies"] < result["emulation"]["copies"]:
        raise RunError(f"some copies differ from the origin's; see {saved_in / 'requests.csv'}")
