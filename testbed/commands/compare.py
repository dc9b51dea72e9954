"""`cproxy compare`: several schedulers on one scenario."""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler import SchedulerError
from testbed.commands import _options as options
from topologies.errors import InputError, RunError

if TYPE_CHECKING:
    from analysis.report.saved import Run
    from topologies.scenario.schema import Scenario

# The tables' titles, and the headings of their columns of comparison.csv.
_TABLES = {
    "From the schedule, as in the paper": {
        "model_time_s": "model\n(s)",
        "emulated_time_s": "emulated\n(s)",
        "time_error": "error",
        "model_energy_j": "model\n(J)",
        "emulated_energy_j": "emulated\n(J)",
        "energy_error": "error",
        "cellular_bytes": "cellular\n(MB)",
        "valid": "valid",
    },
    "From the request, as the users see it": {
        "from_request_time_s": "time (s)",
        "from_request_energy_j": "whole energy (J)",
        "from_request_wwan_bytes": "cellular (MB)",
    },
}
_LONGEST_NAME = 60


@options.with_run_flags(without=("scheduler",))
def command(
    scenario: options.ScenarioArgument = None,
    schedulers: Annotated[
        str, typer.Option(metavar="A,B,C", help="Names or FILE.py:NAME, as for `run --scheduler`.")
    ] = "lsso,stream,ecs",
    *,
    flags: options.RunFlags,
) -> None:
    """Emulate one scenario with each scheduler in turn, and print one table."""
    from analysis.report import page
    from testbed.run import confine, folder, place, watch
    from topologies.scenario.loading import load_scenario

    overrides = flags.overrides()
    source = scenario or place.default_scenario(vm=flags.vm, time=overrides.get("time"))
    scenarios = {
        name: load_scenario(source, overrides | {"scheduler": scheduler})
        for name, scheduler in _by_folder_name(schedulers).items()
    }
    place.choose(next(iter(scenarios.values())), vm=flags.vm)  # refuse before a folder is made
    out = flags.out or folder.default("compare")
    confine.refuse_links(out, [*scenarios, "report.html", "report"])
    if taken := [*out.glob("report*"), *out.glob("result.json"), *out.glob("*/result.json")]:
        raise InputError(f"{taken[0]} is in the way; choose an empty folder for --out")
    folder.make(out)
    with watch.serving(flags.watch) as show:
        runs, failed = _run_each(scenarios, out, vm=flags.vm, on_start=show)
    _show(runs, failed)
    confine.refuse_links(out, ["report.html", "report"])  # the runs may have taken minutes
    page.write(
        runs,
        out / "report.html",
        make_folder=folder.make,
        on_written=folder.hand_over,
        pdf=False,
        failed=failed,
    )
    print(f"\nSaved in {out}: report.html, report/comparison.csv, and a folder for each run")
    if unfinished := [*failed, *(run.name for run in runs if run.result.unfinished)]:
        raise RunError(f"{', '.join(unfinished)} did not finish; see above for why")


def _run_each(
    scenarios: "dict[str, Scenario]",
    out: Path,
    *,
    vm: bool,
    on_start: "Callable[[Path, Scenario], None] | None",
) -> "tuple[list[Run], dict[str, str]]":
    """The runs that gave a result, and why each of the others failed."""
    from analysis.report import saved
    from testbed.run import confine, folder, launch

    runs = []
    failed = {}
    refusals = []
    for number, (name, scenario) in enumerate(scenarios.items(), start=1):
        print(f"{name} ({number} of {len(scenarios)})", file=sys.stderr)
        try:
            launch.run(scenario, out / name, vm=vm, quiet=False, on_start=on_start)
            runs.append(saved.Run(out / name))
        except (InputError, RunError, SchedulerError) as error:
            print(f"{name} failed: {error}", file=sys.stderr)
            failed[name] = str(error)
            confine.refuse_links(out, [Path(name, saved.FAILURE_FILE)])
            folder.make(out / name)
            note = out / name / saved.FAILURE_FILE
            note.write_text(f"{error}\n", encoding="utf-8", errors="replace")
            folder.hand_over(note)
            if not isinstance(error, RunError):
                refusals.append(error)
    if len(refusals) == len(scenarios):  # a missing prerequisite, which leaves nothing to compare
        raise refusals[0]
    return runs, failed


def _by_folder_name(schedulers: str) -> dict[str, str]:
    """A scheduler that is named twice runs twice."""
    named: dict[str, str] = {}
    for entry in schedulers.split(","):
        if not (scheduler := entry.strip()):
            continue
        short = Path(scheduler).name.replace(".py:", ":")
        stem = re.sub(r"[^\w-]+", "-", short)[:_LONGEST_NAME]
        name = stem
        repeat = 1
        while name in named or name == "report":  # the page has a folder of that name
            repeat += 1
            name = f"{stem}-{repeat}"
        named[name] = scheduler
    if not named:
        raise InputError("--schedulers names none; list some, such as lsso,stream,ecs")
    return named


def _show(runs: "list[Run]", failed: dict[str, str]) -> None:
    from analysis.report import tables
    from analysis.results import summary
    from testbed.sweep.table import BOUND_NOTE

    out = summary.console()
    if runs:
        first = runs[0].result
        out.print(f"\nDownload time and mean energy on the backend {first.backend}, in {first.time} time")
    comparison = tables.comparison(runs, failed)
    bounds = {run.name for run in runs if run.result.scenario.streams}
    unfinished = {run.name for run in runs if run.result.unfinished}
    for title, headings in _TABLES.items():
        rows = summary.table("scheduler", *headings.values())
        rows.collapse_padding = True  # so that it fits 80 columns
        for name, *figures in comparison.only("run", *headings).cells():
            cells = dict(zip(headings, figures, strict=True))
            if name in failed or name in unfinished:  # a part of a download would look like a saving
                rows.add_row(name, *["-"] * (len(cells) - 1), "FAILED")
                continue
            if name in bounds:
                cells |= {key: f"{text} bound" for key, text in cells.items() if key.startswith("model_")}
            rows.add_row(name, *cells.values())
        out.print(f"\n{title}:", rows)
    if bounds:
        out.print(f"\n{BOUND_NOTE}")
    for name, reason in failed.items():
        out.print(f"{name} failed: {reason}", soft_wrap=True)
    for run in runs:
        for warning in run.result.warnings:
            out.print(f"warning: {run.name}: {warning}", soft_wrap=True)
