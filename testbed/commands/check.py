"""`cproxy check`: which of an app's flow rules work."""

import contextlib
import json
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.switch import COUNTED
from testbed.commands import _options as options

_NETWORK = {"backend": "veth", "content.size": "200kB", "cache": "cold"}
_NO_PREREQUISITE = "BAD_PREREQ", "MATCH_INCONSISTENT"


def command(
    app: Annotated[Path, typer.Argument(metavar="FILE.py", help="A Ryu app that steers and forwards.")],
    time: options.Time = None,
    vm: options.Vm = False,
    controller: Annotated[str | None, typer.Option(metavar="os-ken|ryu", help="What runs the app.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the logs go; by default, under runs/.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Send real packets through a Ryu app's flow rules, and say which parts of steering to the cache work.

    The exit status is 0 if all do, and else 1.
    """
    from testbed.rules import launch
    from testbed.run import folder
    from topologies.scenario.loading import load_scenario

    scenario = load_scenario(
        "lab", _NETWORK | options.given(flow_rules=app, time=time, controller=controller)
    )
    chosen = out or folder.default("check")
    try:
        outcome = launch.check(scenario, chosen, vm=vm)
    finally:
        if not out:  # a check that never began leaves no empty folder of ours
            with contextlib.suppress(OSError):
                chosen.rmdir()
    if as_json:
        print(json.dumps(outcome, indent=1))
    else:
        _show(outcome, chosen)
    if outcome["working"] < len(outcome["trials"]):
        raise typer.Exit(1)


def _show(outcome: dict[str, Any], folder: Path) -> None:
    print("The app's rules at the end:")
    for row in outcome["flows"]:
        if COUNTED not in row:  # else it is the CProxy's
            print(" ", re.sub(r"(cookie|duration|n_bytes)=\S+ ", "", row))
    print()
    for reason in outcome["refused"]:
        print(f"warning: {reason}")
        if any(code in reason for code in _NO_PREREQUISITE):
            print(
                "  A rule that names an IP address must match eth_type, and one that names a port ip_proto."
            )
    for number, trial in enumerate(outcome["trials"], start=1):
        print(f"{number:2}  {'works' if trial['works'] else 'FAILS'}  {trial['claim']}")
        if trial["fault"]:
            print(f"{'':11}but {trial['fault']}")
    where = f"on the backend {outcome['backend']}, in {outcome['time']} time"
    print(f"\n{outcome['working']} of {len(outcome['trials'])} work, {where}.")
    print(f"What the app printed is in {folder / 'logs' / 'cproxy.log'}")
