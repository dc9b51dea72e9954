"""A run's folder holds all that the run needs."""

import json
import shutil
import subprocess
import sys

import pytest

from testbed.run import inputs
from topologies.errors import InputError
from topologies.scenario import paths
from topologies.scenario.loading import load_scenario

FILES = {
    "s.toml": """
scheduler = "my.py:halves"
apps = ["app.py"]
content.file = "film.bin"
[[stations]]
name = "a"
wwan_trace = "a/trace.csv"
wlan = "40Mbit/s"
[[stations]]
name = "b"
wwan_trace = "b/trace.csv"
wwan_trace_decimal = ","
wlan = "40Mbit/s"
movement = "walk.dat"
""",
    "a/trace.csv": "time_s,mbps\n0,8\n0.2,4\n",
    "b/trace.csv": "time_s;kbps\n0;6.000\n1;9.000\n",
    "walk.dat": "0 0\n1 1\n",
    "film.bin": "film" * 100_000,
    "my.py": "def halves(stations, size):\n    return [('a', size // 2), ('b', size - size // 2)]\n",
    "app.py": "from os_ken.base import app_manager\nimport helper\nclass App(app_manager.OSKenApp): pass\n",
    "helper.py": "from parts import inner\n",
    "parts/__init__.py": "",
    "parts/inner.py": "",
    "unrelated.py": "",
}


@pytest.fixture
def own(tmp_path):
    for name, text in FILES.items():
        (tmp_path / "own" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "own" / name).write_text(text)
    return tmp_path / "own"


def saved_in(folder, scenario):
    folder.mkdir()
    (folder / "scenario.json").write_text(inputs.save(scenario, folder).model_dump_json())
    return folder / "scenario.json"


def cproxy(*arguments):
    command = [sys.executable, "-m", "testbed", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_copies_are_what_the_scenario_names_and_imports(own, tmp_path):
    file = saved_in(tmp_path / "run", load_scenario(own / "s.toml"))
    copies = [path for path in (tmp_path / "run/inputs").rglob("*") if path.is_file()]
    wanted = [text for name, text in FILES.items() if name not in ("s.toml", "unrelated.py")]
    assert sorted(path.read_text() for path in copies) == sorted(wanted)
    assert str(tmp_path) not in file.read_text()


def test_a_changed_copy_is_not_repeated(own, tmp_path):
    file = saved_in(tmp_path / "run", load_scenario(own / "s.toml"))
    load_scenario(file).stations[0].wwan_trace.write_text("time_s,mbps\n0,80\n")
    with pytest.raises(InputError, match=r"trace\.csv has changed since its run"):
        load_scenario(file)
    assert load_scenario(file, {"stations.0.wwan": "1Mbit/s"}).stations[0].wwan_trace is None


def test_code_that_changes_during_a_run_is_noticed(own, tmp_path):
    scenario = load_scenario(own / "s.toml")
    saved = inputs.save(scenario, tmp_path / "run")
    assert not inputs.changed_code(scenario, saved)
    (own / "parts/inner.py").write_text("x = 1\n")
    assert inputs.changed_code(scenario, saved)[0].startswith("app.py changed")


def test_a_large_content_is_checked_by_its_hash(own, tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "MAX_CONTENT_COPY_BYTES", 1000)
    file = saved_in(tmp_path / "run", load_scenario(own / "s.toml"))
    assert not list(tmp_path.glob("run/inputs/*/film.bin"))
    assert inputs.save(load_scenario(file), tmp_path / "again").content.file == own / "film.bin"
    (own / "film.bin").write_text("FILM" * 100_000)
    with pytest.raises(InputError, match=r"film\.bin is not the content with the recorded sha256"):
        inputs.save(load_scenario(file), tmp_path / "again")
    inputs.save(load_scenario(file, {"content.file": str(own / "film.bin")}), tmp_path / "again")


def test_the_runs_own_process_parses_no_file(own, tmp_path):
    program = """
import sys
from pathlib import Path
from testbed.run import inputs
from topologies.scenario.curves import link_curves
from topologies.scenario.places import tracks_of
scenario = inputs.receive(inputs.Scenario, Path(sys.argv[1]))
print(link_curves(scenario)["b"].wwan.at(1.5), tracks_of(scenario)["b"].points_m, "polars" in sys.modules)
"""
    with inputs.staged(load_scenario(own / "s.toml"), tmp_path):
        said = subprocess.check_output([sys.executable, "-c", program, tmp_path], text=True)
    assert said == "9000000.0 ((0.0, 0.0), (1.0, 1.0)) False\n"
    assert not list(tmp_path.glob(".*"))


def test_a_placement_is_repeated_with_its_requests_and_its_placer(tmp_path):
    (tmp_path / "asked.csv").write_text("time,cell,content\n0,x,a\n9,x,b\n19,x,b\n")
    (tmp_path / "my.py").write_text("def f(network, demand, budget):\n    return {'core': ['a']}\n")
    flags = ["--set", f"demand.file={tmp_path}/asked.csv", "--placer", f"{tmp_path}/my.py:f"]
    first = json.loads(cproxy("place", "towns", *flags, "--out", tmp_path / "run", "--json"))
    (tmp_path / "run").rename(tmp_path / "moved")
    for name in ("asked.csv", "my.py"):
        (tmp_path / name).unlink()
    again = json.loads(cproxy("place", tmp_path / "moved", "--out", tmp_path / "again", "--json"))
    assert again == first and first["hit_ratio"]["model"] == pytest.approx(1 / 3)


@pytest.mark.guest
def test_a_run_is_repeated_and_reported_without_its_originals(own, tmp_path):
    cproxy("run", own / "s.toml", "--time", "virtual", "--backend", "veth", "--out", tmp_path / "run")
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    tables = {path.name: path.read_text() for path in moved.glob("report/*.csv")}
    shutil.rmtree(own)
    cproxy("run", moved, "--out", tmp_path / "again")
    first, again = (json.loads((tmp_path / name / "result.json").read_text()) for name in ("moved", "again"))
    for key in ("valid", "scenario", "scheduler", "content", "schedule"):
        assert first[key] == again[key]
    for key in ("download_time_s", "energy_j"):
        assert first[key]["emulated"] == pytest.approx(again[key]["emulated"], rel=1e-3)
    moved = moved.rename(tmp_path / "run")  # the tables have its name
    cproxy("report", moved)
    assert tables and tables == {name: (moved / "report" / name).read_text() for name in tables}


@pytest.mark.guest
def test_a_sweep_has_one_copy_for_all_its_runs(own, tmp_path):
    (own / "sweep.toml").write_text('scenario = "s.toml"\ntime = "virtual"\nset.backend = "veth"\nseeds = 2')
    cproxy("sweep", own / "sweep.toml", "--out", tmp_path / "sweep")
    moved = (tmp_path / "sweep").rename(tmp_path / "moved")
    shutil.rmtree(own)
    assert len(list(moved.rglob("walk.dat"))) == len(list(moved.rglob("my.py"))) == 1
    for run in (runs := list(moved.glob("runs/*"))):
        assert all(path.is_relative_to(moved / "inputs") for path in paths.files_of(load_scenario(run)))
    assert len(runs) == 2
