"""The model of `cproxy place`, against known values, played requests and brute force."""

import itertools

import numpy as np
import pytest

from analysis.placement import hits, queueing
from analysis.placement.model import Model, best
from analysis.placement.optimum import naive, optimum
from analysis.placement.scripting import write_script
from analysis.placement.stock import Stock, divided
from topologies.errors import InputError
from topologies.placement.loading import load_case


def model_of(source="lab", **overrides):
    return Model(*load_case(source, {key.replace("__", "."): value for key, value in overrides.items()}))


def test_ches_values_for_one_cache():
    demand = model_of(demand__cells=1, demand__interval="1s").demand
    rates_hz = demand.rates_hz[0]
    kept_s = hits.characteristic_s(lambda time_s: 1 - np.exp(-rates_hz * time_s), 40, rates_hz)
    assert kept_s == pytest.approx(72.21, abs=0.005)
    for site, (policy, ratio) in itertools.product(("edge", "core"), (("lru", 0.645), ("popular", 0.743))):
        model = model_of(storage={site: "40MB", "policy": policy})
        assert model.as_fixed().forecast.hit_ratio == pytest.approx(ratio, abs=0.0005)


@pytest.mark.parametrize(
    ("edge_room", "core_room", "policy"),
    [(10, 40, "lru"), (15, 20, "lru"), (0, 30, "lru"), (100, 5, "lru"), (5, 100, "lru"), (5, 20, "popular")],
)
def test_a_chain_of_caches_is_as_the_requests_play_out(edge_room, core_room, policy):
    demand = model_of(cells={"cell1": {"interval": "0.5s"}, "cell3": {"favourite": 30}}).demand
    stock = divided(demand, edge_room=edge_room, core_room=core_room, policy=policy)
    caches = hits.Caches(demand, stock)
    caches.play(demand.draw(20_000, "settling"))
    played, expected = caches.play(demand.draw(100_000, "counted")), hits.expected(demand, stock)
    assert expected.sum() == pytest.approx(400)
    assert played / played.sum() == pytest.approx(expected / 400, abs=0.007)


def test_the_edge_the_core_and_a_split_each_win_their_case():
    islands, city, towns = (model_of(name).curve() for name in ("islands", "city", "towns"))
    assert best(islands) is islands[-1] and islands[-1].core_bytes == 0
    assert best(city) is city[0] and city[0].edge_bytes == 0
    ends_s = [division.forecast.download_time_s for division in (towns[0], towns[-1])]
    assert best(towns).forecast.download_time_s < 0.92 * min(ends_s)


def test_collaboration_and_a_cache_each_give_most_of_what_the_other_does():
    alone, shared, cached, both = (
        best(model_of("campus", scheduler=scheduler, storage__budget=budget).curve()).forecast
        for budget in ("0B", "30MB")
        for scheduler in ("solo", "lsso")
    )
    assert alone.backhaul_bytes.sum() == pytest.approx(160e6) == 4 * shared.backhaul_bytes.sum()
    assert cached.backhaul_bytes.sum() == pytest.approx(both.backhaul_bytes.sum())
    gain_s = alone.download_time_s - both.download_time_s
    for one in (shared, cached):
        assert 0.7 * gain_s < alone.download_time_s - one.download_time_s < 0.9 * gain_s


def test_a_long_curve_is_coarse_and_still_finds_the_best():
    settings = {"catalogue__contents": 400, "storage__budget": "300MB"}
    curve = model_of("towns", **settings).curve()
    every = [model_of("towns", **settings, storage__edge=f"{room}MB").as_fixed() for room in range(76)]
    assert len(curve) < 40 and best(curve).edge_bytes == best(every).edge_bytes > 0
    assert all(4 * division.edge_bytes + division.core_bytes == 300e6 for division in curve)


def test_queueing_settles_as_in_a_shared_queue_and_stays_finite_in_overload():
    loads = np.array([0, 0.2, 0.5, 2.0])
    assert queueing.rivals(loads, np.full(4, 1e7))[:3] == pytest.approx([0, 0.25, 1], abs=1e-4)
    assert queueing.rivals(loads, np.full(4, 400.0))[3] == pytest.approx(100, rel=0.02)  # half of 200
    rivals = np.random.default_rng(1).geometric(1 / 1.8, 200_000) - 1
    lost_s = queueing.delay_s(np.array([2.0, 0.8, 0.0]), np.full(3, 2.0), np.full(3, 0.8))
    drawn_s = [np.maximum(link_s * (1 + rivals) - 2, 0).mean() for link_s in (2, 0.8, 0)]
    assert lost_s == pytest.approx(drawn_s, rel=0.02)


@pytest.mark.parametrize(("seed", "scheduler"), [(1, "lsso"), (2, "lsso"), (3, "solo"), (4, "solo")])
def test_the_optimum_is_that_of_brute_force(seed, scheduler):
    rng = np.random.default_rng(seed)
    cells = {
        f"cell{n}": {
            "favourite": n,
            "interval": f"{rng.integers(1, 9)}s",
            "backhaul": {"rate": f"{rate}Mbit/s"},
        }
        for n, rate in enumerate(rng.choice([3, 10, 100], 2), start=1)
    }
    model = model_of("towns", catalogue__contents=4, demand__cells=2, cells=cells, scheduler=scheduler)
    copies = list(itertools.product(model.demand.sites, range(4)))
    times_s = [
        model.idle_time_s(
            Stock.holding({site: [n for at, n in held if at == site] for site in model.demand.sites})
        )
        for count in range(5)
        for held in itertools.combinations(copies, count)
    ]
    found = optimum(model, 4)
    assert sum(found.rooms.values()) <= 4 == sum(naive(model, 4).rooms.values())
    assert model.idle_time_s(found) == pytest.approx(min(times_s), rel=1e-9)


def test_a_script_has_full_caches_and_more_phones_where_it_is_busy():
    model = model_of("towns", cells={"cell1": {"interval": "0.5s"}, "cell2": {"interval": "500s"}})
    script = write_script(model, divided(model.demand, edge_room=3, core_room=0, policy="lru"))
    assert {site: len(cache.holds) for site, cache in script.sites.items()} == dict.fromkeys(script.cells, 3)
    assert script.crews[0] > script.crews[2] >= script.crews[1] == 1
    phones = [name for cell in script.layouts(model.case) for name in cell.stations]
    assert phones == [station.name for station in script.all_phones(model.case).stations]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"demand__requests": 10**6}, "up to 20,000 requests"),
        ({"demand__cells": 17}, "up to 16 cells"),
        ({"demand__interval": "3000s"}, "up to 12 hours of requests"),
        ({"catalogue__contents": 5000, "storage__budget": "4GB"}, "up to 1,000 contents"),
        ({"failures": [{"at": "1s", "cache": "cell1"}]}, "no cache to kill"),
    ],
    ids=range(5),
)
def test_an_emulation_past_the_limits_is_refused(settings, words):
    model = model_of("city", **settings)
    with pytest.raises(InputError, match=words):
        write_script(model, best(model.curve()).stock)
