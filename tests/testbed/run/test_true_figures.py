"""The figures of real runs, held against packet captures and against what the links allow."""

import itertools
import struct

import pytest

pytestmark = pytest.mark.emulation
TWO = (("ann", 8, 60), ("bob", 8, 60))


def packets(run, name):
    """The time, length and first bytes of each frame in one of the run's captures."""
    data = (run.out / "pcap" / f"{name}.pcap").read_bytes()
    position = 24
    while position < len(data):
        seconds, microseconds, kept, length = struct.unpack_from("=IIII", data, position)
        yield seconds + microseconds / 1e6, length, data[position + 16 : position + 16 + kept]
        position += 16 + kept


def first_request_s(run, station):
    return next(at_s for at_s, _, frame in packets(run, f"{station}-wwan") if b"Range: bytes=" in frame)


def warnings(run):
    return " ".join(run.result["warnings"])


def test_a_wwan_is_on_through_an_outage_as_its_capture_shows(start, tmp_path):
    (tmp_path / "outage.csv").write_text("time_s,throughput_mbps\n0,8\n1,0\n6,8\n30,8\n")
    station = f'name = "ann"\nwwan_trace = "{tmp_path}/outage.csv"\nwlan = "60Mbit/s"'
    run = start(f'[content]\nsize = "2MB"\n[[stations]]\n{station}', "--pcap").ends()
    last_byte_s = max(at_s for at_s, length, _ in packets(run, "ann-wwan") if length > 1000)
    captured_s = last_byte_s - first_request_s(run, "ann")
    assert captured_s > 5  # without the outage it would be 2
    assert run.result["energy_j"]["emulated"] == pytest.approx(1.8 * captured_s, rel=0.03)
    assert run.result["energy_j"]["model"] == pytest.approx(1.8 * (2 + 5))


def test_a_wlan_receives_nothing_in_an_outage_as_its_capture_shows(start, scenario):
    events = [
        f"{at} wlan-{state} {name}" for at, state in (("0.9s", "down"), ("1.3s", "up")) for name, *_ in TWO
    ]
    run = start(
        scenario(*events, size="1MB", stations=[("ann", 8, 3), ("bob", 8, 3)], top='scheduler = "ecs"'),
        "--pcap",
    ).ends()
    first, second = (chunk["station"] for chunk in run.result["schedule"])
    began_s = first_request_s(run, first)
    symbols = [(at_s, frame[6:12]) for at_s, length, frame in packets(run, f"{second}-wlan") if length > 1000]
    symbols = [(at_s, sender) for at_s, sender in symbols if at_s > began_s]
    heard_s = [at_s for at_s, sender in symbols if sender == symbols[0][1]]
    gaps_s = [later - earlier for earlier, later in itertools.pairwise(heard_s)]
    assert max(gaps_s) > 0.35
    captured_s = sum(gap_s for gap_s in gaps_s if gap_s < 0.1)
    assert run.stations[second]["radio_on_s"]["wlan_rx"] == pytest.approx(captured_s, abs=0.2)


def test_the_wait_for_a_prefetch_counts_from_the_request(start, scenario):
    run = start(scenario(size="3MB"), "--set", "network.backhaul.rate=8Mbit/s").ends()
    whole = run.result["from_request"]
    asked_s = min(event["t_s"] for event in run.events("request"))
    assert whole["time_s"] == pytest.approx(max(event["t_s"] for event in run.events("complete")) - asked_s)
    assert whole["time_s"] > 3 + run.result["download_time_s"]["emulated"]
    assert whole["energy_j"] > run.result["energy_j"]["emulated"] + 0.5  # the probe
    assert whole["wwan_bytes"] > sum(station["wwan_bytes"] for station in run.stations.values()) + 500_000
    assert "prefetch 3." in run.stdout and "from the request" in run.stdout


def test_a_round_trip_at_the_limit_completes(start, scenario):
    far = 'placement = "none"\nnetwork.backhaul.delay = "400ms"\nnetwork.transit.delay = "400ms"'
    run = start(scenario(size="50kB", stations=TWO, top=far)).ends()
    assert run.exact == {"ann", "bob"}


def test_no_slow_link_is_beaten_by_more_than_a_packet(start, scenario):
    run = start(scenario(size="20kB", stations=[("ann", 0.05, 60), ("bob", 0.05, 60)])).ends()
    for station in run.stations.values():
        assert station["radio_on_s"]["wwan_rx"] > 8 * (station["wwan_bytes"] - 1456) / 50e3
