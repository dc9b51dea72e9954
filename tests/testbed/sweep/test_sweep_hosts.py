"""Real emulations, and a real Dask cluster on loopback."""

import contextlib
import csv
import hashlib
import json
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from watching import until

from analysis.results.schema import load_result
from testbed.sweep import cluster, conduct
from topologies.errors import InputError
from topologies.scenario.loading import load_scenario

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Runs a command for which the folder $0 is empty, as it would be on another machine.
WITHOUT = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"']


@pytest.fixture
def start(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))  # a Dask daemon that is killed leaves its folder
    with contextlib.ExitStack() as stack:

        def started(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, **options))
            stack.callback(process.kill)
            return process

        yield started


def rows_of(folder):
    with (folder / "runs.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def address_in(file):
    with contextlib.suppress(OSError, ValueError):
        return json.loads(file.read_text())["address"]
    return None


@pytest.mark.emulation
def test_a_killed_sweep_resumes_and_a_slow_run_is_stopped(sweep_file, sweep, start, tmp_path):
    out, text = tmp_path / "out", '[grid]\nscheduler = ["ecs"]'
    first = start(sys.executable, "-m", "testbed", "sweep", sweep_file(text), "--out", out)
    until(lambda: list(out.glob("runs/*/scenario.json")))
    first.kill()
    first.wait()
    assert not list(out.glob("runs/*/result.json"))
    assert not list((tmp_path / "tmp").iterdir())

    conduct.conduct(sweep(text), out)
    (row,) = rows_of(out)
    result = load_result(out / row["folder"])
    assert row["status"] == ("ok" if result.valid else "invalid")
    assert float(row["emulated_time_s"]) == result.download_time_s.emulated > 0.3
    assert (row["backend_used"], int(row["wwan_bytes"])) == (result.backend, 300_000)

    saved = conduct.conduct(sweep(f'timeout = "0.2s"\n{text}', {"seeds": 2}), out)
    (_, kept), (_, stopped) = saved.rows()
    assert kept.started_s == float(row["started_s"])
    assert (stopped.status, "timeout" in stopped.note) == ("failed", True)
    assert not [*out.rglob(".draft-*"), *(tmp_path / "tmp").iterdir()]


@pytest.fixture
def tls(tmp_path, monkeypatch):
    """Set up TLS with the manual's own commands."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    manual = (Path(__file__).parents[3] / "docs/sweeps.md").read_text(encoding="utf-8")
    (commands,) = re.findall(r"```sh\n(mkdir -m 700 tls\n.*?)```", manual, re.DOTALL)
    subprocess.run(["sh", "-ec", commands], cwd=tmp_path, check=True, capture_output=True)
    monkeypatch.setenv("DASK_CONFIG", "tls/dask.yaml")


@pytest.mark.emulation
@pytest.mark.usefixtures("tls")
def test_a_cluster_without_our_files_survives_the_loss_of_a_worker(sweep_file, start, tmp_path):
    pytest.importorskip("distributed")
    path = sweep_file("""
        seeds = 2
        [set]
        scheduler = "mine.py:uneven"
        content.file = "movie.bin"
        stations.a.wwan_trace = "walk.csv"
    """)
    movie = bytes(range(256)) * 1000
    path.with_name("movie.bin").write_bytes(movie)
    path.with_name("walk.csv").write_text("time_s,mbps\n0,4\n1,6\n2,4\n")
    path.with_name("mine.py").write_text(
        "def uneven(stations, size_bytes):\n    return [('b', 56_000), ('a', size_bytes - 56_000)]\n"
    )
    start(*DASK, "scheduler", *LOOPBACK, "--protocol", "tls", "--port", "0", "--scheduler-file", "dask.json")
    options = [
        *LOOPBACK,
        "--protocol",
        "tls",
        "--scheduler-file",
        "dask.json",
        "--nthreads",
        "1",
        "--no-nanny",
    ]
    workers = {
        name: start(*WITHOUT, path.parent, *DASK, "worker", *options, "--local-directory", name)
        for name in ("one", "two")
    }
    address, out = until(lambda: address_in(tmp_path / "dask.json")), tmp_path / "out"
    sweep = start(sys.executable, "-m", "testbed", "sweep", path, "--cluster", address, "--out", out)

    # A scenario.json appears once an emulation is under way.
    (running,) = until(lambda: list(tmp_path.glob("*/**/run/scenario.json")))
    workers[running.relative_to(tmp_path).parts[0]].kill()
    killed_s = time.time()
    assert sweep.wait(250) == 0

    early, late = sorted(rows_of(out), key=lambda row: float(row["started_s"]))
    assert {early["seed"], late["seed"]} == {"1", "2"}
    assert killed_s < float(early["started_s"]) + float(early["took_s"]) <= float(late["started_s"])
    for row in (early, late):
        result = load_result(out / row["folder"])
        assert result.schedule[0].station == "b"
        assert result.schedule[0].bytes == pytest.approx(56_000, abs=1500)  # chunks are whole packets
        assert {station.sha256 for station in result.stations} == {hashlib.sha256(movie).hexdigest()}
        copy = load_scenario(out / row["folder"]).stations[0].wwan_trace
        assert copy.is_relative_to(out) and copy.read_text() == path.with_name("walk.csv").read_text()


@pytest.mark.parametrize("text", ["", 'time = "real"', '[grid]\ntime = ["virtual", "real"]'])
@pytest.mark.parametrize("scheme", ["tcp://", "ws://", ""])
def test_real_time_is_refused_on_a_cluster_without_tls(sweep, tmp_path, monkeypatch, text, scheme):
    monkeypatch.delattr(cluster, "connect")
    with pytest.raises(InputError, match=r"has no TLS.*--time virtual"):
        conduct.conduct(sweep(text), tmp_path / "out", address=f"{scheme}127.0.0.1:1")
    assert not (tmp_path / "out").exists()


def test_a_cluster_is_refused_before_anything_is_written(sweep_file, sweep, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    sweep_file("").with_name("movie.bin").write_bytes(bytes(2000))
    study = sweep('by = "model"\n[set]\ncontent.file = "movie.bin"')
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            conduct.conduct(study, tmp_path / "out", address=address)
        monkeypatch.setattr(cluster, "MAX_INPUT_BYTES", 1000)
        with pytest.raises(InputError, match=r"movie\.bin .* limit of 1kB"):
            conduct.conduct(study, tmp_path / "out", address=address)
    assert not (tmp_path / "out").exists()
