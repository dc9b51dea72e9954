"""The programs in examples/, run small. learning_switch.py is in tests/testbed/rules/."""

import csv
import importlib.util
import json
import re
from pathlib import Path

import pytest
from PIL import Image

from analysis.results.schema import load_result
from topologies.backends import wifi_support

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("program", sorted(EXAMPLES.glob("*.py")), ids=lambda program: program.stem)
def test_an_example_is_short_and_listed_and_some_test_runs_it(program):
    assert len(program.read_text().splitlines()) <= 60
    assert f"({program.name})" in (EXAMPLES / "README.md").read_text()
    assert any(program.name in test.read_text() for test in Path(__file__).parents[1].rglob("test_*.py"))


@pytest.mark.guest
def test_run_from_python_prints_the_emulation_beside_the_model(desk, virtual_time):
    said = desk.shell(".venv/bin/python examples/run_from_python.py runs/example --size 3MB")

    for title in ("download time", "mean energy"):
        emulated, model = re.search(rf"{title}: +emulated (\S+) \w, model (\S+)", said).groups()
        assert float(emulated) == pytest.approx(float(model), rel=0.1)
    # In the unchanged scenario, sta1 is the fastest and downloads the most.
    downloaded_mb = {name: float(size) for name, size in re.findall(r"(\w+) downloaded (\S+) MB", said)}
    assert downloaded_mb["sta1"] < downloaded_mb["sta2"]
    assert desk.result("example")["valid"]


@pytest.mark.guest
@pytest.mark.skipif(not importlib.util.find_spec("pandas"), reason="needs the extra `study`")
def test_the_study_makes_a_table_and_a_plot(desk, virtual_time):
    desk.shell(".venv/bin/python examples/study.py runs/study --schedulers lsso --stations 2 --size 2MB")
    with (desk.folder / "runs/study/study.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert float(row["emulated_s"]) == desk.result("study/lsso-2-2MB")["download_time_s"]["emulated"]
    assert float(row["emulated_s"]) == pytest.approx(float(row["model_s"]), rel=0.1)
    assert Image.open(desk.folder / "runs/study/study.png").width > 500


def attached_result(desk, said):
    (folder,) = (desk.folder / "runs").iterdir()
    result = load_result(folder)
    assert f"{result.download_time_s.emulated:.2f} s" in said
    assert [station.sha256 for station in result.stations] == [result.content.sha256] * 3
    assert sum(station.wwan_bytes for station in result.stations) == pytest.approx(5e6, rel=0.1)
    assert result.network.hit_ratio == 1 and result.environment["network"] == "the user's own"
    assert (folder / "report.html").exists()
    return result


@pytest.mark.emulation
def test_a_mininet_script_gets_an_ordinary_result(desk):
    result = attached_result(desk, desk.shell("sudo .venv/bin/python examples/mininet_topology.py"))
    assert result.backend == "veth"
    assert 0.9 < result.download_time_s.emulated / result.download_time_s.model < 2


@pytest.mark.guest
def test_a_mininet_wifi_script_gets_an_ordinary_result(desk, virtual_time):
    if reason := wifi_support.software_lack():
        pytest.skip(reason)
    result = attached_result(desk, desk.shell(".venv/bin/python examples/mininet_wifi_topology.py"))
    assert result.backend == "wifi"
    assert 0.9 < result.download_time_s.emulated / result.download_time_s.model < 2


def test_the_scheduler_leaves_the_slowest_out(desk):
    said = desk.shell(".venv/bin/cproxy schedule lab --scheduler examples/own_scheduler.py:fastest_half")
    assert re.findall(r"^ +\d +(sta\d) .* [1-9][\d.]*%", said, re.M) == ["sta2", "sta1"]


def test_the_placer_beats_the_naive_one(desk):
    said = desk.shell(".venv/bin/cproxy mark examples/own_placer.py:hits_at_the_edge --json")
    assert 40 < json.loads(said)["mark"] < 100


@pytest.mark.emulation
def test_the_policy_shares_the_work_and_the_monitor_beside_it_sees_the_traffic(desk):
    own = "--scheduler examples/own_policy.py:BiggestPile --app examples/monitor.py"
    desk.shell(f"sudo .venv/bin/cproxy run lab --backend veth --size 6MB {own} --out runs/own")
    result = desk.result("own")
    assert [station["sha256"] for station in result["stations"]] == [result["content"]["sha256"]] * 3
    assert all(0 < station["wwan_bytes"] < 5e6 for station in result["stations"])
    assert "bs-sta1 sends" in (desk.folder / "runs/own/logs/cproxy.log").read_text()
