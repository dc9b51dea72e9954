"""Whole runs in virtual time on veth, by a user without root."""

import csv
import hashlib
import json
import os
import signal
import subprocess
import uuid

import pexpect
import pytest
from typing_in import ask_then_download
from watching import descendants, until

from testbed import api

pytestmark = pytest.mark.guest

SMALL = ("lab", "--size", "2MB", "--out", "out")


def test_a_run_without_root_keeps_files_and_captures(student):
    done = student.cproxy("run", *SMALL, "--keep-files", "--pcap")
    out = student.home / "out"
    result = api.load_result(out)
    assert "Backend veth in virtual time" in done.stderr and "needs root" in done.stderr
    assert (result.time, result.scenario.time, result.valid) == ("virtual", "virtual", True)
    assert result.download_time_s.emulated == pytest.approx(result.download_time_s.model, rel=0.05)
    for station in result.stations:
        assert hashlib.sha256((out / station.file).read_bytes()).hexdigest() == result.content.sha256
        assert (out / "pcap" / f"{station.name}-wlan.pcap").stat().st_size > 10_000
    assert "virtual time" in done.stdout and "<b>virtual</b> time" in (out / "report.html").read_text("utf-8")
    assert "sudo" in student.cproxy("run", "lab", "--time", "real", status=2).stderr
    assert not list(student.home.glob("runs/*"))
    assert student.cproxy("doctor").stdout.endswith("in virtual time only.\n")


def test_a_sweep_uses_every_core_and_one_seed_gives_one_result(student):
    text = 'scenario = "lab"\nrepeats = 2\n[set]\ncontent.size = "2MB"\n"stations.*.wlan_loss" = "5%"\n'
    (student.home / "study.toml").write_text(text)
    done = student.cproxy("sweep", "study.toml", "--time", "virtual", "--out", "out")
    with (student.home / "out" / "runs.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert "on veth in virtual time: 2 ok" in done.stdout
    assert [row["time_used"] for row in rows] == ["virtual"] * 2
    first, second = (api.load_result(student.home / "out" / row["folder"]) for row in rows)
    assert sum(station.repair_bytes for station in first.stations) > 0
    assert first.download_time_s.emulated == pytest.approx(second.download_time_s.emulated, rel=0.005)
    if len(os.sched_getaffinity(0)) > 1:
        early, late = sorted(rows, key=lambda row: float(row["started_s"]))
        assert float(late["started_s"]) < float(early["started_s"]) + float(early["took_s"])


def test_a_dask_worker_needs_no_root(student):
    pytest.importorskip("distributed")
    (student.home / "study.toml").write_text('scenario = "lab"\n[set]\ncontent.size = "1MB"\n')
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", "dask.json"]
    roles = (("scheduler", "--port", "0"), ("worker", "--no-nanny"))
    daemons = [
        subprocess.Popen(student.python("-m", "dask", *role, *common), cwd=student.home) for role in roles
    ]
    try:
        file = student.home / "dask.json"
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        done = student.cproxy("sweep", "study.toml", "--time", "virtual", "--cluster", address)
    finally:
        for daemon in daemons:
            daemon.kill()
            daemon.wait()
    assert "in virtual time: 1 ok" in done.stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_leaves_no_process_and_no_file(student, number):
    mark, events = uuid.uuid4().hex, student.home / "out" / "events" / "testbed.jsonl"
    command = student.python("-m", "testbed", "run", "lab", "--out", "out")
    with subprocess.Popen(command, cwd=student.home, env={**os.environ, "CPROXY_MARK": mark}) as run:
        until(lambda: events.exists() and "ready" in events.read_text())
        assert len(descendants(mark)) > 10  # each of the guest's processes is one of the host's
        run.send_signal(number)
    until(lambda: not descendants(mark), limit_s=20)
    assert not list((student.home / "tmp").iterdir())
    assert not list(student.home.glob(".uml")) and not (student.home / "out" / "result.json").exists()


def test_the_prompt_needs_no_root(student):
    program, *arguments = student.python("-m", "testbed", "run", *SMALL, "--cli")
    terminal = pexpect.spawn(program, arguments, cwd=student.home, encoding="utf-8", timeout=200)
    try:
        terminal.expect_exact("in real time, in a User-Mode Linux guest")
        ask_then_download(terminal, "sta1 ping -c 1 cserver", "1 received")
    finally:
        terminal.close(force=True)
    result = api.load_result(student.home / "out")
    assert (result.time, result.environment["guest"]) == ("real", "uml")
    assert all(station.complete for station in result.stations)
