"""Loading a case, and a user's table of requests."""

from collections import Counter

import pytest

from topologies.errors import InputError
from topologies.placement.loading import drawn_case, load_case
from topologies.placement.script import Request
from topologies.scenario.loading import load_scenario


def test_a_plain_scenario_gets_the_usual_tables():
    case, demand = load_case("lab")
    assert (len(demand.cells), len(demand.contents), demand.count) == (4, 100, 400)
    assert demand.duration_s == pytest.approx(200) and case.storage.total_bytes(4) == 80e6
    assert case.one_group.content.length_bytes == 10**6


def test_a_case_opens_again_from_its_dump_and_is_no_run(tmp_path):
    case, _ = drawn_case(3)
    assert load_case("drawn", {"seed": 3})[0] == case != drawn_case(4)[0]
    (tmp_path / "case.json").write_text(case.model_dump_json())
    assert load_case(tmp_path / "case.json")[0] == case
    with pytest.raises(InputError, match="give it to `cproxy place`"):
        load_scenario(tmp_path / "case.json")


def test_drawn_requests_follow_each_cells_own_demand():
    own = {"cells.cell2.interval": "0.5s", "cells.cell2.favourite": 40, "cells.cell2.backhaul.delay": "9ms"}
    case, demand = load_case("towns", {"demand.requests": 20_000, "demand.interval": "2s", **own})
    requests = demand.requests(seed=1)
    assert requests == demand.requests(seed=1) != demand.requests(seed=2)
    assert requests[-1].at_s == pytest.approx(20_000 / 3.5, rel=0.03)
    first, second = (Counter(each.content for each in requests if each.cell == cell) for cell in (0, 1))
    assert second.total() / first.total() == pytest.approx(4, rel=0.1)
    assert second[39] / second[40] == pytest.approx(2**1.2, rel=0.1) and first.most_common(1)[0][0] == 0
    assert (case.backhaul_of("cell2").delay_s, case.backhaul_of("cell2").rate_bps) == (0.009, 12e6)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"storage.budgit": "1MB"}, "did you mean 'budget'"),
        ({"storage.budget": 80}, "storage.budget"),
        ({"storage.edge": "11MB"}, "over the budget"),
        ({"storage.policy": "fifo"}, "'lru' or 'popular'"),
        ({"catalogue.contents": 10**9}, "less than or equal to 10000"),
        ({"catalogue.contents": 10**4, "demand.cells": 11}, "over 100,000"),
        ({"demand.interval": "0s"}, "demand.interval"),
        ({"cells.cell9.interval": "1s"}, "choose from cell1, cell2"),
        ({"cells.cell1.favourite": 51}, "choose 1 to 50"),
        ({"failures": [{"at": "1s", "cache": "edge"}]}, "choose from core, cell1"),
        ({"events": [{"at": "1s", "action": "kill", "station": "sta1"}]}, r"add \[\[failures\]\]"),
        ({"stations.0.wwan_snr_db": 10}, "needs steady links"),
        ({"air": {}}, "does not take this"),
        ({"demand.file": "absent.csv"}, "absent.csv"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_fault_is_named(overrides, words):
    with pytest.raises(InputError, match=words):
        load_case("towns", overrides)


@pytest.fixture
def table(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "asked.csv").write_text(text, encoding=encoding)
        (tmp_path / "case.toml").write_text(
            'stations = [{name = "a", wwan = "1Mbit/s", wlan = "1Mbit/s"}]\ndemand.file = "asked.csv"'
        )
        return load_case(tmp_path / "case.toml")[1]

    return load


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,cell,content\n10,2,é\n11.5,10.0,b\n13,2,é\n", "utf-8"),
        ("Monday\n\nContent;Cell ID;Time (ms);note\ne\u0301;2;3000;x\nb;10;1500;\né;2;0;\n", "utf-16"),
        ("time\tcell\tfile\n9:00:00\t2\té\n9:00:01,5\t10\tb\n9:00:03\t2\té\n", "cp1252"),
        (
            "at,cell,url\n"
            "2026-01-31T23:59:59Z,2,é\n2026-02-01 01:00:00.5+01:00,10,b\n2026-02-01 00:00:02,2,é",
            "utf-8",
        ),
    ],
    ids=["plain", "spreadsheet", "clock", "dates"],
)
def test_a_table_names_the_cells_and_the_contents(table, text, encoding):
    demand = table(text, encoding)
    assert (demand.cells, demand.contents) == (["cell2", "cell10"], ["é", "b"])
    assert demand.requests(seed=1) == [Request(0, 0, 0), Request(1.5, 1, 1), Request(3, 0, 0)]
    assert demand.duration_s == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "has 0 rows"),
        ("1,a,x\n2,,x", "line 3: the cell is missing"),
        ("1,core,x", "line 2: 'core' is the site"),
        ("soon,a,x", "line 2, column 1: expected a number"),
        ("1,a,x\n2026-01-01 10:00,a,x", "span more than a year"),
        ("46095.416678,a,x", "may be a spreadsheet's date"),
        ("1,a,x,y", "line 2: the row has 4 cells"),
        ("".join(f"1,{n},x\n" for n in range(65)), "65 cells, and the limit is 64"),
    ],
    ids=range(8),
)
def test_a_fault_in_a_table_is_named(table, rows, words):
    with pytest.raises(InputError, match=words):
        table(f"time,cell,content\n{rows}")
