"""What holds for every kind of file: Unicode forms do not matter, and nor does a Markdown fence."""

import json

import pytest

from testbed.sweep.definition import load_sweep
from topologies.errors import InputError
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario
from topologies.station_table import read_stations

ONE, TWO = "Caf\u00e9", "Cafe\u0301"
both_ways = pytest.mark.parametrize(("declared", "used"), [(ONE, TWO), (TWO, ONE)], ids=["nfc", "nfd"])
CONTENT = '[content]\nsize = "2MB"\n'


def station(name, more='wwan = "8Mbit/s"'):
    return f'[[stations]]\nname = "{name}"\nwlan = "60Mbit/s"\n{more}\n'


@pytest.fixture
def save(tmp_path):
    def save(text, name="s.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@both_ways
def test_a_scenario_finds_its_names(save, tmp_path, declared, used):
    trace = save(f"time_s,a,{declared}\n0,1,2\n", f"{declared}/{declared}.csv")
    keys = f'wwan_trace = "{used}/{used}.csv"\nwwan_trace_column = "{used}"\nwwan_trace_unit = "Mbps"'
    save(
        f'{CONTENT}[contents."{declared}"]\nsize = "1MB"\n{station("a")}'
        + station(declared, f'{keys}\ncontent = "{used}"')
        + f'[[events]]\nat = "1s"\nstation = "{used}"\naction = "kill"\n',
        f"{declared}.toml",
    )
    overrides = {f"stations.{used}.intent": 3, f"contents.{used}.size": "3MB"}
    scenario = load_scenario(tmp_path / f"{used}.toml", overrides)
    cafe = scenario.stations[1]
    assert (cafe.name, cafe.content, scenario.events[0].station) == (declared,) * 3
    assert (cafe.intent, cafe.wwan_trace, scenario.contents[declared].size_bytes) == (3, trace, 3_000_000)


@both_ways
def test_a_sweep_finds_its_names(save, tmp_path, declared, used):
    save(
        f'[grid]\nalpha = [0, 1]\n[cases."{declared}"]\n"{declared}" = {{ stages = 1 }}\n'
        f'b = {{ stages = 2 }}\n[plot]\nrelative_to = "{used}"\n',
        f"{declared}.toml",
    )
    design = load_sweep(str(tmp_path / f"{used}.toml"), overrides={used: used}).design
    assert (design.axes[declared], design.plot.relative_to) == ([declared], declared)


def test_twins_are_refused_but_a_stored_run_with_them_opens(save):
    with pytest.raises(InputError, match=r"stations\.1\.name.*is taken"):
        load_scenario(save(CONTENT + station(ONE) + station(TWO)))
    with pytest.raises(InputError, match=r"line 3.*is taken"):
        read_stations(save(f"name,wwan_mbps,wlan_mbps\n{ONE},1,2\n{TWO},1,2\n"))
    stored = {
        "content": {"size": "2MB"},
        "stations": [{"name": name, "wwan": "8Mbit/s", "wlan": "60Mbit/s"} for name in (ONE, TWO)],
        "events": [{"at": "1s", "action": "kill", "station": TWO}],
    }
    assert Scenario.model_validate_json(json.dumps(stored)).events[0].station == TWO


def test_fenced_toml(save):
    plain = CONTENT + station("a")
    assert load_scenario(save(f"Try this:\n```toml\n{plain}```\n")) == load_scenario(save(plain))
    with pytest.raises(InputError, match=r"line 1.*outside the Markdown fence"):
        load_scenario(save(f"alpha = 0\n```toml\n{plain}```\n"))
    assert len(load_sweep(str(save("```\n[grid]\nalpha = [0, 1]\n```"))).runs) == 2
    quoting = 'description = """\n```\ncproxy sweep\n```\n"""\n[grid]\nalpha = [0, 1]\n'
    assert "cproxy sweep" in load_sweep(str(save(quoting))).design.description


@pytest.mark.parametrize(
    "text",
    [
        "```csv\nname,wwan_mbps,wlan_mbps\na,8,60\n```\n",
        "| name | WWAN (Mbit/s) | WLAN (Mbit/s) |\n|---|--:|--:|\n| a | 8 | 60 |\n",
        "name,wwan,wlan\n-,[kbit/sec],in Mbit/s\na,8000,60\n",
        "name,wwan_mbps,wlan_mbps\n,-,-\na,8,60\n",
        "name,wwan_mbps,wlan\n,,Mbit/s\na,8,60\n",
    ],
)
def test_station_tables(save, text):
    assert [(s.name, s.wwan_bps, s.wlan_bps) for s in read_stations(save(text))] == [("a", 8e6, 60e6)]


def test_a_row_of_units_may_not_contradict_the_header(save):
    with pytest.raises(InputError, match=r"the row of units.*kbit/s"):
        read_stations(save("name,wwan_mbps,wlan_mbps\n,kbit/s,Mbit/s\na,8,60\n"))
