"""The policy `adaptive` on the fake network. Its clock is exact, so the bounds can be close."""

import itertools
import math

import pytest

from scheduler import Power, Station, direct_bound, lots

FIVE = ((6, 24), (4.5, 18), (3, 30), (2, 12), (1.2, 15))
SLOW_AIR = ((4, 2), (3, 1.8), (2.5, 1.2))


@pytest.fixture
def adaptive(group):
    return lambda *arguments, **options: group(*arguments, scheduler="adaptive", **options)


def stations(rates):
    return [Station(f"sta{n + 1}", wwan * 1e6, wlan * 1e6) for n, (wwan, wlan) in enumerate(rates)]


def bound_s(rates, size_bytes, **sharing):
    lot = lots.untouched([station.name for station in stations(rates)], 8 * size_bytes)
    return lots.divide([lot], stations(rates), alpha=1, power=Power(), sharing=lots.Sharing(**sharing)).time_s


def fetched_bytes(network):
    return [node.fetched_bytes for node in network.nodes]


def test_where_the_wwans_are_the_limit_each_byte_is_fetched_about_once(adaptive):
    network = adaptive(FIVE, 10_000_000)
    network.finish()
    assert network.download_time_s < 1.06 * bound_s(FIVE, 10_000_000)
    assert sum(fetched_bytes(network)) < 10_200_000
    assert not network.logged("probe") and not network.logged("setup_radio", radio="wlan_tx")
    assert all(before[1] <= after[0] for before, after in itertools.pairwise(sorted(network.air)))


@pytest.mark.parametrize(("loss", "most"), [(0, 1.06), (0.05, 1.14)])
def test_where_the_air_is_the_limit_all_fetch_a_common_part(adaptive, loss, most):
    network = adaptive(SLOW_AIR, 4_000_000, links={"wlan_loss": loss})
    network.finish()
    _, common_bytes, cost = direct_bound(stations(SLOW_AIR), 4_000_000)
    assert network.download_time_s < most * cost.download_time_s
    assert min(fetched_bytes(network)) == pytest.approx(common_bytes, rel=0.15)


def test_a_turn_does_not_wait_for_the_repairs_of_the_one_before(adaptive):
    network = adaptive(FIVE, 3_000_000, links={"wlan_loss": 0.1, "wlan_delay_s": 0.001})
    network.run_until(lambda: len(network.logged("turn")) == 20)
    turn = network.logged("turn")[-1]
    sender = next(node for node in network.nodes if node.name == turn["source"])
    (group,) = network.cproxy._groups.values()
    sent = sender.station.store.have - group._board.unshared
    assert any(sent - node.station.store.have for node in network.nodes)
    network.finish()
    assert [plan["reason"] for plan in network.logged("plan")] == ["start"]  # and no catch-up round


@pytest.mark.parametrize("background", [0, 3])
def test_it_learns_of_a_cell_and_leaves_it_to_the_best_phones(adaptive, background):
    rates = [(wwan * (1 + background), wlan * 5) for wwan, wlan in FIVE]
    network = adaptive(rates, 8_000_000)
    network.cell_background = background
    network.finish()
    (found, *_) = network.logged("learnt")
    assert found["crowding"] == pytest.approx(1 / (1 + background), rel=0.2)
    alone = [(wwan, wlan * 5) for wwan, wlan in FIVE]
    assert network.download_time_s < 1.08 * bound_s(alone, 8_000_000, crowding=1 / (1 + background))
    assert fetched_bytes(network)[-1] < 200_000


def test_it_learns_of_a_backhaul_and_leaves_it_to_the_best_sender(adaptive):
    rates = ((8, 2), (8, 10), (8, 3), (8, 1))
    network = adaptive(rates, 6_000_000)
    network.backhaul_bps = 6e6
    network.finish()
    assert network.logged("learnt")[0]["backhaul_bps"] == pytest.approx(6e6, rel=0.1)
    assert network.download_time_s < 1.12 * 8 and fetched_bytes(network)[1] > 5_000_000


def test_private_links_are_not_taken_for_shared_ones(adaptive):
    network = adaptive(FIVE, 12_000_000, links={"wwan_delay_s": 0.035})
    network.finish()
    assert network.logged("learnt")
    assert all(not e["crowding"] and e["backhaul_bps"] is None for e in network.logged("learnt"))
    assert network.download_time_s < 1.05 * bound_s(FIVE, 12_000_000) + 5 * 0.07


def test_alpha_trades_time_for_energy(adaptive):
    networks = {alpha: adaptive((*SLOW_AIR[:2], (0.5, 2)), 2_000_000, alpha=alpha) for alpha in (1, 0)}
    for network in networks.values():
        network.finish()
    assert networks[1].download_time_s < 0.9 * networks[0].download_time_s
    assert fetched_bytes(networks[0])[2] < 0.2 * fetched_bytes(networks[1])[2]  # the slow link costs most


def test_it_downloads_before_all_have_asked_and_while_the_group_forms(adaptive):
    network = adaptive(FIVE, 8_000_000)
    for node in network.nodes:
        node.joining_s = 2.0
    network.nodes[-1].pause()
    network.run(1.5)
    assert sum(fetched_bytes(network)) > 0.85 * 1.4 * 15.5e6 / 8 and not network.logged("joined")
    network.nodes[-1].resume()
    network.finish()


@pytest.mark.parametrize("rates", [SLOW_AIR, FIVE])
def test_if_the_group_never_forms_it_is_no_slower_than_alone(adaptive, group, rates):
    network = adaptive(rates, 2_000_000)
    for node in network.nodes:
        node.joining_s = math.inf
    network.finish()
    alone = group(rates, 2_000_000, scheduler="solo")
    alone.finish()
    assert network.download_time_s < 1.03 * alone.download_time_s


def test_a_station_by_itself_needs_no_second_plan(adaptive):
    network = adaptive(FIVE[:1], 4_000_000)
    network.finish()
    assert network.logged("formed") and [plan["reason"] for plan in network.logged("plan")] == ["start"]


@pytest.mark.parametrize("wwan_bps", [6e5, 2e4])
def test_it_waits_for_no_link_that_collapses_and_uses_it_again_when_it_is_back(adaptive, wwan_bps):
    network = adaptive(FIVE, 10_000_000)
    links = network.nodes[0].links
    network.run(1)
    links.wwan_bps = wwan_bps
    network.run(1.5)
    links.wwan_bps = 6e6
    network.finish()
    assert network.download_time_s < 1.1 * (80 + 1.5 * 6) / 16.7 + 0.4


@pytest.mark.parametrize("index", [0, 3])
def test_a_fast_link_that_is_silent_at_first_is_not_written_off(adaptive, index):
    """So it seems while the cache waits for the origin. Later its blocks come too fast to fill a sample."""
    rates = ((32, 12), (64, 9), (180, 12), (130, 6), (276, 6))
    network = adaptive(rates, 14_000_000)
    links = network.nodes[index].links
    wwan_bps, links.wwan_bps = links.wwan_bps, 1e5
    network.run(0.2)
    links.wwan_bps = wwan_bps
    network.finish()
    assert network.download_time_s < 1.1 * bound_s(rates, 14_000_000) + 0.2
