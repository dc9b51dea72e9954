"""A sweep never pools the results of different code, and shows no figures for a failed download."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from analysis.results.schema import load_result
from benchmarks._runs import require_same_code
from testbed import version
from testbed.sweep import conduct, parcel, store, table, trial
from testbed.sweep.store import Outcome
from topologies.errors import InputError, RunError

SIZES = 'by = "model"\n[grid]\ncontent.size = ["1MB", "2MB"]'
RUN_OF_FIRST_RELEASE = Path(__file__).parents[2] / "analysis/results/format-1"


@pytest.fixture
def tables_only(monkeypatch):
    monkeypatch.setattr(conduct, "_publish", table.write)


@pytest.fixture
def source(tmp_path, monkeypatch):
    """One file of a small checkout, which stands in for ours."""
    root = tmp_path / "checkout"
    (root / "scheduler").mkdir(parents=True)
    (root / "pyproject.toml").write_text('name = "cproxy-testbed"\nversion = "9.9"')
    (root / "scheduler/a.py").write_text("x = 1")
    monkeypatch.setattr(version, "_ROOT", root)
    monkeypatch.setattr(store, "CODE_VERSION", version.code_version())
    return root / "scheduler/a.py"


def files(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def rows(folder):
    return list(csv.DictReader((folder / store.TABLE).read_text().splitlines()))


def test_the_code_version_follows_the_source_and_nothing_else(source, tmp_path, monkeypatch):
    before = version.code_version()
    assert before.startswith("9.9+")
    for name in ("a.pyc", "a.py~", ".#a.py"):
        source.with_name(name).write_text("x = 2")
    monkeypatch.setattr(version, "_ROOT", shutil.copytree(source.parents[1], tmp_path / "moved"))
    assert version.code_version() == before
    (tmp_path / "moved/scheduler/a.py").write_text("x = 2")
    assert version.code_version() != before


@pytest.mark.usefixtures("tables_only")
@pytest.mark.parametrize("retry", [False, True])
def test_other_code_adds_nothing_to_a_sweep(sweep, tmp_path, monkeypatch, retry):
    out = conduct.conduct(sweep(SIZES), tmp_path / "out").folder
    assert {row["code_version"] for row in rows(out)} == {version.code_version()}
    before = files(out)
    monkeypatch.setattr(store, "CODE_VERSION", "0.2.0+edited")
    with pytest.raises(InputError, match=r"holds 2 runs made by .* 0\.2\.0\+edited.* another --out"):
        conduct.conduct(sweep(SIZES, {"seeds": 2}), out, retry=retry)
    assert files(out) == before


def test_a_sweep_of_the_first_release_opens_and_is_not_extended(cproxy, tmp_path):
    out = shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "out")
    outcomes = (out / store.OUTCOMES).read_bytes()
    cproxy("report", out)
    assert "Made by cproxy-testbed 0.1.0" in (out / store.PAGE).read_text()
    command = ["sweep", out / "study.toml", "--out", out]
    assert "made by cproxy-testbed 0.1.0" in cproxy(*command, "--seeds", 2, status=2).err
    assert "Nothing was run" in cproxy(*command).out
    assert (out / store.OUTCOMES).read_bytes() == outcomes
    assert store.Saved(out).design.format == 1  # so that release can still extend it
    stored = [json.loads(line)["model_time_s"] for line in outcomes.splitlines()]
    assert [float(row["model_time_s"]) for row in rows(out)] == stored


def test_rows_of_different_code_in_one_file_are_not_in_one_mean(sweep, tmp_path):
    three = sweep("seeds = 3")
    with store.claim(tmp_path / "out", three.design) as saved:
        for run, code, energy_j in zip(three.runs, (None, "new", "new"), (1, 10, 20), strict=True):
            saved.record(
                Outcome(run=run.point.key, status="ok", code_version=code, from_request_energy_j=energy_j)
            )
    (cell,) = table.cells(store.Saved(saved.folder)).values()
    assert (cell.mean("from_request_energy_j")[0], cell.count("invalid")) == (15, 1)


def test_an_unrecorded_result_of_other_code_is_kept_and_not_used(sweep, tmp_path):
    one = sweep("")
    key = one.runs[0].point.key
    with store.claim(tmp_path / "out", one.design) as saved:
        shutil.copytree(RUN_OF_FIRST_RELEASE, saved.folder / f"runs/{key}-1")
        assert conduct._attempt_folder(one.runs[0], saved).name == f"{key}-2"
        saved.record(Outcome(run=key, status="invalid", folder=f"runs/{key}-2"))
        assert conduct._attempt_folder(one.runs[0], saved).name == f"{key}-3"


def test_an_edit_during_an_emulation_stops_the_sweep(sweep, source, tmp_path, monkeypatch):
    def emulate(*_):
        source.write_text("x = 2")
        raise RunError("no network here")

    monkeypatch.setattr(trial, "_emulate", emulate)
    monkeypatch.setattr(trial, "is_virtual", lambda _: True)
    with pytest.raises(InputError, match="changed during the sweep"):
        trial.carry_out(sweep("").runs[0], tmp_path / "run")


def test_a_worker_needs_the_same_code_in_memory_and_on_disk(sweep, source):
    sent = parcel.Parcel(sweep("").runs[0])
    parcel._require_same_code(sent)
    source.write_text("x = 2")
    for of_the_sweep in (store.CODE_VERSION, version.code_version()):
        sent.version = of_the_sweep
        with pytest.raises(InputError, match="restart the worker"):
            parcel._require_same_code(sent)


def test_a_benchmark_resumes_only_with_its_own_code(source, tmp_path):
    (work := tmp_path / "section").mkdir()
    require_same_code(work)
    (work / "run.costs").touch()
    require_same_code(work)
    source.write_text("x = 2")
    with pytest.raises(SystemExit, match="without --resume"):
        require_same_code(work)


def test_a_failed_download_has_no_figures():
    result = load_result(RUN_OF_FIRST_RELEASE)
    first, *others = result.stations
    result = result.model_copy(update={"stations": [first.model_copy(update={"complete": False}), *others]})
    fields = trial._measured(result)
    assert fields.keys() == {"status", "note", "backend_used", "time_used"}
    assert fields["status"] == "failed" and f"did not reach {first.name}" in fields["note"]
