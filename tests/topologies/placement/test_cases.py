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
    def load(text, encoding="utf-8", **keys):
        (tmp_path / "asked.csv").write_text(text, encoding=encoding)
        (tmp_path / "case.toml").write_text(
            'stations = [{name = "a", wwan = "1Mbit/s", wlan = "1Mbit/s"}]\ndemand.file = "asked.csv"'
        )
        return load_case(tmp_path / "case.toml", {f"demand.{key}": value for key, value in keys.items()})[1]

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
        ("timestamp,cell,content\n1735725600000,2,é\n1735725601500,10,b\n1735725603000,2,é\n", "utf-8"),
        ("time,cell,content\n23:59:59,2,é\n00:00:00.5,10,b\n00:00:02,2,é\n", "utf-8"),
        ("time,cell,content\n00:00:00.5,10,b\n23:59:59,2,é\n00:00:02,2,é\n", "utf-8"),
        (
            "#Version: 1.0\n#Fields: date time x-edge-location cs-method cs-uri-stem sc-status time-taken\n"
            "2030-12-31\t23:59:59\t2\tGET\té\t200\t0.1\n2031-01-01\t00:00:00.5\t10\tGET\tb\t206\t0.2\n"
            "2031-01-01\t00:00:01\t3\tGET\tx\t404\t0.3\n2031-01-01\t00:00:02\t2\tGET\té\t200\t0.4\n",
            "utf-8",
        ),
    ],
    ids=["plain", "spreadsheet", "clock", "dates", "epoch ms", "midnight", "late entry", "CloudFront"],
)
def test_a_table_names_the_cells_and_the_contents(table, text, encoding):
    demand = table(text, encoding)
    assert (demand.cells, demand.contents) == (["cell2", "cell10"], ["é", "b"])
    assert demand.requests(seed=1) == [Request(0, 0, 0), Request(1.5, 1, 1), Request(3, 0, 0)]
    assert demand.duration_s == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "has no rows"),
        ("1,a,x\n2,,x", "line 3: the empty cell in 'cell'"),
        ("1,core,x", "'core' is the site"),
        ("soon,a,x", "line 2: 'soon' in 'time' is no time"),
        ("1,a,x\n2026-01-01 10:00,a,x", "line 3.*is not a number"),
        ("2026-01-01 10:00,a,x\n2028-01-01 10:00,a,x", "span more than a year"),
        ("22:00:00,a,x\n08:00:00,b,x", "line 3.*next day"),
        ("1.73573E+12,a,x", "has rounded the times"),
        ("1,a,x\n" * 30_000, "limit of 20,000 rows"),
        ("46095.416678,a,x", "--time-unit.*spreadsheet's dates.*demand.time_unit"),
        ("1,a,x,y", "line 2: the row does not have 3 cells"),
        ("".join(f"1,{n},x\n" for n in range(65)), "65 cells, and the limit is 64"),
    ],
    ids=range(12),
)
def test_a_fault_in_a_table_is_named(table, rows, words):
    with pytest.raises(InputError, match=words):
        table(f"time,cell,content\n{rows}")


def test_a_date_column_counts(table):
    demand = table("content,time,cell,Date\na,09:00:10,x,2030-03-03\na,09:00:00,x,2030-03-04\n")
    assert demand.table[-1].at_s == 86_390
    assert table("date,time,edge,url\n2030-03-03,09:00,x,a\n2030-03-03,09:05,x,a\n").table[-1].at_s == 300
    with pytest.raises(InputError, match=r"dates in 'date' may belong to 'time'.*demand.time_column"):
        table("date,time,cell,content\n2030-03-03,10,x,a\n2030-03-04,20,x,a\n")


def test_keys_settle_an_ambiguous_table(table):
    text = "sent;got;cell;content\n1.000;2.000;x;a\n3.000;9.000;x;a\n"
    assert table(text, time_column="got", decimal=",", time_unit="ms").table[-1].at_s == 7


def test_a_rising_column_is_not_taken_for_the_times(table):
    with pytest.raises(InputError, match="no known time column"):
        table("cell,content,load_time\nx,a,1\nx,b,5\n")


def test_a_w3c_log_has_one_list_of_fields(table):
    fields = "#Fields: date time cs-method cs-uri-stem cs(User-Agent) sc-status\n"
    log = fields + "".join(
        f"2030-05-06 10:00:0{n} GET /a Mozilla/5.0+(X11;+Linux;+x64) 200\n" for n in (0, 4)
    )
    assert table(log + fields).table == [Request(0, 0, 0), Request(4, 0, 0)]
    with pytest.raises(InputError, match="several different #Fields"):
        table(log + fields.replace("date time", "time date"))


def test_an_unknown_column_may_hold_the_cells(table):
    assert table("time,content\n0,a\n").cells == ["cell1"]
    assert table("time,content,bytes\n0,a,5\n").cells == ["cell1"]
    with pytest.raises(InputError, match="add time,cell,content"):
        table("time,content,from\n0,a,north\n")
    with pytest.raises(InputError, match="add time,cell,content"):
        table("time,tower,content\n0,north,a\n")


@pytest.mark.parametrize(
    ("before", "after"),
    [("", ""), ("", ' "-" "say \\"hi\\""'), ("example.org:80 ", " 7"), ("nginx[71]: [::1] ", "")],
)
def test_an_access_log_is_one_cell(table, caplog, before, after):
    long_url = "/b c?sig=" + "ab" * 300
    entries = [
        ("31/Dec/2030:23:59:58 +0000", "GET /a HTTP/1.1", 200),
        ("01/Jan/2031:00:59:59 +0100", "GET /gone HTTP/1.1", 404),
        ("01/Jan/2031:01:00:00 +0100", "-", 400),
        ("01/Jan/2031:01:00:01 +0100", "POST /a HTTP/1.1", 200),
        ("01/Jan/2031:01:00:02 +0100", f"GET {long_url} HTTP/2.0", 206),
    ]
    log = "".join(
        f'{before}2001:db8::1 - - [{at}] "{line}" {status} -{after}\n' for at, line, status in entries
    )
    demand = table(log)
    assert (demand.cells, demand.contents) == (["cell1"], ["/a", long_url])
    assert demand.table == [Request(0, 0, 0), Request(4, 0, 1)]
    assert "2 requests are left out" in caplog.text
    with pytest.raises(InputError, match="line 6: this is no whole line"):
        table(log + log[:40])
