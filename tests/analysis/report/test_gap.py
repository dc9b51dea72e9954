"""The parts add up on real runs, and a delay that is put into a run's events turns up in the right part."""

import json

import pytest

from analysis.report import gap
from analysis.report.saved import Run
from analysis.results.assemble import analyse
from analysis.results.record import Record

DELAY_S = 0.1


def parts_of(folder):
    run = Run(folder)
    return gap.breakdown(run.record, run.result)


def test_the_parts_add_up_to_the_gap_of_every_group(runs):
    for run in map(Run, runs.iterdir()):
        for group in run.result.groups:
            parts, time_s = gap.breakdown(run.record, run.result, group), group.download_time_s
            assert list(parts) == list(gap.PARTS)
            assert sum(parts.values()) == pytest.approx(time_s.emulated - time_s.model, abs=1e-5), run.name
            assert abs(parts["remainder"]) < 0.04 * time_s.model, run.name


def test_only_loss_costs_repair_and_only_failures_cost_failures(runs):
    lossy, failures, clean = (parts_of(runs / name) for name in ("lossy-stages", "failures", "names"))
    assert lossy["repair"] > 0.1
    assert failures["failures"] == pytest.approx(
        sum(f.cost_s for f in Run(runs / "failures").result.failures)
    )
    assert failures["failures"] > 0.9 * sum(failures.values())
    assert clean["repair"] == clean["failures"] == lossy["failures"] == 0


@pytest.mark.parametrize("part", ["ramp_up", "rate_error", "hand_over"])
def test_a_delay_is_blamed_on_its_cause(runs, part):
    """The last sender's download begins late, or lasts longer, or its turn begins late."""
    run = Run(runs / "names")
    before, last = gap.breakdown(run.record, run.result), run.result.schedule[-1].station
    fetched = run.record.spans(last, "wwan_rx")
    since_s = {
        "ramp_up": run.result.clock_s,
        "rate_error": fetched[-2].end_s - 1e-5,
        "hand_over": run.record.find("turn", station=last)[-1]["start_s"] - 1e-5,
    }[part]
    for path in (run.folder / "events").iterdir():
        events = [json.loads(line) for line in path.read_text().splitlines()]
        for event in events:
            for key in {"t_s", "start_s"} & set(event):
                event[key] += DELAY_S * (event[key] > since_s + 1e-6)
        path.write_text("".join(json.dumps(event) + "\n" for event in events))
    record = Record(run.folder, run.result.scenario)
    after = gap.breakdown(record, analyse(record, run.curves))
    assert after == pytest.approx(before | {part: before[part] + DELAY_S}, abs=0.002)


def test_a_download_that_never_ended_has_no_gap(runs):
    run = Run(runs / "names")
    group = run.result.groups[0]
    never = group.download_time_s.model_copy(update={"emulated": None})
    assert gap.breakdown(run.record, run.result, group.model_copy(update={"download_time_s": never})) == {}
