"""Rate curves, and the model of a run on them."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import scheduler
from analysis import model
from topologies.errors import InputError
from topologies.links.curve import RateCurve
from topologies.scenario.curves import link_curves
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario

MB = 10**6
PLAN = [("a", 1 * MB), ("b", 4 * MB)]
LOOP = RateCurve.from_steps([1, 1, 2, 1], [10, 10, 0, 30], setup_bps=7)


def pair(a=None, **keys):
    """Station a downloads 1 MB/s and multicasts 10 MB/s; b, 2 MB/s and 5 MB/s."""
    stations = [
        {"name": "a", "wlan": "80Mbit/s", **(a or {"wwan": "8Mbit/s"})},
        {"name": "b", "wwan": "16Mbit/s", "wlan": "40Mbit/s"},
    ]
    return Scenario.model_validate({"content": {"size": "6MB"}, "stations": stations, **keys})


def group(scenario, size_bytes, plans=(), **keys):
    return model.GroupModel(scenario, link_curves(scenario), size_bytes, plans, **keys)


def change(station, link, at, rate):
    return {"station": station, "action": f"{link}-rate", "at": at, "rate": rate}


def test_a_curve_loops():
    assert [LOOP.at(t) for t in (-1, 0, 1.9, 2, 4, 5, 9.5)] == [7, 10, 10, 0, 30, 10, 30]
    assert [LOOP.next_change_s(t) for t in (-1, 0, 2, 4.5)] == [0, 2, 4, 5]
    assert LOOP.bits(1, 11) == 100
    assert [LOOP.finish_s(0, bits) for bits in (0, 20, 35, 50, 60)] == [0, 2, 4.5, 5, 6]
    assert not LOOP.steady
    assert RateCurve.constant(5).steady
    assert RateCurve.constant(5).next_change_s(0) == RateCurve.constant(0).finish_s(0, 1) == math.inf


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(
    st.lists(st.tuples(st.floats(0.1, 3), st.sampled_from([0, 1e3, 3e3, 1e4])), max_size=5),
    st.dictionaries(st.floats(0, 20), st.sampled_from([1e3, 5e3]), max_size=3),
    st.floats(0, 20),
    st.floats(1, 3e4),
)
def test_what_the_shaper_steps_through_is_what_the_model_integrates(steps, holds, start_s, bits):
    loop = RateCurve.from_steps(*zip(*steps, (0.7, 2e3), strict=True), 1e3)
    curve = RateCurve(loop.steps, 1e3, tuple(sorted(holds.items())), offset_s=0.3)
    end_s, now_s, walked = curve.finish_s(start_s, bits), start_s, 0.0
    while now_s < end_s:
        next_s = min(curve.next_change_s(now_s), end_s)
        now_s, walked = next_s, walked + curve.at(now_s) * (next_s - now_s)
    assert walked == approx(bits)
    assert curve.bits(start_s, end_s) == approx(bits)


def test_a_trace_is_entered_at_its_offset_scaled_and_ended_by_an_event(tmp_path):
    (tmp_path / "t.csv").write_text("duration_s,rate_mbps\n1,8\n2,0\n1,4\n")
    trace = {"wwan_trace": tmp_path / "t.csv", "wwan_trace_offset": "6s"}
    wwan, wlan = link_curves(pair(trace, rate_scale=0.5, events=[change("a", "wwan", "5s", "2Mbit/s")]))["a"]
    assert [wwan.at(t) / 1e6 for t in (-1, 0, 1, 2, 3, 4.5, 5, 99)] == [2, 0, 2, 4, 0, 0, 1, 1]
    assert wlan.steady and wlan.at(1) == 40e6


def test_fading_links_are_seeded_and_set_up_at_their_mean():
    curves = link_curves(load_scenario("fading"))
    assert curves == link_curves(load_scenario("fading")) != link_curves(load_scenario("fading", {"seed": 2}))
    wwan = curves["sta3"].wwan
    assert wwan.bits(0, wwan.steps.period_s) / wwan.steps.period_s == approx(wwan.setup_bps, rel=0.1)
    with pytest.raises(InputError, match="station 'a': at wwan_snr_db = -20"):
        link_curves(pair({"wwan_snr_db": -20}))


def test_a_plan_by_hand():
    result = group(pair(), 5 * MB, [PLAN]).one_hop
    spans = {(i.station, i.radio): (i.start_s, i.end_s) for i in result.intervals}
    assert spans == {
        ("a", "wwan_rx"): (0, 1),
        ("a", "wlan_tx"): approx((1, 1.1)),
        ("b", "wwan_rx"): (0, 2),
        ("b", "wlan_tx"): approx((2, 2.8)),
    }
    assert vars(result.stations["a"]) == approx({"wwan_rx_j": 1.8, "wlan_tx_j": 0.0925, "wlan_rx_j": 0.34})
    assert (result.download_time_s, result.energy_j) == approx((2.8, (1.8 * 3 + 1.35 * 0.9) / 2))


@pytest.mark.parametrize("stages", [1, 3])
@pytest.mark.parametrize("name", ["lsso", "exact", "ecs", "wcs-t", "wcs-e", "rso"])
def test_on_steady_links_the_model_is_the_schedulers_in_any_number_of_stages(name, stages):
    scenario = load_scenario("default", {"scheduler": name, "alpha": 0.5, "stages": stages})
    stations = model.setup_stations(link_curves(scenario))
    cost = scheduler.evaluate(stations, scheduler.schedule(stations, 100 * MB, name, alpha=0.5))
    result = model.model_only(scenario)
    assert (result.download_time_s, result.energy_j) == approx((cost.download_time_s, cost.energy_j))
    assert sum(i.size_bytes for i in result.intervals if i.radio == "wlan_tx") == 100 * MB


def test_a_later_stage_meets_the_later_rates():
    scenario = pair(events=[change("b", "wwan", "3.8s", "8Mbit/s")])
    # From 2.8 s on, b gets 2 MB in one second and the other 2 MB in two.
    assert group(scenario, 10 * MB, [PLAN, PLAN]).one_hop.download_time_s == approx(2.8 + 3 + 0.8)


def test_alone_nobody_multicasts():
    alone = model.model_only(pair(scheduler="solo"))
    assert (alone.download_time_s, alone.energy_j) == approx((6, 1.8 * 4.5))
    late = pair(events=[{"station": "a", "action": "join", "at": "1s"}])
    assert model.first_group(late) == ["b"]
    assert model.model_only(late).download_time_s == approx(3)


@pytest.mark.parametrize("count", [2, 5, 20])
def test_on_steady_links_hindsight_is_the_streaming_bound(count):
    scenario = load_scenario("default", {"draw.stations": count, "scheduler": "stream"})
    bound_s = group(scenario, 100 * MB).hindsight_bound_s()
    assert model.model_only(scenario).download_time_s == approx(bound_s)


def test_a_stream_follows_changing_rates():
    slower = pair(scheduler="stream", events=[change("b", "wwan", "1s", "4Mbit/s")])
    assert model.model_only(slower).download_time_s == approx(1 + 3 / 1.5)
    # After 1 s, a takes a tenth of the air for 1 MB/s, and b can send only 0.9 MB/s in the rest.
    crowded = pair(scheduler="stream", events=[change("b", "wlan", "1s", "8Mbit/s")])
    assert group(crowded, 6 * MB).hindsight_bound_s() == approx(1 + 3 / 1.9)


@pytest.mark.parametrize(
    ("keys", "time_s"),
    [
        ({"placement": "edge"}, None),
        ({"placement": "core"}, 5 + 0.8),  # each gets half until a is done; the link is full for 5 s
        ({"placement": "edge", "cache": "cold"}, 5 + 0.8),
        ({"placement": "none", "scheduler": "solo"}, 10),
        ({"placement": "edge", "cache": "cold", "scheduler": "solo"}, 5),
        ({"placement": "cloud", "scheduler": "stream"}, 5),
    ],
)
def test_a_narrow_backhaul_holds_back_what_crosses_it(keys, time_s):
    scenario = pair(network={"backhaul": {"rate": "8Mbit/s"}}, **keys)
    held = model.corrected_for(group(scenario, 5 * MB, [PLAN]), "backhaul")
    assert (held and held.download_time_s) == approx(time_s)


def test_a_capped_curve_is_the_lower_of_two():
    capped = LOOP.capped(RateCurve.constant(20), until_s=10)
    assert [capped.at(t) for t in (-1, 0, 2, 4, 5, 9.5, 100)] == [7, 10, 0, 20, 10, 20, 20]
    assert RateCurve.constant(5).capped(RateCurve.constant(3), until_s=10).steady


def test_a_wifi_direct_client_is_no_faster_than_its_owner_who_pays_for_the_relay():
    def relayed(owner, mode="p2p"):
        plans = [[("b", 1 * MB), ("a", 2 * MB)]]
        return model.corrected_for(group(pair(group=mode), 3 * MB, plans, owner=owner), "relay")

    # Station a has its 2 MB after 2 s. It sends them in 0.2 s, but b relays them in 0.4 s.
    assert (relayed("a").download_time_s, relayed("b").download_time_s) == approx((2.2, 2.4))
    wwan_j, air_s = 1.8 * 2.5, 0.2 + 0.4
    assert relayed("b").energy_j == approx((wwan_j + (0.925 + 0.425) * air_s + 0.925 * 0.4) / 2)
    assert relayed("b", mode="adhoc") is None
