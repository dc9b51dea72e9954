"""The keys for LTE links, the cell, the air and movement."""

import pytest
from pytest import approx

from testbed.sweep.definition import inputs_of
from topologies.errors import InputError
from topologies.links.lte import Lte
from topologies.scenario.curves import link_curves
from topologies.scenario.loading import load_scenario
from topologies.scenario.places import tracks_of

GPX = '<gpx><trk><trkseg><trkpt lat="{}" lon="13"/></trkseg></trk></gpx>'


def load(*stations, **keys):
    listed = [{"name": f"s{number}", **station} for number, station in enumerate(stations)]
    return load_scenario("default", {"stations": listed, **keys})


@pytest.fixture
def three_nodes(tmp_path):
    path = tmp_path / "three.movements"
    path.write_text("0 0 0 10 10 0\n0 0 5 10 0 50\n0 7 7 10 7 7\n")
    return str(path)


def test_the_default_is_the_papers_ideal():
    scenario = load_scenario("default")
    assert not (scenario.has_lte or scenario.has_range or scenario.cell.is_shared)


def test_a_profile_gives_what_the_station_does_not_say():
    scenario = load(
        {"wwan_profile": "fast-4g", "wlan": "9Mbit/s"},
        {"wwan_profile": "3g", "wwan": "2Mbit/s", "wwan_delay": "0ms", "wwan_loss": "1%", "wlan": "9Mbit/s"},
        rate_scale=0.5,
    )
    assert [station.lte for station in scenario.stations] == [
        Lte(delay_s=0.03, uplink_bps=1.5e6),
        Lte(delay_s=0, uplink_bps=0.5e6, loss=0.01),
    ]
    assert [links.wwan.setup_bps for links in link_curves(scenario).values()] == [4.5e6, 1e6]


def test_the_air_gives_a_wlan_rate_and_caps_a_stations_own():
    events = [{"at": "1s", "action": "wlan-rate", "station": "s0", "rate": "2Mbit/s"}]
    stations = [{"wwan": "1Mbit/s", **wlan} for wlan in ({}, {"wlan": "5Mbit/s"}, {"wlan": "300Mbit/s"})]
    wlans = [
        links.wlan for links in link_curves(load(*stations, air={"rate": "24Mbit/s"}, events=events)).values()
    ]
    assert [wlan.at(0) / 1e6 for wlan in wlans] == approx([18.27, 5, 18.27], abs=0.01)
    assert wlans[0].at(2) == 2e6 and wlans[2].steady


def test_nodes_go_to_the_stations_in_order_unless_one_is_named(three_nodes):
    named = {"movement_node": 2, "position": [1, -1]}
    scenario = load({}, named, {}, movement=three_nodes, air={})
    assert [track.at(5).tolist() for track in tracks_of(scenario).values()] == [[5, 0], [8, 6], [0, 27.5]]
    assert [str(path) for path in inputs_of(scenario)] == [three_nodes]


def test_gpx_files_share_one_plane(tmp_path):
    for name, latitude in (("a", 45), ("b", 45.001)):
        (tmp_path / f"{name}.gpx").write_text(GPX.format(latitude))
    scenario = load({"movement": str(tmp_path / "a.gpx")}, {"movement": str(tmp_path / "b.gpx")}, air={})
    assert tracks_of(scenario)["s1"].at(0).tolist() == approx([0, 111.2], abs=0.1)


@pytest.mark.parametrize("name", ["bus", "convoy", "hall"])
def test_a_saved_scenario_opens_unchanged_in_another_installation(name, tmp_path):
    scenario = load_scenario(name)
    saved = scenario.model_dump_json().replace(str(scenario.movement.parents[2]), "/gone")
    (tmp_path / "scenario.json").write_text(saved)
    assert "/gone/topologies" in saved and load_scenario(tmp_path / "scenario.json") == scenario


@pytest.mark.parametrize(
    ("station", "keys", "said"),
    [
        ({"wwan": None}, {}, "stations.0: a key is missing.*wwan_profile or a position"),
        ({"wlan": None}, {}, r"stations.0: a key is missing.*\[air\]"),
        ({"wwan_profile": "5g"}, {}, "wwan_profile: should be 'fast-4g'"),
        ({"wwan_jitter": "2ms"}, {}, "wwan_jitter is more than the delay"),
        ({"wwan_buffer": "1B"}, {}, "wwan_buffer: 1B is out of range"),
        ({}, {"air.rate": "25Mbit/s"}, "air.rate: 802.11a and g have no rate of 25Mbit/s"),
        ({}, {"air.rate": "fast"}, "air.rate: 'fast' is not a rate; choose \"auto\""),
        ({}, {"air.rate": 24}, "air.rate: 24 has no unit"),
        ({}, {"air.rate": "54Mbit/s", "group": "p2p"}, "air.rate: a Wi-Fi Direct owner"),
        (
            {"position": [900, 0]},
            {"air": {}, "group": "p2p"},
            "'s0' and 's1' start out of each other's range",
        ),
        ({}, {"cell.sharin": "none"}, "did you mean 'sharing'"),
        ({"movement_node": "1"}, {}, "movement_node: there is no movement file"),
        (
            {"movement": "THREE"},
            {},
            "stations.0.movement: .*has 3 nodes; add a movement_node, one of 0, 1, 2",
        ),
        ({"movement_node": "veh0"}, {"movement": "THREE"}, "has no node 'veh0'; choose from 0, 1, 2"),
        ({}, {"movement": "THREE", "draw.stations": 4}, "movement: .*has nodes for 3 of the 4 stations"),
        ({}, {"movement": "THREE", "wmediumd": True}, r"only with \[air\]"),
        ({}, {"movement": "nowhere.gpx"}, "override movement: cannot read .*nowhere.gpx"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(station, keys, said, three_nodes):
    def filled(table):
        return {key: three_nodes if value == "THREE" else value for key, value in table.items()}

    plain = {"wwan": "1Mbit/s", "wlan": "9Mbit/s"}
    with pytest.raises(InputError, match=said):
        load(plain | filled(station), plain, **filled(keys))
