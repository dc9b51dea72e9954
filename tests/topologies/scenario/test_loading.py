import json
import re
from pathlib import Path

import pytest

import scheduler
from topologies.errors import InputError
from topologies.scenario.loading import bundled_scenarios, load_scenario
from topologies.scenario.overrides import parse_override
from topologies.scenario.schema import Scenario

DATA = Path(__file__).resolve().parent / "data"
STORED = DATA / "scenario-0.1.toml"
STATION = {"name": "a", "wwan": "1Mbps", "wlan": "1Mbps"}


def event(action, station="sta1", **more):
    return {"at": "1s", "action": action, "station": station, **more}


@pytest.mark.parametrize("source", [*bundled_scenarios(), STORED], ids=lambda source: Path(source).name)
def test_a_result_repeats_its_scenario(tmp_path, source):
    scenario = load_scenario(source)
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario
    (tmp_path / "dump.json").write_text(scenario.model_dump_json(), encoding="utf-8")
    (tmp_path / "result.json").write_text(
        json.dumps({"format": 1, "scenario": scenario.model_dump(mode="json")})
    )
    assert load_scenario(tmp_path / "dump.json") == load_scenario(tmp_path) == scenario


def test_the_stored_scenario_keeps_its_meaning():
    scenario = load_scenario(STORED)
    assert [content.length_bytes for content in scenario.all_contents.values()] == [
        1_572_864,
        STORED.stat().st_size,
    ]
    assert (scenario.stations[0].wwan_bps, scenario.stations[0].wlan_loss) == (20e6, 0.01)
    assert scenario.stations[1].wwan_trace == DATA / "two-seconds.csv"
    assert (scenario.events[0].at_s, scenario.network.backhaul.delay_s) == (0.5, 0.01)


def test_the_manual_lists_every_key():
    manual = (DATA.parents[3] / "docs" / "scenarios.md").read_text(encoding="utf-8")
    schema = Scenario.model_json_schema()
    keys = {key for table in [schema, *schema["$defs"].values()] for key in table["properties"]}
    assert keys - set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual)))) == set()


@pytest.mark.parametrize("name", ["lsso", "exact"])
def test_every_default_station_gets_a_chunk(name):
    group = [scheduler.Station(s.name, s.wwan_bps, s.wlan_bps) for s in load_scenario().stations]
    assert [chunk.size_bytes > 0 for chunk in scheduler.schedule(group, 10**8, name)] == [True] * 5


