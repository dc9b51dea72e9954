"""The corrected model, on cases that can be worked out by hand."""

from statistics import fmean

import pytest
from pytest import approx

from analysis import model
from analysis.model import course
from analysis.model.world import World
from topologies.scenario.curves import link_curves
from topologies.scenario.loading import load_scenario

MB = 10**6
CELL = {"cell.sharing": "proportional-fair"}
AIR = {"air.rate": "24Mbit/s"}
ONE_EACH = [("a", 1 * MB), ("b", 1 * MB)]


def scenario_of(names="ab", each=None, **keys):
    """Every station downloads 1 MB/s, and multicasts 10 MB/s."""
    stations = [{"name": name, "wwan": "8Mbit/s", "wlan": "80Mbit/s", **(each or {})} for name in names]
    return load_scenario("default", {"stations": stations, **keys})


def following(scenario, plan):
    curves = model.paper_curves(scenario, link_curves(scenario))
    links = {name: curves[name] for name, _ in plan}
    return model.GroupModel(scenario, links, sum(size for _, size in plan), [plan])


def planned(scenario):
    group = model.plan_group(scenario, link_curves(scenario))
    return group.one_hop, *model.corrected([group])[0]


def moving(tmp_path, *lines, **keys):
    (tmp_path / "ways").write_text("\n".join(lines) + "\n")
    return scenario_of("abc", movement=str(tmp_path / "ways"), **{"content.size": "30MB", **keys})


@pytest.mark.parametrize("source", ["default", "traces", "fading"])
@pytest.mark.parametrize(
    "keys",
    [{}, {"stages": 3, "alpha": 0.5}, *({"scheduler": name} for name in ("stream", "solo", "adaptive"))],
)
def test_with_no_correction_the_mechanism_gives_the_papers_model(source, keys):
    scenario = load_scenario(source, keys)
    curves = link_curves(scenario)
    group = model.plan_group(scenario, curves)
    (ours,) = course.follow([group], World(scenario, curves, (), owners={}))
    assert (ours.download_time_s, ours.energy_j) == approx(
        (group.one_hop.download_time_s, group.one_hop.energy_j)
    )
    assert model.corrected([group]) == [(group.one_hop, {})]


@pytest.mark.parametrize(
    ("keys", "time_s"),
    [
        ({}, 12 / 1.25),  # each downloads 1 MB/s, and gets half of the air's 0.5 from the other
        (CELL, 12 / 0.75),  # the air's 0.5 MB/s take half of the cell, and the rest is fetched twice
        ({"placement": "core", "network.backhaul.rate": "4Mbit/s"}, 12 / 0.5),
    ],
)
def test_the_model_of_adaptive_is_the_direct_bound_of_what_is_shared(keys, time_s):
    keys = {"scheduler": "adaptive", "content.size": "12MB", **keys}
    _, prediction, _ = planned(scenario_of(each={"wlan": "4Mbit/s"}, **keys))
    assert prediction.download_time_s == approx(time_s, rel=0.01)


def test_in_one_cell_a_download_that_ends_frees_its_share():
    ((prediction, added_s),) = model.corrected(
        [following(scenario_of(**CELL), [("a", 1 * MB), ("b", 3 * MB)])]
    )
    ends_s = {each.station: each.end_s for each in prediction.intervals if each.radio == "wwan_rx"}
    assert ends_s == approx({"a": 2, "b": 4}, rel=0.01)
    assert added_s == approx({"cell": 1}, rel=0.03)


def test_background_phones_take_their_shares():
    (corrected,) = model.corrected([following(scenario_of(**CELL, **{"cell.background": 3}), ONE_EACH)])
    assert corrected.prediction.download_time_s == approx(5 + 0.2, rel=0.01)


def test_one_cell_doubles_the_time_that_the_paper_promises():
    draws = [
        planned(load_scenario(None, {"draw.stations": 5, "seed": seed, **CELL})) for seed in range(1, 41)
    ]
    paper_s, corrected_s = (fmean(draw[n].download_time_s for draw in draws) for n in (0, 1))
    assert corrected_s / paper_s == approx(2, rel=0.1)


def test_the_paper_takes_the_phy_rate_and_the_correction_the_airtime():
    group = following(scenario_of(each={"wlan": None}, **AIR), ONE_EACH)
    assert group.one_hop.download_time_s == approx(1 + 16 / 24)
    (corrected,) = model.corrected([group])
    assert 16 / 18.27 < corrected.prediction.download_time_s - 1 < 16 / 18.27 * 1.02  # messages take a little


def test_two_groups_on_the_air_take_twice_as_long():
    other = {"stations.c.content": "other", "stations.d.content": "other", "contents.other.size": "2MB"}
    scenario = scenario_of("abcd", **AIR, **other)
    groups = [following(scenario, ONE_EACH), following(scenario, [("c", 1 * MB), ("d", 1 * MB)])]
    alone_s = model.corrected(groups[:1])[0].prediction.download_time_s - 1
    assert [each.prediction.download_time_s - 1 for each in model.corrected(groups)] == approx(
        [2 * alone_s] * 2, rel=0.02
    )


def test_delay_costs_the_orders_the_request_and_slow_start():
    ((_, added_s),) = model.corrected([following(scenario_of(each={"wwan_delay": "20ms"}), ONE_EACH)])
    # 40 kB fill the path, and the first two windows have 14.6 and 29.1.
    assert added_s == approx({"delay": 0.02 + 0.04 + (0.04 - 0.0146) + (0.04 - 0.0291)}, abs=0.003)


def test_loss_holds_tcp_below_the_links_rate():
    lossy = scenario_of(each={"wwan_delay": "50ms", "wwan_loss": "1.5%"})
    (corrected,) = model.corrected([following(lossy, ONE_EACH)])
    assert corrected.prediction.download_time_s == approx(MB / (1448 / 0.1 * 10) + 0.2, rel=0.03)


def test_the_corrections_add_up_in_their_order():
    keys = {
        **CELL,
        **AIR,
        "stations.*.wwan_profile": "lte",
        "placement": "core",
        "network.backhaul.rate": "50Mbit/s",
    }
    paper, corrected, added_s = planned(load_scenario("default", keys))
    assert list(added_s) == ["backhaul", "cell", "air", "delay"]
    assert paper.download_time_s + sum(added_s.values()) == approx(corrected.download_time_s)


def test_a_station_that_leaves_finishes_alone_and_one_that_returns_shares_again(tmp_path):
    stays = ("0 0 0 99 0 0", "0 1 0 99 1 0")
    paper, gone, added_s = planned(moving(tmp_path, *stays, "0 2 0 5 2 0 5 900 0", scheduler="stream"))
    assert paper.download_time_s == approx(10) and list(added_s) == ["movement"]
    assert gone.download_time_s == approx(5 + 15, rel=0.02)  # it has half, and fetches the rest itself
    _, back, _ = planned(moving(tmp_path, *stays, "0 2 0 5 2 0 5 900 0 7 900 0 7 2 0", scheduler="stream"))
    assert 10 < back.download_time_s < 12
