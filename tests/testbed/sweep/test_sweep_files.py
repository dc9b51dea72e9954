"""What a sweep file stands for, and what is refused before any run."""

import codecs
import shutil

import pytest

from testbed.sweep.definition import bundled_sweeps, load_sweep
from topologies.errors import InputError


def keys(sweep):
    return [run.point.key for run in sweep.runs]


def test_every_combination_is_run_for_each_seed_and_repeat(sweep):
    runs = sweep("""
        seeds = [3, 7]
        repeats = 2
        [set]
        alpha = 0.25
        [grid]
        network.backhaul.rate = ["10Mbit/s", "1Gbit/s"]
        "stations.b.wlan_loss" = ["1%"]
        [cases.plan]
        thrifty = { scheduler = "lsso", alpha = 0 }
        equal = { scheduler = "ecs" }
    """).runs
    found = [
        (run.scenario.seed, run.scenario.network.backhaul.rate_bps, run.scenario.alpha, run.point.repeat)
        for run in runs
    ]
    assert found == [(s, r, a, n) for s in (3, 7) for r in (1e7, 1e9) for a in (0, 0.25) for n in (1, 2)]
    assert {tuple(s.wlan_loss for s in run.scenario.stations) for run in runs} == {(0, 0.01)}
    assert len({run.point.key for run in runs}) == 16


def test_the_command_line_narrows_axes_and_sets_keys(sweep):
    text = "repeats = 3\n[grid]\nalpha = [0, 1]\n[cases.plan]\nx = {}\ny = { stages = 2 }"
    changed = sweep(text, {"by": "model", "seeds": 2}, {"alpha": 0.5, "plan": ["y"], "content.size": "1MB"})
    assert [(r.scenario.seed, r.scenario.alpha, r.scenario.stages) for r in changed.runs] == [
        (1, 0.5, 2),
        (2, 0.5, 2),
    ]
    assert changed.runs[0].scenario.content.length_bytes == 10**6
    assert "content.size = 1MB" in changed.design.title


def test_a_run_is_known_by_what_its_files_hold_and_not_where_they_lie(sweep_file, tmp_path):
    path = sweep_file('[set]\ncontent.file = "movie"')
    path.with_name("movie").write_bytes(b"first")
    moved = shutil.copytree(path.parent, tmp_path / "moved") / path.name
    assert keys(load_sweep(str(moved))) == keys(load_sweep(str(path)))
    moved.with_name("movie").write_bytes(b"other")
    assert keys(load_sweep(str(moved))) != keys(load_sweep(str(path)))


def test_a_file_saved_by_notepad_means_the_same(sweep_file):
    path = sweep_file('title = "Débit"\n[grid]\nalpha = [0, 0.5]\n')
    plain = load_sweep(str(path))
    text = path.read_text(encoding="utf-8").replace("\n", "\r\n")
    path.write_bytes(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))
    assert load_sweep(str(path)) == plain


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("repeat = 2", "did you mean 'repeats'"),
        ("seeds = [1, 1]", "seeds: give a count"),
        ("seeds = true", "seeds: give a count"),
        ("timeout = 60", "has no unit"),
        ("[grid]\nalpah = [0]", "did you mean 'alpha'"),
        ("[grid]\nalpha = 1", "grid.alpha: should be a list"),
        ("[grid]\nalpha = [0, 0]", "stands twice"),
        ("[grid]\nalpha = [0, 1, 2]", "at alpha = 2"),
        ("[grid]\ncontent.size = [20]", "has no unit"),
        ('[grid]\ncontent.size = ["1MB"]\n"content.size" = ["2MB"]', "stands twice"),
        ("[grid]\nseed = [1, 2]", "already varied by seeds"),
        ("seeds = 2\n[set]\nseed = 4", "would replace it"),
        ("[grid]\nalpha = [0]\n[cases.c]\nx = { alpha = 1 }", "already varied by alpha"),
        ("[cases.status]\nx = {}", "a column of that name"),
        ("seeds = 20000\nrepeats = 1000000", "limit of 20000"),
        ("".join(f"[cases.c{n}]\nx = {{}}\n" for n in range(9)), "limit of 8"),
        ('[grid]\nalpha = [0]\n[plot]\nx = "beta"', "choose from alpha"),
        ('[grid]\nalpha = [0]\n[plot]\nrelative_to = "ecs"', "there is no line"),
        ('by = "model"\n[plot]\ny = "first_byte"', "the model has no first_byte"),
    ],
)
def test_a_fault_is_told_with_its_file(sweep, text, words):
    with pytest.raises(InputError, match=r"study\.toml") as caught:
        sweep(text)
    assert words in str(caught.value)


def test_the_bundled_sweeps_load():
    axes = {name: list(load_sweep(name, {"seeds": 1}).design.axes) for name in bundled_sweeps()}
    assert axes == {
        "figure4": ["alpha"],
        "figure5": ["draw.stations", "algorithm"],
        "figure6": ["technology", "algorithm"],
        "figure7": ["content.size", "algorithm"],
        "placement": ["network.backhaul.rate", "network.backhaul.delay", "placement", "cache"],
        "reality": ["step", "download"],
    }
