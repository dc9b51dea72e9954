import csv
import os
import subprocess
import sys

import pytest

from analysis.report.saved import failed_runs
from analysis.results.schema import load_result
from topologies.errors import InputError

SCENARIO = """
content = {size = "400kB"}
stations = [
    {name = "a", wwan = "6Mbit/s", wlan = "30Mbit/s"},
    {name = "b", wwan = "4Mbit/s", wlan = "30Mbit/s"},
]
"""


@pytest.mark.parametrize(("schedulers", "words"), [("lsso,lso", "did you mean 'lsso'"), (",", "names none")])
def test_a_bad_list_is_refused_before_any_run(cproxy, tmp_path, schedulers, words):
    with pytest.raises(InputError, match=words):
        cproxy("compare", "--schedulers", schedulers, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.emulation
@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_a_failed_run_is_shown_and_the_others_go_on(tmp_path):
    (tmp_path / "pair.toml").write_text(SCENARIO)
    (tmp_path / "mine.py").write_text("def plan(*_, **__):\n    raise ValueError('no idea')\n")
    command = [sys.executable, "-m", "testbed", "compare", "pair.toml", "--backend", "veth", "--out", "out"]
    command += ["--schedulers", "lsso,mine.py:plan,solo"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 1, done.stderr
    out = tmp_path / "out"
    with (out / "report" / "comparison.csv").open(newline="") as file:
        rows = {row["run"]: row for row in csv.DictReader(file)}
    lines = {line.split()[0]: line for line in reversed(done.stdout.splitlines()) if line.strip()}
    for name, copies in (("lsso", 1), ("solo", 2)):
        time_s = load_result(out / name).download_time_s.emulated
        assert float(rows[name]["emulated_time_s"]) == time_s
        assert f"{time_s:.3f}" in lines[name]
        waited_s = load_result(out / name).from_request.time_s
        assert float(rows[name]["from_request_time_s"]) == waited_s > time_s
        assert f"{waited_s:.3f}" in done.stdout
        assert int(rows[name]["cellular_bytes"]) == pytest.approx(copies * 400_000, rel=0.25)
        assert (out / name / "timeline.png").exists()
    assert "FAILED" in lines["mine-plan"]
    assert rows["mine-plan"]["emulated_time_s"] == ""
    assert "no idea" in (out / "report.html").read_text("utf-8")
    assert "no idea" in failed_runs([out])["mine-plan"]

    again = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert again.returncode == 2
    assert "choose an empty folder" in again.stderr
