import hashlib
import importlib.util
import json
import os
import random
from pathlib import Path

import pytest

pytestmark = pytest.mark.emulation
ALL = {"ann", "bob", "cat"}


def test_a_users_file_reaches_every_station_and_the_run_repeats(start, scenario, tmp_path):
    data = random.Random(1).randbytes(5_000_001)
    (tmp_path / "my fïlm.mkv").write_bytes(data)
    (tmp_path / "my fïlm.mkv").chmod(0o600)
    script = ["/usr/bin/python3", Path(__file__).parents[3] / "run_topology.py"]
    sudo = {**os.environ, "SUDO_UID": "1234", "SUDO_GID": "1234"}
    flags = ("--content", tmp_path / "my fïlm.mkv", "--keep-files")
    run = start(scenario(), *flags, folder="a földer", command=script, env=sudo).ends()

    result = run.result
    assert result["content"] == {"bytes": len(data), "sha256": hashlib.sha256(data).hexdigest()}
    assert all((run.out / station["file"]).read_bytes() == data for station in result["stations"])
    assert sum(chunk["bytes"] for chunk in result["schedule"]) == len(data)
    for chunk in result["schedule"]:
        station = run.stations[chunk["station"]]
        assert station["wwan_bytes"] == station["wlan_tx_bytes"] == chunk["bytes"] > 0
        assert station["wwan_interface_bytes"] > chunk["bytes"] < station["wlan_interface_bytes"]
    for figure in (result["download_time_s"], result["energy_j"]):
        assert 0.95 * figure["model"] < figure["emulated"] < figure["alone"]
    assert result["groups"][0]["owner"] == "ann"
    assert result["network"]["cserver_bytes"] == len(data)
    assert "emulated" in run.stdout and "Schedule" in run.stderr and "\x1b" not in run.stdout + run.stderr
    assert {path.lstat().st_uid for path in [run.out, *run.out.rglob("*")]} == {1234}
    assert "who typed sudo cannot read it" in run.stderr and not (run.out / "inputs").exists()
    assert (run.out / "timeline.png").exists() and (run.out / "logs" / "ann.log").exists()

    again = start("", run.out / "result.json", "--scheduler", "solo", "--rate-scale", "3").ends()
    assert again.exact == ALL and again.result["content"] == result["content"]
    assert {(s["wwan_bytes"], s["wlan_tx_bytes"]) for s in again.stations.values()} == {(len(data), 0)}
    whole = again.result["from_request"]  # solo pays for no probe
    assert whole["wwan_bytes"] == pytest.approx(whole["alone_wwan_bytes"], rel=0.01)


def test_one_byte_for_stations_with_awkward_names(start, scenario):
    names = ["\"; rm -rf $(x) `y` '", "--a name far too long for an interface/..", "[red]Zoë"]
    run = start(scenario(size="1B", stations=[(name, 10, 50) for name in names])).ends()
    assert run.exact == set(names)
    assert sorted(chunk["bytes"] for chunk in run.result["schedule"]) == [0, 0, 1]
    assert all(name in run.stdout for name in names)


@pytest.mark.skipif(not importlib.util.find_spec("ryu"), reason="Ryu needs Python 3.11 and --install-ryu")
def test_ryu_itself_drives_the_switch(start, scenario):
    run = start(scenario(size="2MB", top='controller = "ryu"')).ends()
    assert run.exact == ALL and run.result["environment"]["controller"] == "ryu"
    (flows,) = run.events("flows")
    assert any("10.0.0.11->ip_dst" in row and "n_packets=0," not in row for row in flows["rows"])


def test_the_schedule_follows_a_shaper_changed_behind_the_cproxys_back(start, scenario):
    run = start(
        scenario("0s wwan-rate ann 4Mbit/s", size="6MB"), "--stages", 3, "--scheduler", "exact"
    ).ends()
    first, *_, last = (
        {c["station"]: c["bytes"] for c in p["chunks"]} for p in run.result["groups"][0]["plans"]
    )
    assert first["ann"] > first["cat"] and last["ann"] < last["cat"]
    assert "Mbit" not in (run.out / "logs" / "cproxy-settings.json").read_text()
    assert run.exact == ALL


def test_a_stream_follows_a_trace_through_an_outage(start, scenario, tmp_path):
    (tmp_path / "tunnel.csv").write_text("seconds,throughput_mbps\n0,16\n0.5,0\n60,0\n")
    flags = ("--scheduler", "stream", "--set", f"stations.ann.wwan_trace={tmp_path}/tunnel.csv")
    run = start(scenario(), *flags).ends()
    assert run.exact == ALL and run.result["download_time_s"]["emulated"] < 30
    assert 0 < run.stations["ann"]["wwan_bytes"] < 0.6 * run.stations["bob"]["wwan_bytes"]


def test_groups_share_one_cproxy_and_one_prefetch(start, scenario):
    """Dan is alone with his content. Bob comes when Ann is gone, and so founds a second group for hers."""
    stations = [("ann", 16, 50), ("bob", 16, 50), ("dan", 16, 50)]
    text = scenario("0.2s kill ann", "1.5s join bob", size="2MB", stations=stations)
    run = start(text, "--set", "contents.other.size=1MB", "--set", "stations.dan.content=other").ends()
    groups = run.result["groups"]
    assert sorted(group["stations"] for group in groups) == [["ann"], ["bob"], ["dan"]]
    assert len({group["ssid"] for group in groups}) == 3
    assert run.exact == {"bob"} and run.stations["dan"]["complete"]
    assert run.result["network"]["cserver_bytes"] == 3_000_000


def test_rates_that_no_host_holds_make_the_run_invalid(start, scenario):
    stations = [(f"s{n}", 9000, 9000) for n in range(3)]
    idle = [f"0s wwan-up {name}" for name, *_ in stations]  # they change nothing, so they excuse nothing
    flags = ["--scheduler", "solo", "--time", "real"]
    run = start(scenario(*idle, size="100MB", stations=stations), *flags).ends()
    assert not run.result["valid"] and "--rate-scale" in json.dumps(run.result["warnings"])
    assert "not valid" in run.stdout


def test_lte_links_a_cell_and_the_air_in_real_time(start, scenario):
    tables = '[cell]\nsharing = "proportional-fair"\n[air]\nrate = "12Mbit/s"'
    link = 'wwan_profile = "fast-4g"\nwwan_jitter = "2ms"'
    run = start(scenario("0.3s wlan-down cat", "1.5s wlan-up cat", size="3MB", top=tables, each=link)).ends()
    assert run.exact == {"ann", "bob", "cat"}
    assert 0.055 < run.result["network"]["round_trip_s"]["cproxy"] < 0.2
    first, *_, last = run.result["groups"][0]["plans"]
    assert first["links"]["ann"]["wwan_bps"] < 16e6 / 2 and first["links"]["ann"]["wlan_bps"] < 11e6
    assert not last["alone"]
