"""`cproxy schedule` and `cproxy mark`: tables as people save them, and schedulers as people write them."""

import json
import re
import shlex
from pathlib import Path

import pytest
from pytest import approx

from scheduler import SCHEDULERS, Station
from topologies.station_table import read_stations

HEADER = "name,wwan_mbps,wlan_mbps\n"
TABLE = HEADER + "José,8.5,80\nb,16,40\n"
MANUAL = Path(__file__).parents[3] / "docs" / "scheduling.md"


@pytest.fixture(autouse=True)
def table(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE, encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8-sig"),
        (TABLE.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("NAME;WWAN_MBPS;WLAN_MBPS\nJosé;8,5;80\nb;16;40\n", "cp1252"),
        ("Our lab,,\n\n" + HEADER + ",,\nJosé, 8.5 ,80\n\nb,16,40", "utf-8"),
        ("name,wwan,wlan\nJosé,8500 kbit/s,10 MB/s\nb,16Mbps,0.04 Gbit/s\n", "utf-8"),
        ("Wi-Fi (Mbit/s),Note,Station,LTE [kbit/s]\n80,new,José,8500\n40,,b,16000\n", "utf-8"),
        ("name,wwan,wlan\n,Mbit/s,Mbit/s\nJosé,8.5,80\nb,16,40\n", "utf-8"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read_stations(tmp_path / "t.csv") == [Station("José", 8.5e6, 80e6), Station("b", 16e6, 40e6)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("c,0,40", "'0' in 'wwan_mbps' is out of range"),
        ("c,5,-1", "'-1' in 'wlan_mbps' is out of range"),
        ("c,5", "the empty cell in 'wlan_mbps'"),
        ("c,fast,5", "'fast'"),
        ("c,5 parsecs,5", "parsecs"),
        ("c,1e200,5", "check the unit"),
        ("b,5,5", "'b' in 'name' is taken"),
        (",5,5", "the empty cell in 'name'"),
        ("c,5,5,40", "3 cells"),
        ("Total,24.5,120", "summary"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(cproxy, row, message):
    Path("t.csv").write_text(TABLE + row, encoding="utf-8")
    out, err = cproxy("schedule", "t.csv", status=2)
    assert not out
    assert "t.csv, line 4" in err
    assert message in err


@pytest.mark.parametrize("name", SCHEDULERS)
def test_every_scheduler_prints_json(cproxy, name):
    result = json.loads(cproxy("schedule", "t.csv", "--scheduler", name, "--size", "1MB", "--json").out)
    assert sum(chunk["bytes"] for chunk in result["schedule"]) == (2 if name == "solo" else 1) * 10**6
    assert 8 / (8.5 + 16) <= result["download_time_s"] * (1 + 1e-9) <= 1
    assert result["objective"] == approx(result["download_time_s"] / (8 / 8.5 + 8 / 80))


def test_adaptive_prints_its_common_part(cproxy, tmp_path):
    (tmp_path / "t.csv").write_text(HEADER + "a,8,4\nb,8,4\n")
    result = json.loads(
        cproxy("schedule", "t.csv", "--scheduler", "adaptive", "--size", "10MB", "--json").out
    )
    assert (result["common_bytes"], result["download_time_s"]) == (6_000_000, approx(8))
    assert [chunk["bytes"] for chunk in result["schedule"]] == [2_000_000] * 2


def test_flags_override_a_scenario_and_draws_are_the_same_with_or_without_one(cproxy):
    flags = ["--stations", 7, "--seed", 3, "--alpha", 0.4, "--size", "5GB", "--json"]
    drawn = json.loads(cproxy("schedule", *flags).out)
    assert drawn == json.loads(cproxy("schedule", "default", *flags).out)
    assert (len(drawn["schedule"]), drawn["alpha"]) == (7, 0.4)
    assert "set-up rates" in cproxy("schedule", "fading").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("schedule", "there are no stations"),
        ("schedule gone.csv", "gone.csv"),
        ("schedule t.csv --alpha 2", "alpha is 2"),
        ("schedule t.csv --size 0B", "--size"),
        ("schedule t.csv --stations 3", "give one of the two"),
        ("schedule t.csv --scheduler exakt", "did you mean 'exact'"),
        ("schedule t.csv --scheduler gone.py:f", "cannot read the scheduler gone.py"),
        ("schedule t.csv --scheduler my.py", "names no function"),
        ("schedule t.csv --plot front.doc", ".png"),
        ("schedule t.csv --plot t.csv/front.png", "cannot write"),
        ("mark solo", "no sharing order"),
        ("mark rso --alpha nan", "alpha is nan"),
    ],
)
def test_bad_arguments(cproxy, arguments, message):
    assert message in cproxy(*arguments.split(), status=2).err


def write_scheduler(body):
    Path("my.py").write_text(f"def f(stations, size):\n    {body}\n", encoding="utf-8")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("pass", "returned None; return a list of"),
        ("return [size, 0]", "returned the entry 5000000000"),
        ("return [('b', 0.5), ('José', 0.5)]", "not a whole number"),
        ("return [('b', float('nan'))]", "not a whole number"),
        ("return [('b', size - 1)]", "1 too few"),
        ("return [('b', size + 1), ('José', -1)]", "zero or more"),
        ("return [('Jose', size)]", "the nearest is 'José'"),
        ("while True: yield 'b', 1", "listed 'b' twice"),
        ("return 1 / 0", "ZeroDivisionError: division by zero (line 2)"),
        ("raise SystemExit(0)", "raised SystemExit"),
        ("return (", "does not load: SyntaxError"),
        ("pass\ndef f(stations): pass", "give it the parameters (stations, size_bytes)"),
        ("pass\ng = f\ndel f", "has no function 'f'; it defines g"),
    ],
)
def test_a_schedulers_mistakes_are_explained(cproxy, body, message):
    write_scheduler(body)
    out, err = cproxy("schedule", "t.csv", "--scheduler", "my.py:f", status=2)
    assert not out
    assert message in err


def test_a_scheduler_may_print_take_options_use_numpy_and_leave_stations_out(cproxy):
    Path("my.py").write_text(
        "import numpy\ndef f(stations, size, seed):\n    print('seed', seed)\n"
        "    return {stations.pop(): numpy.int64(size)}\n"
    )
    out, err = cproxy("schedule", "t.csv", "--scheduler", "my.py:f", "--seed", 9, "--size", "9B", "--json")
    assert json.loads(out)["schedule"] == [{"station": "b", "bytes": 9}, {"station": "José", "bytes": 0}]
    assert "seed 9" in err


def test_marks_run_from_equal_chunks_to_the_optimum(cproxy):
    def mark(name):
        write_scheduler(f"import scheduler; return scheduler.schedule(stations, size, {name!r})")
        return json.loads(cproxy("mark", "my.py:f", "--groups", 10, "--json").out)

    best, middling, equal = map(mark, ("exact", "rso", "ecs"))
    assert 100 == best["mark"] > middling["mark"] > equal["mark"] == 0
    assert best["against_lsso"]["worse"] == 0
    assert equal["against_lsso"] == {"better": 0, "equal": 0, "worse": 10}


def test_mark_says_how_to_see_a_failure_again(cproxy):
    write_scheduler("return [('sta1', size - (stations[0].wwan_bps > 2e8))]")
    error, replay = cproxy("mark", "my.py:f", status=2).err.strip().split("; to see it again: cproxy ")
    assert cproxy(*shlex.split(replay), status=2).err.strip() == error


@pytest.mark.timeout(20, method="thread")  # the command needs the alarm signal itself
def test_mark_interrupts_a_loop_that_swallows_errors(cproxy):
    write_scheduler(
        "import time\n    while True:\n        try: time.sleep(9)\n        except Exception: pass"
    )
    assert "no answer in 1 s" in cproxy("mark", "my.py:f", "--timeout", 1, status=2).err


def test_the_manual_prints_what_it_says(cproxy):
    def blocks(language):
        return re.findall(rf"```{language}\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)

    own, example = blocks("python")
    Path("my.py").write_text(own)
    for name, table in zip(("stations.csv", "slow-air.csv"), blocks("csv"), strict=True):
        Path(name).write_text(table)
    for block in blocks("console"):
        command, _, shown = block.removeprefix("$ cproxy ").partition("\n")
        assert cproxy(*command.split()).out.startswith(shown)
    assert Path("front.png").read_bytes().startswith(b"\x89PNG")
    exec(example, {})
