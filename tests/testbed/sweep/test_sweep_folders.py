"""Sweeps by model: their table and page, resuming, and the care of their folder."""

import csv
import errno
import threading
import time

import pytest
from typer.testing import CliRunner

from testbed.cli import app
from testbed.sweep import conduct, page, plot, store, table, trial
from testbed.sweep.store import Outcome
from topologies.errors import InputError, RunError

SIZES = 'by = "model"\n[grid]\ncontent.size = ["1MB", "2MB", "4MB"]'


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def unpublished(monkeypatch):
    """Drawing takes a second, and most tests do not look at it."""
    monkeypatch.setattr(conduct, "_publish", table.write)


@pytest.fixture
def begun(monkeypatch):
    """The runs that were started."""
    runs, carry_out = [], trial.carry_out
    monkeypatch.setattr(trial, "carry_out", lambda run, *rest: runs.append(run) or carry_out(run, *rest))
    return runs


def test_the_command_records_a_failure_and_goes_on(sweep_file, tmp_path):
    path = sweep_file("""
        by = "model"
        title = "<script>alert(1)</script>"
        [grid]
        network.edge.rate = ["1Mbit/s", "1Gbit/s"]
        [cases.plan]
        "=broken" = { scheduler = "mine.py:plan" }
        "<b>$equal$" = { scheduler = "ecs" }
    """)
    path.with_name("mine.py").write_text("def plan(stations, size_bytes):\n    return 1 / 0\n")
    out = tmp_path / "out"
    done = CliRunner().invoke(app, ["sweep", str(path), "--out", str(out)])
    assert isinstance(done.exception, RunError)
    assert "4 runs by model: 2 ok, 2 failed" in done.stdout
    assert "left]" in done.stderr

    failed, slow, _, fast = read(out / "runs.csv")
    assert (failed["plan"], failed["status"], failed["model_time_s"]) == ("'=broken", "failed", "")
    assert "ZeroDivisionError" in failed["note"]
    assert (slow["backend_used"], float(slow["network.edge.rate_bps"])) == ("model", 1e6)
    # 150 kB each at 4 Mbit/s, or at half of the 1 Mbit/s segment, and then 300 kB at 20 Mbit/s.
    assert float(slow["model_time_s"]) == float(fast["corrected_time_s"]) == pytest.approx(0.3 + 0.12)
    assert float(slow["corrected_time_s"]) == pytest.approx(2.4 + 0.12)

    assert page.is_sweep(out) and not page.is_sweep(tmp_path)
    html = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;alert" in html and "&lt;b&gt;$equal$" in html and "ZeroDivisionError" in html
    assert "<script>alert" not in html and 'src="http' not in html and 'href="http' not in html
    assert (out / "plot.pdf").read_bytes().startswith(b"%PDF")


def test_a_dry_run_lists_the_runs_and_writes_nothing(sweep_file, tmp_path):
    path = sweep_file('[grid]\ncontent.size = ["10MB", "20MB"]\nscheduler = ["solo"]')
    done = CliRunner().invoke(app, ["sweep", str(path), "--out", str(tmp_path / "out"), "--dry-run"])
    assert "20MB" in done.stdout
    assert "2 of 2 runs to do by emulation, about 0:01:20" in done.stdout  # 20 s, 40 s and two set-ups
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("unpublished")
@pytest.mark.parametrize(
    ("stop", "told"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), RunError)]
)
def test_a_stopped_sweep_shows_its_gaps_and_resumes(sweep, tmp_path, monkeypatch, begun, stop, told):
    out, record = tmp_path / "out", store.Saved.record

    def record_one(saved, outcome):
        if saved.attempts:
            with (out / store.OUTCOMES).open("a") as file:
                file.write(outcome.model_dump_json()[:30])
            raise stop
        record(saved, outcome)

    with monkeypatch.context() as patch, pytest.raises(told):
        patch.setattr(store.Saved, "record", record_one)
        conduct.conduct(sweep(SIZES), out)
    assert [row["status"] for row in read(out / "runs.csv")] == ["ok", "pending", "pending"]
    begun.clear()
    conduct.conduct(sweep(SIZES), out)
    assert [run.point.values["content.size"] for run in begun] == ["2MB", "4MB"]
    assert table.tally(store.Saved(out)) == "3 runs by model: 3 ok"


