"""Reading traces and sampling fades is slow, so each command works out a scenario's links once."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import pytest

from testbed import api
from testbed.run import launch, place
from testbed.sweep import trial
from topologies.scenario import curves

STORED = Path(__file__).parent / "results" / "format-1"


@pytest.fixture
def calls(monkeypatch):
    """The scenario of each call of `link_curves`, in whichever module has imported it."""
    scenarios = []
    real = curves.link_curves

    def counted(scenario):
        scenarios.append(scenario)
        return real(scenario)

    importlib.import_module("analysis.report.page")  # a later import would keep `counted` after the test
    for module in list(sys.modules.values()):
        if getattr(module, "__dict__", {}).get("link_curves") is real:
            monkeypatch.setattr(module, "link_curves", counted)
    return scenarios


def test_a_run_from_its_checks_to_its_report(calls, tmp_path, monkeypatch):
    def replay(command, folder, progress):
        shutil.copytree(STORED / "events", folder / "events", dirs_exist_ok=True)

    monkeypatch.setattr(place, "choose", lambda *_, **__: place.Place("veth", guest=None))
    monkeypatch.setattr(launch.following, "follow", replay)
    result = api.run(api.load_result(STORED).scenario, tmp_path)
    assert result.valid and (tmp_path / "report.html").exists()
    assert len(calls) == 1


@pytest.mark.parametrize("trace_is_gone", [False, True])
def test_the_report_of_a_saved_run(calls, cproxy, tmp_path, trace_is_gone):
    folder = shutil.copytree(STORED, tmp_path / "run")
    if trace_is_gone:
        result = json.loads((folder / "result.json").read_text())
        result["scenario"]["stations"][0] |= {"wwan": None, "wwan_trace": str(tmp_path / "gone.csv")}
        (folder / "result.json").write_text(json.dumps(result))
    cproxy("report", folder)
    assert len(calls) == 1
    assert ("The plan is not drawn" in (folder / "report.html").read_text("utf-8")) == trace_is_gone


def test_a_sweeps_model_with_its_correction(calls):
    scenario = api.load_scenario("default", {"placement": "core", "network.backhaul.rate": "20Mbit/s"})
    figures = trial.predicted(scenario)
    assert figures["corrected_time_s"] > figures["model_time_s"]
    assert calls == [scenario]
