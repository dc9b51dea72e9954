"""Whole runs on Mininet-WiFi, in a guest. They skip without it, and take minutes with it."""

import hashlib
import os
import shlex
import subprocess
import sys

import pytest

from testbed import vm
from testbed.results.analysis import analyse
from testbed.results.record import Record
from testbed.results.schema import load_result
from testbed.run import launch, place
from topologies.backends import wifi_support
from topologies.loading import load_scenario

pytestmark = [pytest.mark.guest, pytest.mark.emulation, pytest.mark.timeout(1500)]

_CONTAINMENT = """
set -e
cp /bin/sleep /run/hostapd-of-the-host
/run/hostapd-of-the-host 3000 &
bystander=$!
{first} &
until grep -qs ready {events}; do kill -0 $!; sleep 1; done
kill -KILL $!
{second}
kill -0 $bystander && echo "the bystander lives"
until [ -z "$(ls /sys/class/mac80211_hwsim)" ]; do sleep 0.2; done
echo "left in /run: $(ls /run | grep -cx -e hostapd -e wmediumd.sock)"
rmmod mac80211_hwsim
modprobe mac80211_hwsim radios=2
{second} || echo "refused with $?"
echo "radios: $(ls /sys/class/mac80211_hwsim | wc -l)"
"""


@pytest.fixture(scope="module", autouse=True)
def _needs():
    if os.geteuid():
        pytest.skip("needs root")
    if reason := vm.why_not() or wifi_support.why_not(guest=True, p2p=True):
        pytest.skip(reason)


def test_wifi_direct_from_the_command_line(tmp_path):
    arguments = ["run", "vm", "--vm", "--group", "p2p", "--size", "1MB", "--keep-files", "--out", tmp_path]
    done = subprocess.run(
        [sys.executable, "-m", "testbed", *arguments], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    result = load_result(tmp_path)
    for station in result.stations:
        assert hashlib.sha256((tmp_path / station.file).read_bytes()).hexdigest() == result.content.sha256
    (group,), (owner, *clients) = result.groups, result.stations
    assert (result.backend, group.owner) == ("wifi", "sta1")
    assert group.setup.formation_s > 0
    sent_bytes = sum(client.wlan_tx_bytes + client.repair_bytes for client in clients)
    assert 0 < sent_bytes < owner.relayed_bytes < 1.5 * sent_bytes
    assert [station.energy_j.relay > 0 for station in result.stations] == [True, False, False]
    assert "Relaying cost the owner sta1" in done.stdout
    for link in group.plans[0].links.values():
        assert link["signal_dbm"] < 0 < link["bitrate_bps"]
        assert link["retries"] >= 0


def test_a_killed_run_harms_nobody_and_the_next_survives_failures(tmp_path):
    events = [
        {"at": "1s", "station": "sta1", "action": "wwan-rate", "rate": "300kbit/s"},
        {"at": "1s", "station": "sta2", "action": "wwan-down"},
        {"at": "2s", "station": "sta3", "action": "wlan-down"},
        {"at": "14s", "station": "sta3", "action": "wlan-up"},
        {"at": "14s", "station": "sta2", "action": "wwan-up"},
    ]
    scenario = load_scenario("vm", {"backend": "wifi", "events": events, "stations.*.wlan_loss": "5%"})
    commands = {}
    for name in ("first", "second"):
        for part in ("events", "logs"):
            (tmp_path / name / part).mkdir(parents=True)
        (tmp_path / name / "scenario.json").write_text(scenario.model_dump_json())
        commands[name] = shlex.join(place.command(tmp_path / name, [], guest=False))
    script = _CONTAINMENT.format(**commands, events=shlex.quote(f"{tmp_path}/first/events/testbed.jsonl"))
    done = subprocess.run(
        vm.guest_command(["sh", "-c", script], [tmp_path]), capture_output=True, text=True, check=False
    )
    said = ["the bystander lives", "left in /run: 0", "refused with 2", "radios: 2"]
    assert done.stdout.splitlines() == said, done.stderr
    assert "someone else is using mac80211_hwsim" in done.stderr

    record = Record(tmp_path / "second", scenario)
    result = analyse(record)
    assert all(station.complete for station in result.stations)
    assert sum(station.repair_bytes for station in result.stations) > 0
    assert 0.6 < result.stations[0].following["wwan"].ratio < 1.4  # of the rate that the event halved
    noticed = {(event["station"], event["what"]) for event in record.find("noticed")}
    assert noticed >= {("sta2", "wwan-down"), ("sta2", "wwan-up"), ("sta3", "wlan-down"), ("sta3", "wlan-up")}


def test_distance_causes_loss_and_the_download_completes(tmp_path):
    if reason := wifi_support.why_not(guest=True, wmediumd=True):
        pytest.skip(reason)
    result = launch.run(load_scenario("vm-distance"), tmp_path, vm=True)
    assert all(station.complete for station in result.stations)
    assert sum(station.repair_bytes for station in result.stations) > 0.01 * result.content.bytes
    links = result.groups[0].plans[0].links
    assert links["sta3"]["signal_dbm"] < links["sta1"]["signal_dbm"] - 10