@pytest.mark.usefixtures("unpublished")
def test_a_sweep_may_grow_but_not_change(sweep, tmp_path, begun):
    out = tmp_path / "out"
    conduct.conduct(sweep(SIZES), out)
    conduct.conduct(sweep(SIZES, {"seeds": 2}), out)
    assert [run.point.seed for run in begun] == [1, 1, 1, 2, 2, 2]
    before = {file: file.read_bytes() for file in out.iterdir()}
    for other in (sweep(SIZES), sweep(SIZES, {"seeds": 2}, {"alpha": 0})):
        with pytest.raises(InputError, match="not in this sweep"):
            conduct.conduct(other, out)
    assert {file: file.read_bytes() for file in out.iterdir()} == before


@pytest.mark.usefixtures("unpublished")
def test_only_retry_repeats_a_failed_or_invalid_run(sweep, tmp_path, begun):
    three = sweep(SIZES)
    with store.claim(tmp_path / "out", three.design) as saved:
        for run, status in zip(three.runs, ("failed", "ok", "invalid"), strict=True):
            saved.record(Outcome(run=run.point.key, status=status, code_version=store.CODE_VERSION))
    conduct.conduct(three, saved.folder)
    assert not begun
    assert table.tally(conduct.conduct(three, saved.folder, retry=True)) == "3 runs by model: 3 ok"
    assert begun == three.runs[::2]


def test_a_folder_that_is_not_ours_is_refused(sweep, tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds runs\.csv"):
        conduct.conduct(sweep(SIZES), tmp_path)
    with pytest.raises(InputError, match="choose another --out"):
        conduct.conduct(sweep(SIZES), tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").read_text() == "mine"
    with store.claim(tmp_path / "out", sweep(SIZES).design), pytest.raises(InputError, match="another sweep"):
        conduct.conduct(sweep(SIZES), tmp_path / "out")


def test_invalid_runs_are_marked_and_in_no_mean_and_repeats_are_one_sample(sweep, tmp_path):
    six = sweep('seeds = 3\nrepeats = 2\n[plot]\ny = "time"')
    times_s = [(1, "ok"), (3, "ok"), (4, "ok"), (50, "invalid"), (60, "invalid"), (70, "failed")]
    with store.claim(tmp_path / "out", six.design) as saved:
        for run, (time_s, status) in zip(six.runs, times_s, strict=True):
            saved.record(
                Outcome(run=run.point.key, status=status, emulated_time_s=time_s, model_time_s=run.point.seed)
            )
    table.write(saved)
    (means,) = read(saved.folder / "means.csv")
    assert (means["ok"], means["invalid"], means["failed"]) == ("3", "2", "1")
    assert float(means["emulated_time_s"]) == 3  # of 2 and 4
    assert float(means["emulated_time_s_ci95"]) == pytest.approx(12.706, rel=1e-4)  # Student's t, n = 2
    assert float(means["model_time_s"]) == 1.5  # the same two seeds
    (ax,) = plot.draw(saved).axes
    assert [bar.get_height() for bar in ax.patches] == [3]
    assert [line.get_ydata()[0] for line in ax.lines if line.get_marker() == "x"] == [50, 60]


@pytest.mark.usefixtures("unpublished")
def test_lines_can_be_relative_to_one_of_them_in_panels(sweep, tmp_path):
    text = f"""{SIZES}
        scheduler = ["solo", "ecs"]
        stations.a.wlan = ["20Mbit/s", "4Mbit/s"]
        [plot]
        y = "time"
        panels = "stations.a.wlan"
        relative_to = "solo"
    """
    fast, slow = plot.draw(conduct.conduct(sweep(text), tmp_path / "out")).axes
    for ax, ratio in ((fast, 0.5 + 0.2), (slow, 0.5 + 0.5 + 0.1)):
        solo, ecs = (line for line in ax.lines if line.get_linestyle() == "-")
        assert list(ecs.get_xdata()) == [1e6, 2e6, 4e6]
        assert (list(solo.get_ydata()), list(ecs.get_ydata())) == ([1] * 3, pytest.approx([ratio] * 3))


def test_emulations_on_one_host_take_turns(sweep, tmp_path, monkeypatch):
    steps, waits = [], []

    def emulate(*_):
        steps.append("start")
        time.sleep(0.1)
        steps.append("end")
        raise RunError("no network here")

    monkeypatch.setattr(trial, "_TURN", tmp_path / "lock")
    monkeypatch.setattr(trial, "_emulate", emulate)
    threads = [
        threading.Thread(target=trial.carry_out, args=(run, tmp_path, lambda: waits.append(1)))
        for run in sweep("repeats = 3").runs
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert steps == ["start", "end"] * 3
    assert waits
