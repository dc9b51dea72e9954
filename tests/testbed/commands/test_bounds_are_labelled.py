"""The model of a policy is a bound, and every command that shows it says so."""

import csv
import json
from pathlib import Path

import pytest

from analysis.report.saved import Run
from testbed.commands import compare
from testbed.sweep import plot, store

ROOT = Path(__file__).parents[3]
KINDS = {
    "lsso": "prediction",
    "solo": "prediction",
    "stream": "streaming bound",
    "microcast": "streaming bound",
    "adaptive": "direct bound",
    f"{ROOT}/examples/own_policy.py:BiggestPile": "streaming bound",
}


def kinds_in(file):
    return [row["model_kind"] for row in csv.DictReader(file.read_text(encoding="utf-8").splitlines())]


def test_in_a_sweep(cproxy, tmp_path):
    text = f'scenario = "lab"\nby = "model"\nplot.y = "time"\ngrid.scheduler = {json.dumps(list(KINDS))}'
    (tmp_path / "study.toml").write_text(text)
    rows = cproxy("sweep", "study.toml", "--out", "out").out.splitlines()[1:7]
    out = tmp_path / "out"
    assert [row.count("(bound)") for row in rows] == [0, 0, 2, 2, 2, 2]
    assert kinds_in(out / "runs.csv") == kinds_in(out / "means.csv") == list(KINDS.values())
    assert (out / "report.html").read_text(encoding="utf-8").count("(bound)</td>") == 8
    figure = plot.draw(store.Saved(out))
    assert [bool(bar.get_alpha()) for bar in figure.axes[0].patches] == [False] * 2 + [True] * 4
    assert "bound, not a prediction" in [text.get_text() for text in figure.legends[0].texts]


@pytest.mark.parametrize(("scheduler", "kind"), KINDS.items(), ids=range(len(KINDS)))
def test_in_a_schedule_and_a_placement(cproxy, scheduler, kind):
    place = ["place", "towns", "--set", "storage.budget=4MB", "--set", f"scheduler={scheduler}"]
    for command, label in ((["schedule", "lab", "--scheduler", scheduler], kind), (place, "(bound)")):
        assert json.loads(cproxy(*command, "--json").out)["model_kind"] == kind
        assert (label in cproxy(*command).out) == (kind != "prediction")


def test_in_a_comparison_which_also_shows_no_figures_of_a_failed_download(capsys):
    plain, policy, failed = runs = [Run(ROOT / "tests/analysis/results/format-1") for _ in range(3)]
    plain.name, policy.name, failed.name = "plain", "mine", "failed"
    scenario = policy.result.scenario.model_copy(update={"scheduler": "stream"})
    policy.result = policy.result.model_copy(update={"scenario": scenario})
    stations = [station.model_copy(update={"complete": False}) for station in failed.result.stations]
    failed.result = failed.result.model_copy(update={"stations": stations})
    compare._show(runs, {})
    rows = {line.split()[0]: line for line in reversed(capsys.readouterr().out.splitlines()) if line.strip()}
    assert (rows["plain"].count("bound"), rows["mine"].count("bound")) == (0, 2)
    assert set(rows["failed"].split()) == {"failed", "-", "FAILED"}
