"""`cproxy place` without --emulate, and `cproxy mark` on a placer."""

import json

import pytest

FIGURES = ("hit_ratio", "download_time_s", "backhaul_bytes", "transit_bytes")


def test_the_json_has_the_best_division_and_its_figures(cproxy):
    result = json.loads(cproxy("place", "towns", "--json").out)
    assert result["storage_bytes"] == {"edge": 3 * 10**6, "core": 28 * 10**6}
    assert all(result[key] == {"model": result["best"][key], "emulated": None} for key in FIGURES)
    assert [point["edge_bytes"] for point in result["curve"]] == [room * 10**6 for room in range(11)]
    assert result["transit_bytes"]["model"] == pytest.approx(120e6 * (1 - result["hit_ratio"]["model"]))
    assert result["backhaul_bytes"]["model"] == pytest.approx(120e6 * (1 - result["best"]["edge_hit_ratio"]))
    assert any("sees only what the edges miss" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("storage", "edge_mb", "core_mb"),
    [
        ('{budget = "40MB", edge = "2.5MB"}', 2.5, 30),
        ('{budget = "40MB", core = "8MB"}', 8, 8),
        ('{edge = "2MB"}', 2, 0),
        ('{edge = "1MB", core = "1TB"}', 1, 1e6),
        ('{budget = "0B"}', 0, 0),
    ],
)
def test_a_case_may_fix_the_division(cproxy, storage, edge_mb, core_mb):
    result = json.loads(cproxy("place", "towns", "--set", f"storage={storage}", "--json").out)
    assert result["storage_bytes"] == {"edge": edge_mb * 1e6, "core": core_mb * 1e6}


def test_a_saved_placement_shows_names_as_text_opens_again_and_is_kept(cproxy, tmp_path):
    (tmp_path / "asked.csv").write_text("time,cell,content\n0,<b>north,=x\n50,<b>north,=x\n90,south,=x\n")
    said = cproxy("place", "towns", "--set", "demand.file=asked.csv", "--out", "out").out
    assert " best\n" in said and "\n<b>north " in said
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;north" in page and "<b>north" not in page
    assert (tmp_path / "out/curve.png").read_bytes().startswith(b"\x89PNG")
    saved = json.loads((tmp_path / "out/placement.json").read_text())
    assert saved["hit_ratio"]["model"] == pytest.approx(2 / 3)  # the caches begin empty
    assert json.loads(cproxy("place", "out", "--json", "--out", "again").out) == saved
    assert "holds an earlier run" in cproxy("place", "city", "--out", "out", status=2).err


def test_an_overloaded_link_is_named(cproxy):
    assert (
        "the backhaul of cell1 is overloaded"
        in cproxy("place", "islands", "--set", "demand.interval=0.2s").out
    )


def write_placer(tmp_path, body):
    (tmp_path / "my.py").write_text(f"def place(network, demand, budget):\n    {body}\n")


def test_a_placer_gets_the_problem_and_its_answer_is_modelled(cproxy, tmp_path):
    write_placer(
        tmp_path,
        """print(budget, network.time_s("cell1", "edge") < network.time_s("cell1", "origin"))
    held = {"cell2": ["content1"], "core": {"content2"}}
    print(round(sum(demand["cell1"].values()), 6), network.mean_time_s(held))
    return held""",
    )
    printed = cproxy("place", "towns", "--placer", "my.py:place", "--json")
    result, said = json.loads(printed.out), printed.err.split()
    assert said[:3] == ["40", "True", "0.125"] and float(said[3]) == pytest.approx(result["idle_time_s"])
    assert {cache["site"]: cache["holds"] for cache in result["caches"]} == {
        "cell2": ["content1"],
        "core": ["content2"],
    }
    weights = [rank**-1.2 for rank in range(1, 51)]
    assert result["hit_ratio"]["model"] == pytest.approx((weights[0] / 4 + weights[1]) / sum(weights))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("pass", "gave None; return a dict"),
        ("return {'edge': []}", "named the site 'edge'; choose from core, cell1"),
        ("return {'core': 'content1'}", "gave core 'content1'"),
        ("return {'core': [1]}", "gave core 1, which is no content"),
        ("return {'core': __import__('itertools').repeat('content1')}", "a content twice"),
        ("return {'core': network.contents}", "placed 50 copies, and the budget is 40"),
        ("return 1 / 0", "ZeroDivisionError: division by zero (line 2)"),
        ("return network.time_s('core', 'edge')", "one of network.cells"),
    ],
    ids=range(8),
)
def test_a_placers_fault_is_named(cproxy, tmp_path, body, words):
    write_placer(tmp_path, body)
    assert words in cproxy("place", "towns", "--placer", "my.py:place", status=2).err


def test_a_scheduler_with_one_of_a_placers_names_is_still_a_scheduler(cproxy, tmp_path):
    (tmp_path / "my.py").write_text("def one(group, demand):\n    return [(group[0].name, demand)]\n")
    assert "against lsso" in cproxy("mark", "my.py:one", "--groups", 2).out


def test_a_placer_that_fails_in_marking_gets_the_command_to_see_it_again(cproxy, tmp_path):
    write_placer(tmp_path, "while True: pass")
    said = cproxy("mark", "my.py:place", "--timeout", 1, "--seed", 7, status=2).err
    assert (
        "the placer gave no answer in 1 s" in said
        and "cproxy place drawn --seed 7 --placer my.py:place" in said
    )
