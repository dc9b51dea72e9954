"""A placement from the outside: emulate it if that is asked for, and save its result."""

import json
import shutil
import sys
import time
from pathlib import Path
from typing import Any

from analysis.placement import emulation, page, replay
from analysis.placement.measured import Measured
from analysis.placement.result import Decision, Result, assemble
from analysis.placement.scripting import write_script
from protocol.events import EventReader
from testbed import version
from testbed.run import folder as folders
from testbed.run import following, inputs, place
from testbed.run.launch import check_settings
from topologies.errors import InputError
from topologies.placement import script as scripts
from topologies.placement.loading import RESULT
from topologies.placement.schema import Case
from topologies.placement.script import Script
from topologies.readers.units import format_size

_FILES = (*page.FILES, scripts.FILE)
_EVENTS_BYTES = 10_000  # of one phone in one download, with its part of the servers'
_LINE_EVERY_S = 10.0
_SMALLER = "choose a smaller catalogue.size, or fewer contents or requests"


def save(decision: Decision, folder: Path) -> Result:
    """The model alone."""
    result = assemble(decision, code_version=version.code_version())
    with folders.claim(folder, also=_FILES), following.naming_a_full_disk(folder):
        _write(result, inputs.save(decision.model.case, folder), folder)
    return result


def emulate(decision: Decision, out: Path, *, vm: bool = False) -> Result:
    folder, model, code_version = out.absolute(), decision.model, version.code_version()
    check_settings(model.case, keep_files=False)
    script = write_script(model, decision.chosen.stock)
    phones = script.all_phones(model.case)
    where = place.choose(phones, vm=vm)
    case = model.case.model_copy(update={"backend": where.backend, "time": where.time})
    stored_bytes = _stored_bytes(case, script)
    events_bytes = _EVENTS_BYTES * len(script.requests) * len(case.stations)
    memory_bytes = place.guest_memory_bytes(phones) + stored_bytes + events_bytes
    if where.guest:
        place.check_memory(memory_bytes, remedy=_SMALLER)
    with folders.claim(folder, also=_FILES), following.naming_a_full_disk(folder):
        _check_space(folder, events_bytes + (0 if where.guest else stored_bytes + phones.copies_bytes))
        folders.make_room_for_records(folder)
        folders.write_input(folder / scripts.FILE, script.model_dump_json())
        print(where, file=sys.stderr)
        command = where.command("testbed.placement.inside", folder, [], memory_bytes=memory_bytes)
        with inputs.staged(case, folder) as saved:
            following.follow(command, folder, _Progress(folder, len(script.requests)).show)
        measured = Measured(folder, case, script)
        result = assemble(decision, measured, code_version=code_version)
        result["emulation"] = emulation.describe(measured, model_s=result["download_time_s"]["replayed"])
        page.write_requests(folder, model.demand, measured)
        if faults := inputs.changed_code(case, saved):
            result["emulation"] |= {"valid": False, "warnings": faults + result["emulation"]["warnings"]}
        saved = saved.model_copy(update={"backend": model.case.backend, "time": model.case.time})
        _write(result, saved, folder, replay.film(measured))
    return result


def _stored_bytes(case: Case, script: Script) -> int:
    """At the origin, and in the caches."""
    contents = len(script.contents)
    held = sum(min(site.room, contents) + sum(script.crews) for site in script.sites.values())
    return (contents + held) * case.catalogue.size_bytes


def _check_space(folder: Path, needed_bytes: int) -> None:
    if needed_bytes > (free_bytes := shutil.disk_usage(folder).free):
        raise InputError(
            f"the emulation needs {format_size(needed_bytes, 3)} in {folder}, which has "
            f"{format_size(free_bytes, 3)} free; {_SMALLER}, or another --out"
        )


def _write(result: Result, saved: Case, folder: Path, film: dict[str, Any] | None = None) -> None:
    result |= {"scenario": saved.model_dump(mode="json"), "placer": saved.placer}
    page.write(result, folder, film)
    folders.write_result(folder, json.dumps(result, indent=1), RESULT)


class _Progress:
    """Lines on standard error."""

    def __init__(self, folder: Path, requests: int) -> None:
        self._reader = EventReader(folder / "events", sources="testbed")
        self._requests = requests
        self._done = 0
        self._next_line_s = float("inf")

    def show(self) -> None:
        for event in self._reader.read_new():
            match event:
                case {"event": "began"}:
                    print("Building the network", file=sys.stderr)
                case {"event": "filling"}:
                    print("Filling the caches", file=sys.stderr)
                case {"event": "start"}:
                    self._done, self._next_line_s = 0, time.monotonic()
                case {"event": "killed", "site": site}:
                    print(f"The cache at {site} is killed", file=sys.stderr)
                case {"event": "copies"}:
                    self._done += 1
        if time.monotonic() > self._next_line_s:
            self._next_line_s = time.monotonic() + _LINE_EVERY_S
            print(f"{self._done} of {self._requests} requests served", file=sys.stderr)
