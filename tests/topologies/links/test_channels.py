"""Random groups, and the fading chain against the distribution that it stands for."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from topologies.errors import InputError
from topologies.links.channels import WLAN_TABLES, WWAN_TABLES, draw_group
from topologies.links.fading import WLAN_MODES, WWAN_MODES, nakagami_chain


def test_the_tables_end_at_the_papers_top_rates():
    assert {name: (len(table), max(table)) for name, table in WWAN_TABLES.items()} == {
        "lte": (15, 300e6),
        "hsdpa": (30, 14.4e6),
    }
    assert WWAN_TABLES["lte"][6] == approx(300e6 * 1.4766 / 5.5547, rel=1e-4)  # the efficiency of CQI 7
    for name, top_bps in (("11n", 600e6), ("11g", 54e6)):
        reaches, rates = zip(*WLAN_TABLES[name], strict=True)
        assert (reaches[0], rates[-1]) == (2, top_bps)
        assert list(reaches) == sorted(reaches, reverse=True)


def test_a_seed_fixes_the_group_and_more_stations_only_slow_its_multicast():
    assert draw_group(5, 7) == draw_group(5, 7) != draw_group(5, 8)
    for small, large in zip(draw_group(5, 7), draw_group(50, 7), strict=False):
        assert (small.name, small.wwan_bps) == (large.name, large.wwan_bps)
        assert small.wlan_bps >= large.wlan_bps


def test_every_cqi_is_equally_likely():
    counts = Counter(station.wwan_bps for station in draw_group(3000, 1))
    assert stats.chisquare([counts[rate] for rate in WWAN_TABLES["lte"]]).pvalue > 0.01


def test_stations_are_uniform_on_the_disc():
    ruler = [(n / 100, 1 / (n / 100 - 0.005)) for n in range(1, 201)]  # the rate tells the distance
    pairs = [1 / draw_group(2, seed, wlan=ruler)[0].wlan_bps for seed in range(1500)]
    assert np.mean(pairs) == approx(128 / (45 * math.pi), abs=0.03)
    # In a crowd the farthest station is across the centre, on the rim; the mean radius is 2/3.
    crowd = [1 / station.wlan_bps for station in draw_group(2000, 1, wlan=ruler)]
    assert np.mean(crowd) == approx(1 + 2 / 3, abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1), "cannot draw 0"),
        ((2, 1, "5g"), "use lte or hsdpa"),
        ((2, 1, "lte", [(1.5, 1e6)]), "reaches 2"),
    ],
)
def test_impossible_draws(arguments, message):
    with pytest.raises(InputError, match=message):
        draw_group(*arguments)


@pytest.mark.parametrize(("m", "snr_db"), [(0.5, 13), (1, 14), (3, 15)])
def test_a_path_has_nakagamis_distribution_and_crossing_rates(m, snr_db):
    doppler_hz, rates_bps = 2.0, [0.0, *(rate for _, rate in WWAN_MODES)]
    chain = nakagami_chain(WWAN_MODES, snr_db, m, doppler_hz)
    envelope = stats.nakagami(m)
    levels = np.array([10 ** ((db - snr_db) / 20) for db, _ in WWAN_MODES])
    chances = np.diff([0, *envelope.cdf(levels), 1])
    # Rice's formula: the density at the level, times the mean upward slope of a Gaussian derivative.
    crossings_hz = envelope.pdf(levels) * math.pi * doppler_hz / math.sqrt(m) / math.sqrt(math.tau)
    assert chain.rates_bps == tuple(rates_bps)
    assert chain.stationary == approx(chances)
    assert chain.crossings_hz == approx(crossings_hz)

    durations_s, path = map(np.array, chain.sample(30_000, random.Random(1)))
    total_s, steps = durations_s.sum(), Counter(itertools.pairwise(path))
    assert [durations_s[path == rate].sum() / total_s for rate in rates_bps] == approx(chances, abs=0.01)
    ups = list(itertools.pairwise(rates_bps))
    assert [steps[up] / total_s for up in ups] == approx(crossings_hz, rel=0.05, abs=0.005)
    assert set(steps) <= {*ups, *(up[::-1] for up in ups)}


@pytest.mark.parametrize("modes", [WWAN_MODES, WLAN_MODES])
def test_the_chain_is_a_markov_chain_at_any_snr(modes):
    for snr_db, m in itertools.product(range(-20, 61, 4), (0.5, 1, 5, 100, 1e4)):
        chain = nakagami_chain(modes, snr_db, m, 1.0)
        down, up = np.array([chain.moves(state) for state in range(len(chain.rates_bps))]).T
        matrix = np.diag(down[1:], -1) + np.diag(up[:-1], 1) + np.diag(1 - down - up)
        assert matrix.min() >= 0
        assert sum(chain.stationary) == approx(1)
        assert chain.stationary @ matrix == approx(chain.stationary)
        assert sum(chain.sample(1.0, random.Random(1))[0]) >= 1 - 1e-9


def test_a_forecast_runs_from_the_present_rate_to_the_mean():
    chain = nakagami_chain(WLAN_MODES, 12, 1, 1.0)
    assert chain.forecast_bps(1e-9) == approx({rate: rate for rate in chain.rates_bps}, abs=1)
    assert chain.forecast_bps(1e5) == approx(dict.fromkeys(chain.rates_bps, chain.mean_bps), rel=1e-3)
    assert np.dot(chain.stationary, list(chain.forecast_bps(0.3).values())) == approx(chain.mean_bps)
