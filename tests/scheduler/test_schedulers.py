"""The schedulers against an LP solver, against worked examples, and against each other."""

import itertools
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from benchmarks.scheduling import lsso_with_linprog, solve_order
from scheduler import (
    Chunk,
    Power,
    SchedulerError,
    Station,
    apportion,
    evaluate,
    front,
    schedule,
    solo_cost,
    streaming_bound,
)
from topologies.links.channels import draw_group

SIZE = 10**12  # so large that rounding to bytes does not show
PLANNERS = ("lsso", "exact", "ecs", "wcs-t", "wcs-e", "rso")
quick = settings(derandomize=True, deadline=None, database=None, max_examples=80)


def group_of(*mbps):
    return [Station(f"s{n}", wwan * 1e6, wlan * 1e6) for n, (wwan, wlan) in enumerate(mbps)]


def random_group(count, seed):
    rng = random.Random(seed)
    return group_of(*((10 ** rng.uniform(0, 2.5), 10 ** rng.uniform(1, 3)) for _ in range(count)))


def cost_of(group, name, alpha, **options):
    return evaluate(group, schedule(group, SIZE, name, alpha=alpha, **options), alpha=alpha)


# The few fixed rates make ties common, and span a factor of a million.
rates = st.sampled_from([0.001, 1, 10, 1000]) | st.floats(0.001, 1000)
groups = st.lists(st.tuples(rates, rates), min_size=1, max_size=7).map(lambda mbps: group_of(*mbps))
alphas = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)

PAIR = group_of((8, 80), (16, 40))
AWKWARD = {
    "all alike": group_of(*[(10, 100)] * 4),
    "one WLAN rate": group_of((5, 60), (50, 60), (20, 60), (300, 60)),
    "one WWAN rate": group_of((20, 6), (20, 54), (20, 600), (20, 54)),
    "a million apart": group_of((0.001, 1000), (1000, 0.001), (1, 1), (1000, 1000)),
    "WLAN slower than WWAN": group_of((300, 6), (100, 9), (50, 12)),
}


def test_a_worked_example_of_time_energy_and_objective():
    cost = evaluate(PAIR, [Chunk("s1", 2_000_000), Chunk("s0", 3_000_000)], alpha=0.25)
    # s1 downloads for 1 s and shares for 0.4 s; the air then waits until s0 has its chunk at 3 s.
    assert cost.download_time_s == approx(3 + 0.3)
    assert cost.energy_j == approx((1.8 * (1 + 3) + (0.925 + 0.425) * (0.4 + 0.3)) / 2)
    worst_s, worst_j = 5 + 0.5, (1.8 * 5 + 1.35 * 0.5) / 2  # s0 does everything
    assert cost.objective == approx(0.25 * 3.3 / worst_s + 0.75 * cost.energy_j / worst_j)


def test_a_station_without_a_chunk_still_listens():
    cost = evaluate(PAIR, [Chunk("s0", 10**6)], power=Power(2, 3, 5))
    assert cost.energy_j == approx((2 * 1 + 3 * 0.1 + 5 * 0.1) / 2)


def test_alone_the_slowest_station_sets_the_time():
    cost = solo_cost(PAIR, 2_000_000)
    assert (cost.download_time_s, cost.energy_j) == approx((2, 1.8 * 1.5))


@pytest.mark.parametrize(
    ("group", "alpha"),
    [
        *(
            pytest.param(random_group(count, seed), alpha, id=f"N={count}, alpha={alpha}")
            for seed, (count, alpha) in enumerate(itertools.product(range(1, 5), (0, 0.05, 0.3, 0.7, 1)))
        ),
        *(pytest.param(AWKWARD[k], a, id=f"{k}, alpha={a}") for k in AWKWARD for a in (0, 0.5, 1)),
        pytest.param(draw_group(5, 1), 1, id="N=5, drawn"),
        pytest.param(random_group(5, 2), 0.2, id="N=5"),
        pytest.param(random_group(6, 3), 0.6, id="N=6"),
    ],
)
def test_exact_equals_highs_over_every_order(group, alpha):
    best = min(solve_order(order, SIZE, alpha).objective for order in itertools.permutations(group))
    assert cost_of(group, "exact", alpha).objective == approx(best, rel=1e-6, abs=0)


@pytest.mark.parametrize("alpha", [0, 0.3, 1])
def test_rso_has_the_best_chunks_for_its_order(alpha):
    for seed in range(10):
        by_name = {station.name: station for station in random_group(8, seed)}
        chunks = schedule(list(by_name.values()), SIZE, "rso", alpha=alpha, seed=seed)
        order = [by_name[chunk.station] for chunk in chunks]
        best = solve_order(order, SIZE, alpha)
        assert evaluate(order, chunks, alpha=alpha).objective == approx(best.objective, rel=1e-7)


@pytest.mark.parametrize(("seed", "alpha"), list(enumerate([0, 0.1, 0.3, 0.5, 0.9, 1, 1])))
def test_lsso_follows_algorithm_1(seed, alpha):
    group = draw_group(6, seed)
    order, cost = lsso_with_linprog(group, SIZE, alpha, seed)
    chunks = schedule(group, SIZE, "lsso", alpha=alpha, seed=seed)
    assert [chunk.station for chunk in chunks] == order
    assert evaluate(group, chunks, alpha=alpha).objective == approx(cost.objective, rel=1e-7)


@pytest.mark.parametrize("name", ["lsso", "rso", "wcs-t", "wcs-e"])
def test_the_seed_decides_the_order(name):
    group = draw_group(10, 1)
    assert schedule(group, SIZE, name, seed=4) == schedule(group, SIZE, name, seed=4)
    assert len({schedule(group, SIZE, name, seed=seed) for seed in range(5)}) > 1


