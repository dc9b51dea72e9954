"""`cproxy check` from the outside: run the trials on a user's app, and save what came of them."""

import json
from pathlib import Path
from typing import Any

from protocol.events import EventReader
from testbed.run import folder as folders
from testbed.run import following, inputs, place
from testbed.run.launch import check_settings
from topologies.scenario.schema import Scenario


def check(scenario: Scenario, out: Path, *, vm: bool) -> dict[str, Any]:
    """Return what check.json holds."""
    folder = out.absolute()
    check_settings(scenario, keep_files=False)
    where = place.choose(scenario, vm=vm)
    scenario = where.settle(scenario)
    with folders.claim(folder), following.naming_a_full_disk(folder):
        folders.make_room_for_records(folder)
        memory_bytes = place.guest_memory_bytes(scenario)
        command = where.command("testbed.rules.inside", folder, [], memory_bytes=memory_bytes)
        with inputs.staged(scenario, folder):
            following.follow(command, folder, lambda: None)
        events = EventReader(folder / "events").read_new()
        trials = [
            {"claim": event["claim"], "works": not event["fault"], "fault": event["fault"]}
            for event in events
            if event["event"] == "verdict"
        ]
        outcome = {
            "backend": scenario.backend,
            "time": scenario.time,
            "working": sum(trial["works"] for trial in trials),
            "trials": trials,
            "refused": list(
                dict.fromkeys(event["reason"] for event in events if event["event"] == "refused")
            ),
            "flows": next(event["rows"] for event in events if event["event"] == "flows"),
        }
        folders.write_result(folder, json.dumps(outcome, indent=1), "check.json")
    return outcome
