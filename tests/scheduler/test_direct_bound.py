"""The direct bound, against a programme that is written out here for SciPy's solver."""

import random

import numpy as np
import pytest
from scipy.optimize import linprog

from scheduler import Power, Station, direct_bound, lots, solo_cost, streaming_bound

EXAMPLE = [Station("a", 40e6, 20e6), Station("b", 30e6, 18e6), Station("c", 25e6, 12e6)]


def drawn(seed):
    rng = random.Random(seed)
    count = rng.randint(1, 8)
    group = [
        Station(f"s{n}", 1e6 * rng.uniform(1, 80), 1e6 * 10 ** rng.uniform(0, 2.5)) for n in range(count)
    ]
    return group, rng.choice([0, 1, 1, rng.random()])


def by_linprog(group, alpha):
    """Objective (12). The unknowns are each station's share, the common share, and the time."""
    count = len(group)
    w, v = np.array([(s.wwan_bps / 1e6, s.wlan_bps / 1e6) for s in group]).T
    joules = (1.8 / w + (0.925 + (count - 1) * 0.425) / v) / count
    energy = np.append(joules, np.mean(1.8 / w)) / joules.max()
    downloads = np.column_stack([np.diag(1 / w), 1 / w, -np.ones(count)])
    return linprog(
        np.append((1 - alpha) * energy, alpha / (1 / w + 1 / v).max()),
        A_ub=np.vstack([downloads, [*(1 / v), 0, -1]]),
        b_ub=np.zeros(count + 1),
        A_eq=[[1] * (count + 1) + [0]],
        b_eq=[1],
    ).fun


def test_it_is_the_optimum_and_its_bytes_take_that_long():
    for seed in range(300):
        group, alpha = drawn(seed)
        chunks, common_bytes, cost = direct_bound(group, 10**9, alpha=alpha)
        assert cost.objective == pytest.approx(by_linprog(group, alpha), rel=1e-7), seed
        rivals = streaming_bound(group, 10**9, alpha=alpha)[1], solo_cost(group, 10**9, alpha=alpha)
        assert cost.objective <= min(rival.objective for rival in rivals) * (1 + 1e-12)
        sizes = {chunk.station: chunk.size_bytes for chunk in chunks}
        assert sum(sizes.values()) + common_bytes == 10**9
        air_s = sum(8 * sizes[s.name] / s.wlan_bps for s in group)
        downloads_s = [8 * (sizes[s.name] + common_bytes) / s.wwan_bps for s in group]
        assert max(air_s, *downloads_s) == pytest.approx(cost.download_time_s, rel=1e-6)


def test_both_radios_add_up():
    assert 8e3 / direct_bound(EXAMPLE, 10**9).cost.download_time_s == pytest.approx(44.5)


def time_s(group, **options):
    lot = lots.untouched([station.name for station in group], 8e9)
    return lots.divide([lot], group, **{"alpha": 1, "power": Power(), **options}).time_s


def test_the_programme_from_the_start_is_the_direct_bound():
    for seed in range(40):
        group, alpha = drawn(seed)
        alpha = max(alpha, 0.05)
        bound_s = direct_bound(group, 10**9, alpha=alpha).cost.download_time_s
        assert time_s(group, alpha=alpha) == pytest.approx(bound_s, rel=1e-3), seed


@pytest.mark.parametrize(
    ("sharing", "mbps"),
    [
        (lots.Sharing(crowding=1), 40),  # the best phone has the cell to itself
        (lots.Sharing(crowding=0.5), 47.5),  # beside one busy phone, three get (40 + 30 + 25) / 2
        (lots.Sharing(backhaul_bps=50e6), 50),
    ],
)
def test_shared_links(sharing, mbps):
    group = [Station(s.name, s.wwan_bps, 500e6) for s in EXAMPLE]
    assert 8e3 / time_s(group, sharing=sharing) == pytest.approx(mbps)
