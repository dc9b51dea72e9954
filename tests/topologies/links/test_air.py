"""802.11's airtime and ranges, the channel on a fake clock, and what places mean for the radios."""

import math

import pytest
from pytest import approx

from topologies.links import air
from topologies.links.coverage import Coverage
from topologies.links.movement import Track

ALL_RATES = list(air.SENSITIVITY_DBM)


def standing(x_m):
    return Track((0.0,), ((x_m, 0.0),))


@pytest.mark.parametrize(
    ("mbps", "a_mbps", "g_mbps", "range_m"),
    [(6, 5.42, 5.17, 158), (12, 10.24, 9.39, 126), (24, 18.47, 15.87, 86), (54, 33.69, 25.94, 43)],
)
def test_goodputs_and_ranges(mbps, a_mbps, g_mbps, range_m):
    for standard, goodput_mbps in (("11a", a_mbps), ("11g", g_mbps)):
        assert 8 * 1472 / air.airtime_s(standard, mbps * 1e6, 1500) / 1e6 == approx(goodput_mbps, abs=0.006)
    assert air.range_m(mbps * 1e6) == approx(range_m, rel=0.02)


def test_a_unicast_frame_waits_for_its_acknowledgement():
    more_s = air.airtime_s("11a", 54e6, 1500, unicast=True) - air.airtime_s("11a", 54e6, 1500)
    assert more_s == approx(16e-6 + 28e-6)


def test_senders_take_turns_frame_by_frame():
    channel = air.Channel()
    for number in range(3):
        channel.offer("slow", f"slow{number}", 3.0, 0.0)
    channel.offer("fast", "fast0", 1.0, 1.0)
    channel.offer("fast", "fast1", 1.0, 1.0)
    ends_s = {}
    while (now_s := channel.due_s) < math.inf:
        ends_s |= dict.fromkeys(channel.sent(now_s), now_s)
    assert ends_s == {"slow0": 3, "fast0": 4, "slow1": 7, "fast1": 8, "slow2": 11}
    channel.offer("fast", "late", 1.0, 20.0)
    assert channel.due_s == 21


def test_auto_is_the_fastest_rate_that_reaches_every_member_in_reach():
    tracks = {
        "a": standing(0),
        "b": standing(30),
        "c": standing(100),
        "far": standing(400),
        "other": standing(150),
    }
    reach = Coverage(tracks, [["a", "b", "c", "far"], ["other"]], ALL_RATES).reach(0)
    assert reach.rates_bps == {"a": 18e6, "b": 24e6, "c": 18e6, "far": 54e6, "other": 54e6}
    assert reach.neighbours["a"] == ["b", "c"] and reach.neighbours["far"] == []
    assert reach.team(["a", "b", "c", "far"]) == {"a", "b", "c"}


def test_a_station_leaves_and_returns():
    there_and_back = Track((0.0, 20.0, 40.0), ((0.0, 0.0), (200.0, 0.0), (0.0, 0.0)))
    tracks = {"a": standing(0), "b": there_and_back}
    fixed = Coverage(tracks, [["a", "b"]], [24e6])
    left_s = fixed.next_change_s(-1)
    back_s = fixed.next_change_s(left_s)
    assert (left_s, back_s, fixed.next_change_s(back_s)) == approx((8.5, 31.6, math.inf))
    assert [fixed.reach(t_s).team(["a", "b"]) for t_s in (-1, left_s, back_s)] == [
        {"a", "b"},
        set(),
        {"a", "b"},
    ]
    rate = Coverage(tracks, [["a", "b"]], ALL_RATES).wlan("a", float)
    assert [rate.at(t_s) / 1e6 for t_s in (-1, 8, 15, 20, 32, 10_000)] == [54, 24, 6, 54, 24, 54]


def test_the_wwan_follows_the_distance_from_the_base_station():
    away = Track((0.0, 100.0), ((5800.0, 0.0), (31_000.0, 0.0)))
    wwan = Coverage({"a": away}, [["a"]], ALL_RATES).wwan("a", mast_m=(1000, 0))
    assert (wwan.setup_bps / 8e3, wwan.at(500) / 8e3) == (1383, 421)
    assert wwan.at(5) > wwan.at(6) > wwan.at(50)
