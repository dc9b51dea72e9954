"""The baseline of going alone, on cases that can be worked out by hand."""

import math

import pytest
from pytest import approx

from analysis import model
from testbed.sweep.trial import predicted
from topologies.scenario.curves import link_curves
from topologies.scenario.loading import load_scenario

CELL = {"cell.sharing": "proportional-fair"}
NARROW = {"network.backhaul.rate": "8Mbit/s"}


def two_groups(**keys):
    """Each station downloads 1 MB/s. Stations a and b want 2 MB, and c and d 1 MB."""
    stations = [{"name": name, "wwan": "8Mbit/s", "wlan": "80Mbit/s"} for name in "abcd"]
    stations[2]["content"] = stations[3]["content"] = "other"
    return load_scenario(
        None, {"stations": stations, "content.size": "2MB", "contents.other.size": "1MB", **keys}
    )


def baseline(scenario):
    sizes_bytes = {s.name: scenario.all_contents[s.content].length_bytes for s in scenario.stations}
    return model.baseline(scenario, link_curves(scenario), sizes_bytes)


def events(*lines):
    return [dict(zip(("at", "action", "station"), line.split(), strict=True)) for line in lines]


@pytest.mark.parametrize("scheduler", ["lsso", "adaptive"])
@pytest.mark.parametrize(
    ("keys", "ends_s"),
    [
        ({}, [2, 2, 1, 1]),
        (CELL, [6, 6, 4, 4]),
        ({**CELL, "cell.background": 1}, [8, 8, 5, 5]),
        ({**NARROW, "placement": "core"}, [6, 6, 4, 4]),
        (NARROW, [3, 3, 2, 2]),  # nobody prefetches, and the cache gets each content once
        ({**NARROW, "cache": "warm"}, [2, 2, 1, 1]),
    ],
)
def test_all_stations_of_all_groups_compete(scheduler, keys, ends_s):
    alone = baseline(two_groups(scheduler=scheduler, **keys))
    assert [alone[name].end_s for name in "abcd"] == approx(ends_s, rel=0.001)


def test_a_latecomer_begins_when_it_joins_and_reads_what_the_cache_holds():
    keys = {"network.backhaul.rate": "4Mbit/s", "events": events("5s join b")}
    alone = baseline(two_groups(**keys))
    assert alone["a"].end_s == approx(6)  # it shares the backhaul with the other content for 4 s
    assert (alone["b"].start_s, alone["b"].time_s) == approx((5, 2))


def test_failures_happen_to_those_who_go_alone_too():
    alone = baseline(
        two_groups(events=events("0.5s wwan-down a", "2s wwan-up a", "0.5s kill c", "0.2s wlan-down d"))
    )
    assert [alone[name].end_s for name in "abcd"] == approx([3.5, 2, math.inf, 1])
    assert alone["c"].size_bytes == 500_000


def test_a_paused_stations_kernel_fills_its_buffer_which_is_read_after_the_pause():
    pauses = events("0.5s pause a", "3s resume a", "0.95s pause c", "3s resume c", "0.95s pause d")
    alone = baseline(two_groups(events=pauses))
    assert [alone[name].end_s for name in "abcd"] == approx([4.5 - 0.131, 2, 3, math.inf], abs=0.001)


def test_a_sweep_by_model_knows_the_other_group_too():
    assert predicted(two_groups(scheduler="solo", **CELL))["corrected_time_s"] == approx(6)
