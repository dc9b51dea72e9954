"""A run from the outside: check, start it in namespaces of its own, follow it, and write its result."""

import importlib.util
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from analysis import model
from analysis.results.assemble import analyse
from analysis.results.record import Record
from analysis.results.schema import Result, load_result
from scheduler import SCHEDULERS, schedule
from testbed.host.programs import which
from testbed.run import confine, following, handed_in, inputs, place
from testbed.run import folder as folders
from testbed.run.progress import RunProgress
from topologies.errors import InputError
from topologies.links.curve import Links
from topologies.scenario import paths
from topologies.scenario.curves import link_curves
from topologies.scenario.schema import Scenario
from topologies.scenario.validation import validate


class NoDownload(Exception):
    """The user left the prompt without starting one. That is no failure, but leaves no result."""


def run(
    scenario: Scenario,
    out: str | Path,
    *,
    scheduler: object = None,
    time: Literal["auto", "real", "virtual"] | None = None,
    vm: bool = False,
    keep_files: bool = False,
    pcap: bool = False,
    cli: bool = False,
    quiet: bool = True,
    on_start: Callable[[Path, Scenario], object] | None = None,
    copies: Path | None = None,
) -> Result:
    """Emulate a scenario, and leave its result, events, logs and report in the folder `out`.

    `scheduler` and `time` take the place of the scenario's keys of those names. The scheduler may also be a
    function, a policy, or a policy's class. Real time needs root. `on_start` is told the folder and the
    scenario, with its backend and time settled, just before the network is built. The scenario's files are
    copied into the folder, or into `copies` if several runs share them.
    """
    folder = Path(out).absolute()
    if time is not None:
        scenario = validate(Scenario, {**scenario.model_dump(), "time": time}, "run")
    scheduler = scenario.scheduler if scheduler is None else scheduler
    scenario, source = handed_in.adopt(scenario, scheduler, folder)
    check_settings(scenario, keep_files=keep_files)
    curves = link_curves(scenario)
    check_links(scenario, curves, scheduler)
    _check_tools(vm=vm, pcap=pcap, cli=cli)
    where = place.choose(scenario, vm=vm, cli=cli, overloads=place.overloads_host(scenario, curves))
    scenario = where.settle(scenario)
    memory_bytes = place.guest_memory_bytes(scenario)
    if where.guest:
        keep_less = ", or --set store=own to verify without keeping copies" if scenario.store == "all" else ""
        place.check_memory(memory_bytes, remedy=f"choose a smaller --size or fewer stations{keep_less}")
    wishes = [wish for wish, on in (("keep-files", keep_files), ("pcap", pcap), ("cli", cli)) if on]
    with folders.claim(folder):
        folders.make_room_for_records(folder)
        folders.check_space(folder, scenario, keep_files=keep_files, pcap=pcap, in_guest=bool(where.guest))
        with following.naming_a_full_disk(folder):
            if source:
                folders.write_input(folder / handed_in.FILE, source)
            command = where.command("testbed.run.inside", folder, wishes, memory_bytes=memory_bytes)
            with inputs.staged(scenario, folder, copies) as saved:
                if cli or not quiet:
                    print(where, file=sys.stderr)
                if on_start:
                    on_start(folder, scenario)
                with RunProgress(folder, scenario, quiet=quiet or cli) as progress:
                    if cli:
                        _attend(command)
                    else:
                        following.follow(command, folder, progress.follow)
                if cli:  # the user may have changed a link at the prompt
                    changed = _after_prompt(folder, saved, copies)
                    curves = link_curves(paths.anchored(changed, folder))
                    return write_outputs(folder, scenario, changed, curves)
                return write_outputs(folder, scenario, saved, curves)


def write_outputs(
    folder: Path,
    scenario: Scenario,
    saved: Scenario,
    curves: Mapping[str, Links],
    facts: Mapping[str, Any] = {},
) -> Result:
    """Write the result and the report of a finished run. `facts` are added to its environment."""
    record = Record(folder, paths.anchored(saved, folder))
    result = analyse(record, curves)
    faults = inputs.changed_code(scenario, saved)
    result.environment.update(facts)
    fields = {"scenario": saved, "scheduler": saved.scheduler}
    fields |= {"valid": result.valid and not faults, "warnings": [*faults, *result.warnings]}
    folders.write_result(folder, result.model_copy(update=fields).model_dump_json(indent=1))
    write_report(folder, curves)
    return load_result(folder)


def write_report(folder: Path, curves: Mapping[str, Links] | None = None) -> None:
    """Write timeline.png, report.html and report/*.csv. Every run waits for this, so it makes no PDFs."""
    from analysis.report import page, saved  # Matplotlib is slow to import, and a refused run needs none

    confine.refuse_links(folder, ["report.html", "report", "timeline.png"])
    page.write(
        [saved.Run(folder, curves)],
        folder / "report.html",
        make_folder=folders.make,
        on_written=folders.hand_over,
        pdf=False,
        timeline=folder / "timeline.png",
    )


def check_settings(scenario: Scenario, *, keep_files: bool) -> None:
    """What would otherwise fail only after the network is up."""
    if keep_files and scenario.store == "own":
        raise InputError('--keep-files needs stations that keep what they receive; set store = "all"')
    if scenario.controller == "ryu" and not importlib.util.find_spec("ryu"):
        raise InputError("controller: Ryu is not installed; run `sudo python3 run_topology.py --install-ryu`")


def check_links(scenario: Scenario, curves: Mapping[str, Links], scheduler: Any) -> None:
    stations = model.setup_stations(curves)
    if dead := [station.name for station in stations if not station.wwan_bps]:
        raise InputError(f"station {dead[0]!r}: its wwan_trace never carries anything; choose another trace")
    if scenario.scheduler not in SCHEDULERS and not scenario.own_policy:
        schedule(stations, scenario.content.length_bytes, scheduler, alpha=scenario.alpha)


def _check_tools(*, vm: bool, pcap: bool, cli: bool) -> None:
    if cli and vm:
        raise InputError("--cli cannot reach into the guest of --vm, which has no terminal; leave out one")
    if cli and not (sys.stdin and sys.stdin.isatty()):
        raise InputError("--cli needs a terminal; to script a run, give its scenario [[events]] instead")
    if pcap and not which("tcpdump"):
        raise InputError("--pcap cannot find tcpdump; run `sudo apt-get install tcpdump`")


def _attend(command: list[str]) -> None:
    """The terminal is the prompt's, and Ctrl-C with it. Ctrl-Z would stop us and not the testbed."""
    print("Building the network", file=sys.stderr)
    handler = signal.signal(signal.SIGINT, lambda *_: None)
    suspend = signal.signal(signal.SIGTSTP, signal.SIG_IGN)
    try:
        status = subprocess.run(command, check=False).returncode
    finally:
        signal.signal(signal.SIGINT, handler)
        signal.signal(signal.SIGTSTP, suspend)
    if status == 128 + signal.SIGINT:
        raise KeyboardInterrupt
    if status:
        raise following.error_for(status, "the run ended without a result")


def _after_prompt(folder: Path, saved: Scenario, copies: Path | None) -> Scenario:
    """Save what was done at the prompt as part of the scenario, and return that."""
    played = Scenario.model_validate_json((folder / folders.PLAYED).read_bytes())
    code = {key: value for key, value in paths.anchored(saved, folder) if key in paths.CODE_KEYS}
    saved = inputs.save(played.model_copy(update=code), folder, copies)
    folders.write_input(folder / "scenario.json", saved.model_dump_json(indent=1))
    if not Record(folder, saved).find("finished"):
        raise NoDownload
    return saved
