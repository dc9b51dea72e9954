"""`cproxy paper`, on short axes and few draws."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from analysis import figures
from analysis.paper import claims, evaluation
from analysis.paper.assumptions import Assumptions, read_assumptions
from analysis.paper.experiments import one_draw
from analysis.paper.series import Draws, Estimate
from scheduler import evaluate, schedule
from topologies.links.channels import draw_group

SHORT = "table_stations = [5, 10]\nfigure_stations = [5, 10]\nm = [0.5, 2]\ndoppler_hz = [0.01]\n"


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_it_writes_every_figure_from_the_draws(cproxy):
    Path("mine.toml").write_text(SHORT + 'lte = ["5Mbit/s", "90Mbit/s"]\n')
    out, err = cproxy("paper", "--runs", 3, "--seed", 4, "--out", "out", "--assumptions", "mine.toml")
    assert "100%" in err
    assert {path.name for path in Path("out").iterdir()} == {*evaluation.FILES, evaluation.ASSUMPTIONS_FILE}
    for stem in ("table3", *(f"figure{n}" for n in range(4, 10))):
        assert Path(f"out/{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"out/{stem}.pdf").read_bytes().startswith(b"%PDF")
        assert all(
            math.isfinite(float(r.get("ci95") or r["objective_ci95"])) for r in rows(f"out/{stem}.csv")
        )

    groups = {seed: draw_group(10, seed, [5e6, 90e6]) for seed in (4, 5, 6)}
    times_s = [evaluate(g, schedule(g, 5 * 10**9, seed=seed)).download_time_s for seed, g in groups.items()]
    points = {(r["quantity"], r["scheduler"], r["stations"]): r for r in rows("out/figure5.csv")}
    point = points["download_time", "1-LSSO", "10"]
    assert float(point["mean"]) == approx(np.mean(times_s))
    assert float(point["ci95"]) == approx(stats.t.ppf(0.975, 2) * stats.sem(times_s))
    assert min(float(row["objective_percent"]) for row in rows("out/table3.csv")) > -1e-6

    found = rows("out/claims.csv")
    assert {row["section"] for row in found} == {f"6.{n}" for n in range(1, 7)}
    assert all(row["claim"] in out for row in found)
    assert "3 draws, seeds 4 to 6, changed assumptions" in Path("out/claims.md").read_text(encoding="utf-8")
    assert read_assumptions(Path("out/assumptions-used.toml")) == read_assumptions(Path("mine.toml"))


def test_the_papers_lead_over_rso_appears_only_with_the_variant():
    given = Assumptions(table_stations=[5], figure_stations=[5, 10], m=[0.5], stages=[1], doppler_hz=[0.001])
    found = claims.all_claims(Draws([one_draw(given, seed) for seed in range(1, 31)]))
    as_defined, variant = (claim.verdict for claim in found if claim.paper == "18.7% to 36.1%")
    assert as_defined == "differs" != variant


def test_links_that_hardly_fade_cost_what_steady_ones_do():
    strong = {"wwan_snr_db": [50, 50], "wlan_snr_db": [50, 50], "m": [5], "table_stations": [2]}
    costs = [
        cost
        for case, cost in one_draw(Assumptions(**strong), 1).items()
        if case.part in ("figure8", "figure9")
    ]
    assert [cost.download_time_s for cost in costs] == approx([costs[1].download_time_s] * len(costs))


@pytest.mark.parametrize(
    ("mean", "ci95", "verdict"),
    [
        (10, math.nan, "agrees"),
        (14, 3, "agrees"),
        (12, 1, "near"),
        (13, 1, "differs"),
        (7, math.nan, "differs"),
    ],
)
def test_verdicts(mean, ci95, verdict):
    assert claims.judge((1, Estimate(1, 0)), (10, Estimate(mean, ci95))) == verdict


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dopler_hz = [1]", "doppler_hz"),
        ("lte = []", "lte"),
        ("m = [2, 1]", "out of order"),
        ("wwan_snr_db = [5]", "differ in length"),
        ('wlan_11n = [{ reach = 1, rate = "6Mbit/s" }]', "spans the disc"),
        (SHORT + "wwan_snr_db = [-20]\nwlan_snr_db = [9]", "nearly always silent"),
    ],
)
def test_bad_assumptions(cproxy, text, message):
    Path("mine.toml").write_text(text)
    assert message in cproxy("paper", "--runs", 1, "--assumptions", "mine.toml", status=2).err


def test_a_folder_that_cannot_be_written_is_refused_before_the_draws(cproxy):
    Path("file").touch()
    assert cproxy("paper", "--out", "file/paper", status=2).err.startswith(
        "error: cannot write to file/paper"
    )


def test_a_ratios_interval_covers_the_truth_19_times_in_20():
    rng = np.random.default_rng(1)
    below = rng.uniform(1, 3, (500, 100))
    estimates = [figures.ratio_ci(2 * row + rng.normal(size=100), row) for row in below]
    assert np.mean([abs(ratio - 2) <= ci95 for ratio, ci95 in estimates]) == approx(0.95, abs=0.03)


def test_a_spreadsheet_gets_no_formula(tmp_path):
    figures.write_csv(tmp_path / "t.csv", "abc", [["=1+1", -2, math.nan]])
    assert rows(tmp_path / "t.csv") == [{"a": "'=1+1", "b": "-2", "c": ""}]
