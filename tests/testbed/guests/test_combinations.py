"""Whole runs in virtual time in which features meet. conftest.py holds each against the invariants."""

import pytest
from pytest import approx

from analysis.results import summary
from analysis.results.record import Record
from benchmarks import _combinations
from testbed import api

pytestmark = [pytest.mark.guest, pytest.mark.usefixtures("uml")]


@pytest.fixture
def run(tmp_path):
    def run(stations, size, **settings):
        named = [{"name": f"s{number}", "wlan": "20Mbit/s", **keys} for number, keys in enumerate(stations)]
        settings = {
            "backend": "veth",
            "scheduler": "adaptive",
            "stations": named,
            "content.size": size,
            **settings,
        }
        result = api.run(api.load_scenario(None, settings), tmp_path / settings["scheduler"], time="virtual")
        assert result.valid, result.warnings
        return result

    return run


@pytest.mark.parametrize("seed", [2, 5, 9])
def test_a_drawn_combination_is_valid(tmp_path, seed):
    scenario = _combinations.draw(seed, tmp_path).model_copy(update={"backend": "veth", "group": "adhoc"})
    result = api.run(scenario, tmp_path / "run")
    assert result.valid, result.warnings


def test_short_turns_take_their_whole_airtime(run, tmp_path):
    result = run([{"wwan": "10Mbit/s", "wlan": "100Mbit/s"}] * 2, "2MB", scheduler="microcast")
    record = Record(tmp_path / "microcast", result.scenario)
    for sender, receiver in (result.stations, result.stations[::-1]):
        needed_s = 8 * sender.wlan_tx_bytes / 100e6
        assert sum(span.duration_s for span in record.spans(sender.name, "wlan_tx")) == approx(
            needed_s, rel=0.05
        )
        assert receiver.radio_on_s["wlan_rx"] == approx(needed_s, rel=0.05)


def test_two_groups_in_one_cell_save_half_and_solo_is_the_baseline(run):
    stations = [{"wwan": "8Mbit/s"}] * 2 + [{"wwan": "8Mbit/s", "content": "b"}] * 2
    settings = {"contents.b.size": "2MB", "cell.sharing": "proportional-fair"}
    shared, alone = (run(stations, "2MB", scheduler=name, **settings) for name in ("adaptive", "solo"))
    for group, its_alone in zip(shared.groups, alone.groups, strict=True):
        assert group.download_time_s.alone == group.from_request.alone_time_s == approx(8)
        assert group.from_request.saved("time_s") == approx(0.5, abs=0.05)
        assert its_alone.from_request.time_s == approx(8, rel=0.03)
        assert its_alone.from_request.energy_j == approx(group.from_request.alone_energy_j, rel=0.03)
    assert (
        summary.worse_than_alone(alone.stations)
        == "Worse than alone: 0 of 4 phones in time, and 0 in energy."
    )


def test_a_slow_shared_cell_is_not_crowded_by_orders_and_new_connections(run):
    settings = {"cell.sharing": "proportional-fair", "cell.background": 30}
    result = run([{"wwan_profile": "slow-4g"}] * 3, "400kB", **settings)
    assert result.download_time_s.emulated < 1.25 * result.download_time_s.corrected


def test_slow_start_over_a_long_round_trip_is_not_taken_for_a_slow_link(run):
    rates_mbps = [(24, 60), (12, 40), (4, 120)]
    stations = [
        {"wwan_profile": "3g", "wwan": f"{wwan}Mbit/s", "wlan": f"{wlan}Mbit/s"} for wwan, wlan in rates_mbps
    ]
    result = run(stations, "20MB")
    assert result.download_time_s.emulated < 1.15 * result.download_time_s.corrected


def test_a_cache_fills_at_the_rate_of_its_wire(run, tmp_path):
    result = run([{"wwan": "200Mbit/s"}] * 2, "20MB")
    record = Record(tmp_path / "adaptive", result.scenario)
    fill_s = record.first("prefetched")["t_s"] - record.first("prefetch_started")["t_s"]
    assert fill_s < 2 * 8 * 20e6 / 10e9


def test_a_station_on_a_lossy_wwan_gets_the_content_from_its_neighbours(run):
    result = run([{"wwan_profile": "lte"}] * 2 + [{"wwan_profile": "3g", "wwan_loss": "30%"}], "1MB")
    assert all(station.complete for station in result.stations) and result.from_request.time_s < 10


@pytest.mark.parametrize("seed", [2, 20])
def test_under_heavy_loss_adaptive_is_no_slower_than_alone(run, seed):
    lossy = {"wwan": "8Mbit/s", "wlan": "5Mbit/s", "wlan_loss": "50%", "wlan_loss_burst": 16}
    result = run([lossy] * 3, "2MB", seed=seed)
    assert result.from_request.time_s < 1.05 * 2
    for station in result.stations:
        assert station.radio_on_s["wlan_tx"] < 1.5 * 8 * (station.wlan_tx_bytes + station.repair_bytes) / 5e6
    assert any("mainly because the WLAN lost up to 50%" in warning for warning in result.warnings)


def test_responses_that_the_cserver_cuts_short_are_no_fault_of_the_links(run):
    settings = {"scheduler": "lsso", "placement": "none", "cserver.failures": 2}
    result = run([{"wwan": "5Mbit/s"}] * 2, "1MB", **settings)
    assert any("mainly because the CServer cut 2 responses short" in warning for warning in result.warnings)


def test_a_backhaul_may_slow_the_wwans_though_it_leaves_the_bound_unchanged(run):
    stations = [
        {"wwan": f"{wwan}Mbit/s", "wlan": f"{wlan}Mbit/s"}
        for wwan, wlan in [(5, 20), (8, 12), (2, 20), (3, 8)]
    ]
    settings = {"placement": "none", "network.backhaul.rate": "15.4Mbit/s", "network.backhaul.delay": "5ms"}
    assert "backhaul" not in run(stations, "3MB", **settings).groups[0].corrections_s
