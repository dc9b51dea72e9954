"""Under sudo, a user's code has that user's rights, and the command that calls it keeps root's."""

import json
import os
import signal
import subprocess
import sys
import uuid

import pytest
from watching import descendants, until

from scheduler import privileges

SWEEP = 'scenario = "lab"\nseeds = 1\n[grid]\nscheduler = ["my.py:split"]\n'
HANDS_IN = """
import os, tempfile
from testbed import api

def split(stations, size_bytes):
    print("uid", os.geteuid(), flush=True)
    return {stations[0].name: size_bytes}

with tempfile.TemporaryDirectory() as out:  # only root can enter it
    scenario = api.load_scenario("lab", {"content.size": "200kB", "backend": "veth", "time": "real"})
    api.run(scenario, out, scheduler=split)
    print(open(out + "/logs/cproxy.log").read())
"""


@pytest.mark.parametrize(
    ("euid", "variables", "uid_map", "expected"),
    [
        (0, {"SUDO_UID": "54321", "SUDO_GID": "7"}, "0 0 4294967295", (54321, 7)),
        (0, {"SUDO_UID": "54321"}, "0 0 4294967295", (54321, 54321)),
        (0, {"SUDO_UID": "54321", "SUDO_GID": "7"}, "0 1000 1", None),  # unshare -Ur
        (0, {"SUDO_UID": "0", "SUDO_GID": "0"}, "0 0 4294967295", None),
        (0, {}, "0 0 4294967295", None),
        (1000, {"SUDO_UID": "54321", "SUDO_GID": "7"}, "0 0 4294967295", None),  # sudo -u
    ],
)
def test_who_typed_sudo(monkeypatch, tmp_path, euid, variables, uid_map, expected):
    (tmp_path / "uid_map").write_text(uid_map)
    monkeypatch.setattr(privileges, "_UID_MAP", tmp_path / "uid_map")
    monkeypatch.setattr(os, "geteuid", lambda: euid)
    monkeypatch.setattr(os, "environ", variables)
    user = privileges.sudo_user()
    assert (user and (user.uid, user.gid)) == expected


@pytest.mark.parametrize(
    ("arguments", "called"),
    [
        ("schedule lab --scheduler my.py:split", "split"),
        ("schedule lab --scheduler my.py:Policy", "load"),
        ("mark my.py:split --groups 2", "split"),
        ("mark my.py:place --cases 2", "place"),
        ("place islands --placer my.py:place", "place"),
        ("sweep sweep.toml --by model", "split"),
        *(
            pytest.param(f"{arguments} --time {time}", called, marks=mark)
            for time, mark in (("real", pytest.mark.emulation), ("virtual", pytest.mark.guest))
            for arguments, called in (
                ("compare lab --size 200kB --backend veth --schedulers my.py:split,my.py:Policy", "policy"),
                ("run lab --size 200kB --backend veth --app app.py", "app"),
            )
        ),
    ],
)
def test_users_code_has_only_the_users_rights(sudo, arguments, called):
    if "virtual" in arguments:
        sudo.copy_guest_kernel()
    (sudo.folder / "sweep.toml").write_text(SWEEP)
    sudo.cproxy(*arguments.split())
    notes = [json.loads(line) for line in (sudo.folder / "notes").read_text().splitlines()]
    assert called in {note.pop("from") for note in notes}
    rights = {"ids": [sudo.uid] * 6, "groups": [], "reads_secret": False, "gains_privileges": False}
    assert all(note == rights for note in notes)
    assert (sudo.folder / "notes").stat().st_uid == sudo.uid


def test_a_file_is_run_once_and_its_prints_stay_out_of_the_result(sudo):
    done = sudo.cproxy("mark", "my.py:split", "--groups", "3", "--json")
    assert json.loads(done.stdout)["groups"] == 3 and done.stderr == "splitting\n" * 3
    assert (sudo.folder / "notes").read_text().count('"load"') == 1


def test_a_file_that_is_left_open_is_written_out(sudo):
    (sudo.folder / "open.py").write_text("log = open('log', 'w')\nlog.write('kept')\ndef f(board): pass")
    sudo.cproxy("schedule", "lab", "--scheduler", "open.py:f")
    assert (sudo.folder / "log").read_text() == "kept"


def test_a_file_that_only_root_can_read_is_refused(sudo):
    (sudo.folder / "my.py").chmod(0o600)
    said = sudo.cproxy("schedule", "lab", "--scheduler", "my.py:split", status=2).stderr
    assert "my.py (Permission denied); your code runs as the user who typed sudo" in said


@pytest.mark.parametrize(
    ("body", "sentence"),
    [
        ("1 / 0", "raised ZeroDivisionError: division by zero (line 2)"),
        ("__import__('os')._exit(0)", "ended its process"),
        ("while True: pass", "gave no answer in 3 s"),
    ],
)
def test_a_fault_in_the_worker_is_a_sentence(sudo, body, sentence):
    (sudo.folder / "bad.py").write_text(f"def f(stations, size_bytes):\n    {body}\n")
    limit_s = 3 if "while" in body else 60
    assert sentence in sudo.cproxy("mark", "bad.py:f", "--timeout", limit_s, status=2).stderr


def test_the_worker_does_not_outlive_a_killed_command(sudo):
    (sudo.folder / "slow.py").write_text("import time\nopen('began', 'w')\ntime.sleep(999)")
    mark = uuid.uuid4().hex
    command = [sys.executable, "-m", "testbed", "schedule", "lab", "--scheduler", "slow.py:f"]
    with subprocess.Popen(command, cwd=sudo.folder, env={**sudo.variables, "MARK": mark}) as child:
        until((sudo.folder / "began").exists)
        assert len(descendants(mark)) == 2
        child.send_signal(signal.SIGKILL)
    until(lambda: not descendants(mark))


@pytest.mark.emulation
def test_an_object_is_handed_in_through_a_folder_of_roots(sudo):
    assert f"uid {sudo.uid}" in sudo.python("-c", HANDS_IN).stdout
