"""Runs a station's Wi-Fi Direct in a process of its own, like a phone's system service.

A radio goes on answering when its agent is paused or killed, and the others may choose it as their owner.
So its part in the group must go on too. The process ends with the testbed.
"""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

from node_apps.station.formation.steps import Applicant, FormationError, Link, OnStep
from node_apps.station.formation.wifi_direct import Device
from protocol.events import EventFile


def form(applicant: Applicant, on_step: OnStep) -> Link:
    """Start the process, and follow it until the station is in its group."""
    resolved = applicant._replace(workdir=applicant.workdir.resolve(), events=applicant.events.resolve())
    command = [sys.executable, "-m", __name__, json.dumps(resolved._asdict(), default=str)]
    # Not in the user's folder, where Python would look for modules.
    process = subprocess.Popen(command, cwd="/", stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    assert process.stdout
    step = "start"
    with process.stdout as lines:
        for line in lines:
            match json.loads(line):
                case {"step": step}:
                    on_step(step)
                case {"link": link}:
                    return Link(*link)
                case {"error": reason}:
                    process.wait()
                    raise FormationError(step, reason)
    raise FormationError(step, f"its process ended with status {process.wait()}")


def _tell_agent(**news: object) -> None:
    with contextlib.suppress(BrokenPipeError):  # it was killed
        os.write(sys.stdout.fileno(), json.dumps(news).encode() + b"\n")


def _serve(applicant: Applicant) -> None:
    try:
        _tell_agent(step="start")
        device = Device(applicant)
        link = device.form(lambda step: _tell_agent(step=step))
    except FormationError as error:
        _tell_agent(error=error.reason)
    except OSError as error:
        _tell_agent(error=f"wpa_supplicant cannot be reached ({error})")
    else:
        _tell_agent(link=link)
        if link.owner == applicant.member:
            EventFile(applicant.events)(time.monotonic(), "group_owner", intent=applicant.intent)
            device.admit()
        else:
            device.stay_in_group()


if __name__ == "__main__":
    fields = json.loads(sys.argv[1])
    _serve(Applicant(**fields | {name: Path(fields[name]) for name in ("workdir", "events")}))