def test_overrides(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("film").write_bytes(b"abc")
    Path("mine.py").write_text("def plan(*args, **options): ...")
    flags = ["alpha=0", "content.file=film", "network.backhaul.rate=5Mbps", "stations.*.wlan_loss=2%"]
    flags += ["stations.0.wwan=3Mbps", "stations.sta2.intent = 4", "scheduler=mine.py:plan"]
    scenario = load_scenario("traces", dict(map(parse_override, flags)))
    assert (scenario.alpha, scenario.network.backhaul.rate_bps) == (0, 5e6)
    assert (scenario.content.file, scenario.content.size_bytes) == (tmp_path / "film", None)
    assert scenario.scheduler == f"{tmp_path}/mine.py:plan"
    assert {station.wlan_loss for station in scenario.stations} == {0.02}
    assert (scenario.stations[0].wwan_bps, scenario.stations[0].wwan_trace) == (3e6, None)
    assert scenario.stations[1].intent == 4


def test_a_draw_follows_the_seed_and_takes_overrides():
    def draw(seed):
        return load_scenario(None, {"stations.7.intent": 1, "draw.stations": 8, "seed": seed}).stations

    assert draw(1) == draw(1) != draw(2)
    assert [station.intent for station in draw(1)] == [None] * 7 + [1]


@pytest.mark.parametrize(
    ("overrides", "says"),
    [
        ({"alfa": 1}, "override alfa: unknown key; did you mean 'alpha'"),
        ({"network.edge.rat": "1Mbps"}, "did you mean 'rate'"),
        ({"draw.staions": 2}, "did you mean 'stations'"),
        ({"alpha": 2}, "override alpha: should be less than or equal to 1"),
        ({"alpha": True}, "override alpha: should be"),
        ({"alpha": 1, "alpha.x": 1}, "not a table"),
        ({"scheduler": "lso"}, "override scheduler: .*'lsso'"),
        ({"content.size": 100}, "override content.size: 100 has no unit"),
        ({"content.size": "0B"}, "from 1B to 20GB"),
        ({"content.file": "/no/such/file"}, "not a readable file"),
        ({"content.file": "caf\udce9"}, "not UTF-8"),
        ({"content": {}}, "exactly one of size, file"),
        ({"stations.*.wwan": "1kbps"}, r"override stations.\*.wwan: .*from 20kbit/s to 10Gbit/s"),
        ({"stations.9.wwan": "1Mbps"}, "0 to 4"),
        ({"stations.0.wlan_loss": "51%"}, "0% to 50%"),
        ({"stations.0.name": "sta2"}, "'sta2' is taken"),
        ({"stations.0.name": "x" * 65}, "64 printable"),
        ({"stations.0.name": "a\nb"}, "64 printable"),
        ({"stations.0.content": "x"}, "no content 'x'"),
        ({"stations.0.wwan_trace_offset": "1s"}, "without wwan_trace"),
        ({"stations.0.wwan_trace": DATA / "two-seconds.csv"}, "wwan_trace_column"),
        ({"stations": [{**STATION, "wwan_snr_db": 3}]}, "wwan and wwan_snr_db exclude each other"),
        ({"stations": []}, "there are none"),
        ({"stations": [STATION] * 65}, "limit of 64"),
        ({"draw.stations": 65}, "override draw.stations: .*64"),
        ({"contents.x.size": "1MB"}, "no station asks for it"),
        ({"network.transit.delay": "1s"}, "0ms to 500ms"),
        ({"rate_scale": 1e-4}, "override rate_scale: "),
        ({"backend": "veth", "group": "p2p"}, "choose backend wifi"),
        ({"events": [event("kill", "nobody")]}, "no station 'nobody'"),
        ({"events": [event("wwan-rate")]}, "needs a rate"),
        ({"events": [event("kill", rate="1Mbps")]}, "takes no rate"),
        ({"events": [event("kill")] * 1001}, "limit of 1000"),
        ({"events": [event("kill")], "store": "own"}, 'store = "all"'),
        ({"events": [event("join")] * 2}, "joins twice"),
        ({"events": [event("join", "a")], "stations": [STATION]}, "start at once"),
    ],
)
def test_refusals(overrides, says):
    with pytest.raises(InputError, match=says):
        load_scenario(None, overrides)


@pytest.mark.parametrize(
    ("name", "text", "says"),
    [
        ("s.toml", 'content.size = "1MB"\n[[stations]]\nnam = "a"', r"s.toml: stations.0.nam: .*'name'"),
        ("s.toml", 'content.size = "1MB"\n[stations]\nname = "a"', "double brackets"),
        ("s.toml", "draw.stations = 2\nstations = []", "keep one"),
        ("s.toml", 'draw.stations = 2\ncontent.file = "empty"', "empty holds 0B"),
        ("result.json", '{"format": 3}', "format 3.*upgrade"),
        ("result.json", '{"format": 1}', "records no scenario"),
    ],
)
def test_faults_in_a_file_name_the_file(tmp_path, name, text, says):
    (tmp_path / "empty").touch()
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=says):
        load_scenario(tmp_path / name, {"alpha": 0.5})


def test_an_unknown_name_lists_the_bundled_ones():
    with pytest.raises(InputError, match="one of bus, convoy, default, fading"):
        load_scenario("defualt")
