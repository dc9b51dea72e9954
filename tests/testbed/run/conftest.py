"""Real runs, started as a user starts them. Their links are slow, so that a busy machine copes."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from protocol.events import EventReader

STATIONS = (("ann", 16, 60), ("bob", 12, 50), ("cat", 8, 40))


class Run:
    def __init__(self, folder, scenario, flags, command, **options):
        self.out = folder / "out"
        folder.mkdir(exist_ok=True)
        if scenario:
            (folder / "scenario.toml").write_text(scenario, encoding="utf-8")
            flags = ("scenario.toml", *flags)
        self.process = subprocess.Popen(
            [*command, "--backend", "veth", "--out", "out", *map(str, flags)],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )

    def ends(self, status=0):
        self.stdout, self.stderr = self.process.communicate(timeout=150)
        assert self.process.returncode == status, self.stdout + self.stderr
        assert "Traceback" not in self.stderr
        return self

    @property
    def result(self):
        return json.loads((self.out / "result.json").read_text(encoding="utf-8"))

    @property
    def stations(self):
        return {station["name"]: station for station in self.result["stations"]}

    @property
    def exact(self):
        """The stations whose file has the source's hash."""
        sha256 = self.result["content"]["sha256"]
        return {name for name, s in self.stations.items() if s["complete"] and s["sha256"] == sha256}

    def events(self, name):
        return [event for event in EventReader(self.out / "events").read_new() if event["event"] == name]

    def reaches(self, name):
        deadline = time.monotonic() + 90
        while not self.events(name):
            assert self.process.poll() is None and time.monotonic() < deadline
            time.sleep(0.02)
        return self


@pytest.fixture
def scenario():
    def make(*events, size="6MB", stations=STATIONS, top="", each=""):
        text = f'{top}\n[content]\nsize = "{size}"\n'
        for index, (name, wwan, wlan) in enumerate(stations):
            text += f"[[stations]]\nname = {json.dumps(name)}\nintent = {10 - index}\n{each}\n"
            text += f'wwan = "{wwan}Mbit/s"\nwlan = "{wlan}Mbit/s"\n'
        for event in events:
            keys = zip(("at", "action", "station", "rate"), event.split(), strict=False)
            text += "[[events]]\n" + "".join(f'{key} = "{value}"\n' for key, value in keys)
        return text

    return make


@pytest.fixture
def start(tmp_path):
    if os.geteuid():
        pytest.skip("building a network needs root")
    runs = []

    def start(scenario, *flags, folder="run", before=(), command=None, **options):
        command = command or [Path(sys.executable).with_name("cproxy"), "run"]
        runs.append(Run(tmp_path / folder, scenario, flags, [*before, *command], **options))
        return runs[-1]

    yield start
    for run in runs:
        run.process.kill()
        run.process.communicate()