def test_the_baselines():
    group = group_of((10, 600), (40, 6), (40, 60), (30, 60))
    assert schedule(group, 122, "ecs") == (Chunk("s1", 31), Chunk("s2", 31), Chunk("s3", 30), Chunk("s0", 30))
    for name, sizes in (("wcs-t", [10, 40, 40, 30]), ("wcs-e", [0, 60, 60, 0])):
        assert set(schedule(group, 120, name)) == {Chunk(f"s{n}", size) for n, size in enumerate(sizes)}


def test_for_the_least_time_the_slowest_multicaster_shares_first():
    chunks = schedule(group_of((10, 300), (30, 60), (20, 120)), SIZE, "exact")
    assert [chunk.station for chunk in chunks if chunk.size_bytes] == ["s1", "s2", "s0"]


def test_for_the_least_energy_equally_frugal_stations_split_the_work():
    group = AWKWARD["all alike"]
    assert cost_of(group, "exact", 0).download_time_s == approx(cost_of(group, "exact", 1).download_time_s)


@quick
@given(groups, alphas, st.integers(0, 99))
def test_nothing_beats_exact_but_the_streaming_bound(group, alpha, seed):
    best = cost_of(group, "exact", alpha).objective
    for name in PLANNERS:
        assert best <= cost_of(group, name, alpha, seed=seed).objective * (1 + 1e-9)
    assert streaming_bound(group, SIZE, alpha=alpha)[1].objective <= best * (1 + 1e-9)


@quick
@given(groups, alphas, st.randoms(use_true_random=False), st.sampled_from([1e-6, 1 / 8, 1024]))
def test_exact_ignores_labels_and_units(group, alpha, rng, unit):
    mixed = rng.sample(group, len(group))
    other = [Station(f"t{n}", s.wwan_bps * unit, s.wlan_bps * unit) for n, s in enumerate(mixed)]
    chunks = schedule(other, SIZE, "exact", alpha=alpha, power=(milliwatts := Power(1800, 925, 425)))
    objective = evaluate(other, chunks, alpha=alpha, power=milliwatts).objective
    assert objective == approx(cost_of(group, "exact", alpha).objective, rel=1e-9, abs=0)


@quick
@given(groups, alphas, st.integers(0, 10) | st.integers(0, 10**15))
def test_every_station_appears_once_with_whole_chunks_that_sum_to_the_content(group, alpha, size):
    plans = [schedule(group, size, name, alpha=alpha) for name in PLANNERS]
    for chunks in (*plans, streaming_bound(group, size, alpha=alpha)[0]):
        assert sorted(chunk.station for chunk in chunks) == sorted(station.name for station in group)
        assert all(type(chunk.size_bytes) is int and chunk.size_bytes >= 0 for chunk in chunks)
        assert sum(chunk.size_bytes for chunk in chunks) == size


def test_the_streaming_bound_fills_the_air_from_the_fastest_multicaster_down():
    chunks, cost = streaming_bound(group_of((50, 100), (100, 200), (50, 10), (10, 40)), 150_000_000)
    assert {c.station: c.size_bytes for c in chunks} == {"s1": 10**8, "s0": 5 * 10**7, "s2": 0, "s3": 0}
    assert cost.download_time_s == approx(8)


@pytest.mark.parametrize(
    "group", [*AWKWARD.values(), PAIR[:1], *(draw_group(8, seed) for seed in range(4)), random_group(12, 1)]
)
def test_the_front_holds_the_optimum_of_every_alpha_and_nothing_else(group):
    corners = front(group, SIZE)
    assert (corners[0].alpha_from, corners[-1].alpha_to) == (0, 1)
    for left, right in itertools.pairwise(corners):
        assert left.alpha_from < left.alpha_to == right.alpha_from < right.alpha_to
        assert left.download_time_s > right.download_time_s
        assert left.energy_j < right.energy_j
    for corner in corners:
        # Optimal at both ends of its range is optimal throughout, as the objective is linear in alpha.
        for alpha in (corner.alpha_from, corner.alpha_to):
            cost = evaluate(group, corner.chunks, alpha=alpha)
            assert cost.objective == approx(cost_of(group, "exact", alpha).objective, rel=1e-9, abs=0)
        assert (cost.download_time_s, cost.energy_j) == approx((corner.download_time_s, corner.energy_j))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: schedule([], 1), "no stations"),
        (lambda: schedule(PAIR * 2, 1), "two stations are named 's0'"),
        *(
            (lambda x=x: schedule(group_of((x, 1)), 1), "must be positive")
            for x in (0, -1, math.nan, math.inf)
        ),
        (lambda: schedule(PAIR, 1.5), "give an integer"),
        (lambda: schedule(PAIR, 1, alpha=math.nan), "alpha is nan"),
        (lambda: schedule(PAIR, 1, power=Power(0)), "wwan_rx_w must be positive"),
        (lambda: schedule(PAIR, 1, "WCS_T"), "did you mean 'wcs-t'"),
        (lambda: schedule(PAIR, 1, "stream"), "call streaming_bound"),
        (lambda: schedule(random_group(301, 1), 1), "use exact"),
        (lambda: front(random_group(201, 1), 1), "at most 200"),
        (lambda: evaluate(PAIR, [Chunk("s0", 1)] * 2), "has a chunk already"),
        (lambda: apportion(PAIR, [0, 0], 1), "not all zero"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SchedulerError, match=message):
        call()
