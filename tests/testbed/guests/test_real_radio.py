"""LTE links, the cell, the air and movement, with real packets in virtual time, and so with netem."""

import csv

import pytest

from testbed import api
from topologies.backends import wifi_support

pytestmark = [pytest.mark.guest, pytest.mark.usefixtures("uml")]


def run(folder, backend, settings):
    if backend == "wifi" and (reason := wifi_support.software_lack(wmediumd=True)):
        pytest.skip(reason)
    result = api.run(api.load_scenario("default", {"backend": backend, **settings}), folder, time="virtual")
    assert result.valid, result.warnings
    assert all(station.sha256 == result.content.sha256 for station in result.stations)
    return result


@pytest.mark.parametrize("backend", ["veth", "wifi"])
def test_a_phone_leaves_the_air_and_returns_in_a_shared_cell(tmp_path, backend):
    (tmp_path / "ways").write_text("0 0 0 9 0 0\n0 9 0 9 9 0\n0 5 5 1 5 5 1 300 0 3.5 300 0 3.5 70 0\n")
    stations = [{"name": name, "wwan": "3Mbit/s", "wwan_delay": "20ms"} for name in ("ann", "bob", "cat")]
    settings = {"cell.sharing": "proportional-fair", "air.rate": "auto", "movement": str(tmp_path / "ways")}
    result = run(tmp_path / "out", backend, {**settings, "stations": stations, "content.size": "2MB"})

    assert result.environment["delay"] == "netem" and result.network.round_trip_s["cproxy"] == pytest.approx(
        0.04, abs=0.003
    )
    first, parted, joined = result.groups[0].plans
    for link in first.links.values():  # a third of the cell, and the goodput of 54 Mbit/s
        assert (link["wwan_bps"], link["wlan_bps"]) == pytest.approx((1e6, 33e6), rel=0.12)
    assert [(f.action, f.station) for f in result.failures] == [("out-of-range", "cat"), ("in-range", "cat")]
    assert [chunk.station for chunk in parted.alone] == ["cat"] and not joined.alone
    cat = result.stations[2]  # from 70 m, it sends at 24 Mbit/s
    assert 8 * cat.wlan_tx_bytes / cat.radio_on_s["wlan_tx"] == pytest.approx(18e6, rel=0.1)
    assert result.download_time_s.emulated == pytest.approx(result.download_time_s.corrected, rel=0.2)

    with (tmp_path / "out/report/gap.csv").open(encoding="utf-8-sig") as file:
        (gap,) = csv.DictReader(file)
    assert all(float(gap[f"{part}_s"]) > 0 for part in ("cell", "air", "delay", "movement"))
    assert float(gap["gap_s"]) == pytest.approx(
        result.download_time_s.emulated - result.download_time_s.model, abs=1e-4
    )


def test_phones_in_the_same_place_hear_each_other(tmp_path):
    stations = [{"name": name, "wwan": "8Mbit/s", "position": [5, 5]} for name in ("ann", "bob")]
    result = run(tmp_path, "wifi", {"stations": stations, "air.rate": "auto", "content.size": "1MB"})
    assert all(station.wlan_tx_bytes > 400_000 for station in result.stations)


def test_an_overflowing_buffer_at_400_ms_raises_no_alarm_and_wastes_nothing(tmp_path):
    link = {"wwan_profile": "3g", "wwan_buffer": "250kB", "wwan_jitter": "20ms", "wlan": "20Mbit/s"}
    stations = [{"name": name, **link} for name in ("ann", "bob")]
    result = run(tmp_path, "veth", {"stations": stations, "content.size": "4MB"})
    assert len(result.groups[0].plans) == 1
    assert result.download_time_s.emulated == pytest.approx(result.download_time_s.corrected, rel=0.04)
    assert all(station.wwan_interface_bytes < 1.1 * station.wwan_bytes for station in result.stations)


def test_a_wlan_too_slow_to_share_over_is_named_and_modelled(tmp_path):
    """In real time, a busy host can prolong the probe until the WLAN clears and the two meet again."""
    stations = [{"name": name, "wwan": "8Mbit/s", "wlan": "20kbit/s"} for name in ("ann", "bob")]
    result = run(tmp_path / "out", "veth", {"stations": stations, "content.size": "20kB"})

    assert (result.download_time_s.model, result.energy_j.model) == pytest.approx((0.02, 0.036))
    assert result.download_time_s.emulated > 0.02 - 2 * 8 * 1456 / 8e6
    assert "nothing was shared with ann, bob" in " ".join(result.warnings)
