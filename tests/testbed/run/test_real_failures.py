"""Each kind of failure, on real links and processes. Ann owns the group; undisturbed, it takes 1.9 s."""

import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.emulation
ALL = {"ann", "bob", "cat"}
SIZE = 6_000_000


def noticed(run):
    return {(f["action"], f["station"]): f["noticed_by"] for f in run.result["failures"] if f["noticed_by"]}


def test_a_lost_wwan_is_covered_by_the_others(start, scenario):
    run = start(scenario("0.3s wwan-down ann")).ends()
    assert run.exact == ALL and noticed(run) == {("wwan-down", "ann"): "port"}
    (failure,) = run.result["failures"]
    assert failure["cost_s"] > 0 and "ann" not in [chunk["station"] for chunk in failure["plan"]["chunks"]]
    assert sum(station["wwan_bytes"] for station in run.stations.values()) < 1.1 * SIZE


def test_a_station_without_wlan_finishes_alone(start, scenario):
    run = start(scenario("0.3s wlan-down ann")).ends()
    assert run.exact == ALL and noticed(run) == {("wlan-down", "ann"): "neighbours"}
    assert run.stations["ann"]["wwan_bytes"] >= 0.95 * SIZE


def test_the_owner_dies_in_its_turn(start, scenario):
    """Its WLAN is the slowest, so it shares first, and it holds the turn from 0.4 s to 2 s."""
    stations = [("ann", 16, 4), ("bob", 4, 50), ("cat", 4, 50)]
    run = start(scenario("1s kill ann", size="3MB", stations=stations), "--scheduler", "exact").ends()
    assert run.result["groups"][0]["owner"] == run.result["schedule"][0]["station"] == "ann"
    assert run.exact == {"bob", "cat"} and not run.stations["ann"]["survived"]
    assert noticed(run) == {("kill", "ann"): "reports"}


def test_all_but_one_die_at_once(start, scenario):
    run = start(scenario("0.4s kill bob", "0.4s kill cat"), "--scheduler", "stream").ends()
    assert run.exact == {"ann"} and len(noticed(run)) == 2


def test_links_come_back(start, scenario):
    events = ("0.1s wwan-down ann", "0.1s wlan-down cat", "1.5s wwan-up ann", "1.5s wlan-up cat")
    run = start(scenario(*events, size="9MB")).ends()
    assert run.exact == ALL and len(noticed(run)) == 4
    assert run.stations["cat"]["wwan_bytes"] < 8_000_000 and run.stations["ann"]["wwan_bytes"] > 1_000_000


def test_one_joins_late_and_one_sleeps_through_the_round(start, scenario):
    run = start(scenario("0.1s pause bob", "0.5s join cat", "3.5s resume bob", size="4MB")).ends()
    assert run.exact == ALL and run.stations["bob"]["complete_s"] > 3.5
    assert [chunk["station"] for chunk in run.result["schedule"]].count("cat") == 0


def test_a_station_with_no_link_left_does_not_hold_up_the_end(start, scenario):
    run = start(scenario("0.1s wwan-down cat", "0.1s wlan-down cat", size="3MB")).ends()
    assert run.exact == {"ann", "bob"} and not run.stations["cat"]["survived"]


def test_bursts_of_loss_are_repaired_and_a_failing_cserver_is_tried_again(start, scenario):
    run = start(scenario(each='wlan_loss = "10%"\nwlan_loss_burst = 8'), "--set", "cserver.failures=2").ends()
    assert run.exact == ALL and len(run.events("origin_retry")) == 2
    assert 0.08 < sum(station["repair_bytes"] for station in run.stations.values()) / SIZE < 0.5


def test_a_cserver_that_always_fails_ends_the_run(start, scenario):
    run = start(scenario(), "--set", "cserver={failures = 1000, truncate_after = '0B'}").ends(1)
    assert "prefetch failed" in run.stderr and not (run.out / "result.json").exists()


def test_a_dead_controller_ends_the_run(start, scenario):
    run = start(scenario("0.2s cproxy-kill")).ends(1)
    assert "error: the CProxy ended by SIGKILL" in run.stderr and not (run.out / "result.json").exists()


def test_the_switch_reconnects_and_its_counters_start_anew(start, scenario):
    run = start(scenario(size="12MB"), "--scheduler", "stream").reaches("plan")
    first = run.process.pid
    for _ in range(2):  # past unshare, to the first process of the run's namespaces
        first = Path(f"/proc/{first}/task/{first}/children").read_text().split()[0]
    inside = ["nsenter", "--target", first, "--mount", "--pid", "--net", "--root"]
    subprocess.run(
        [*inside, "env", "OVS_RUNDIR=/var/lib/openvswitch", "ovs-appctl", "bridge/reconnect"], check=True
    )
    assert run.ends().exact == ALL and len(run.events("switch_connected")) == 2
    totals = [event["wwan_bytes"].get("ann", 0) for event in run.events("counters")]
    assert totals == sorted(totals) and totals[-1] > run.stations["ann"]["wwan_bytes"] / 2
