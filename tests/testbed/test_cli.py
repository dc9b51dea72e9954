"""What every subcommand shares: -h, --version, and printing into any locale or pipe."""

import json
import os
import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from testbed.cli import app

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def cproxy(*words, env=None, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    command = [sys.executable, "-m", "testbed", *words]
    return subprocess.run(command, env={**os.environ, **(env or {})}, text=True, check=False, **streams)


@pytest.fixture
def stations(tmp_path):
    path = tmp_path / "stations.csv"
    path.write_text("name,wwan,wlan\nCafé α😀,8Mbit/s,60Mbit/s\nb,4Mbit/s,60Mbit/s\n", encoding="utf-8")
    return path


def test_h_is_help_everywhere():
    for words in [[], *([command.name] for command in app.registered_commands)]:
        done = CliRunner().invoke(app, [*words, "-h"])
        assert done.exit_code == 0 and "-h, --help" in done.output


@pytest.mark.parametrize("words", [[], ["run"]])
def test_version(words):
    done = cproxy(*words, "--version")
    assert done.returncode == 0 and re.fullmatch(r"cproxy-testbed \d+\.\d+\S*\n", done.stdout)


def test_an_ascii_locale_gets_escapes(stations):
    done = cproxy("schedule", stations, env=ASCII)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.dumps("Café α😀").strip('"') in done.stdout


def test_a_reader_that_has_left_causes_no_complaint(stations):
    reading, writing = os.pipe()
    os.close(reading)
    done = cproxy("schedule", stations, "--json", env={"PYTHONUNBUFFERED": ""}, stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, "")
