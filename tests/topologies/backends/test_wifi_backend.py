"""Whole runs on Mininet-WiFi, in virtual time. They skip without it, and take minutes with it."""

import csv
import hashlib
import shlex
import subprocess
import sys

import pytest

from analysis.results.record import Record
from testbed import api
from testbed.guests.guest import Job
from testbed.guests.uml import Uml
from topologies.backends import wifi_support

pytestmark = [pytest.mark.guest, pytest.mark.timeout(900)]

# The guest stands for a user's laptop: it has the radio module, is in flight mode, and runs other things.
_LAPTOP = """
set -e
mkdir -p /srv
mount -t tmpfs tmpfs /srv
cp /bin/sleep /run/hostapd-of-the-host
/run/hostapd-of-the-host 3000 &
bystander=$!
modprobe mac80211_hwsim radios=0
rfkill block all
{run} /srv/first >&2 &
until grep -qs ready /srv/first/events/testbed.jsonl; do kill -0 $!; sleep 1; done
kill -KILL $!
{run} /srv/second >&2
cp -r /srv/second {out}
kill -0 $bystander && echo "the bystander lives"
until [ -z "$(ls /sys/class/mac80211_hwsim)" ]; do sleep 0.2; done
echo "left in /run: $(ls /run | grep -cx -e hostapd -e wmediumd.sock)"
rmmod mac80211_hwsim
modprobe mac80211_hwsim radios=2
{run} /srv/third || echo "refused with $?"
echo "radios: $(ls /sys/class/mac80211_hwsim | wc -l)"
"""


@pytest.fixture(scope="module", autouse=True)
def _needs():
    if reason := wifi_support.software_lack(p2p=True, wmediumd=True) or Uml("virtual").why_not():
        pytest.skip(reason)


@pytest.fixture
def run(tmp_path):
    def run(name, settings, **options):
        scenario = api.load_scenario(name, {"backend": "wifi", **settings})
        result = api.run(scenario, tmp_path, time="virtual", **options)
        assert (result.backend, result.time) == ("wifi", "virtual")
        assert result.valid, result.warnings
        hashes = {group.ssid: group.content.sha256 for group in result.groups}
        assert all(s.sha256 == hashes[s.ssid] for s in result.stations if s.survived)
        return result

    return run


def events(*lines):
    return [dict(zip(("at", "action", "station"), line.split(), strict=True)) for line in lines]


def cproxy(*arguments):
    command = [sys.executable, "-m", "testbed", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_relay_of_wifi_direct_is_named_and_modelled(tmp_path):
    flags = ["--time", "virtual", "--group", "p2p", "--size", "10MB", "--set", "stations.sta4.intent=15"]
    said = cproxy("run", *flags, "--keep-files", "--out", tmp_path)
    result = api.load_result(tmp_path)
    for station in result.stations:
        assert hashlib.sha256((tmp_path / station.file).read_bytes()).hexdigest() == result.content.sha256
    (group,), time_s = result.groups, result.download_time_s
    assert (result.valid, group.owner) == (True, "sta4") and group.setup.formation_s > 0
    assert time_s.emulated == pytest.approx(time_s.relayed, rel=0.05)
    # The probed rates tie. In some orders the owner's own download ends last, and the relay costs no time.
    assert time_s.relayed >= time_s.model and result.energy_j.relayed > 1.1 * result.energy_j.model
    assert result.energy_j.emulated == pytest.approx(result.energy_j.relayed, rel=0.1)
    sent_bytes = sum(s.wlan_tx_bytes + s.repair_bytes for s in result.stations if s.name != "sta4")
    assert 0 < sent_bytes < result.stations[3].relayed_bytes < 1.5 * sent_bytes
    assert [station.name for station in result.stations if station.energy_j.relay] == ["sta4"]
    assert "leaves out the Wi-Fi Direct owner's relay" in said and "could not keep up" not in said
    for link in group.plans[0].links.values():
        assert link["signal_dbm"] < 0 < link["bitrate_bps"]
        assert link["wlan_bps"] == pytest.approx(120e6, rel=0.05)  # the owner's, which is the lowest


@pytest.mark.parametrize("name", ["traces", "fading"])
def test_links_follow_changing_rates(run, name, tmp_path):
    result = run(name, {"content.size": "25MB", "scheduler": "stream"})
    assert Record(tmp_path, result.scenario).find("rates")
    followed = [station.following["wwan"].ratio for station in result.stations if station.wwan_bytes > 3e6]
    assert followed and all(0.85 < ratio < 1.15 for ratio in followed)


@pytest.mark.parametrize(
    ("group", "lines"),
    [
        ("adhoc", ["0.2s pause sta1", "0.3s kill sta2", "1.5s resume sta1"]),
        ("p2p", ["0.2s wwan-down sta2", "0.3s wlan-down sta3", "1.2s kill sta1", "2s wlan-up sta3"]),
    ],
)
def test_failures_are_noticed_and_survived(run, group, lines):
    settings = {"content.size": "8MB", "group": group, "events": events(*lines), "stations.sta1.intent": 15}
    result = run("lab", settings)
    killed = {line.split()[2] for line in lines if "kill" in line}
    assert {station.name for station in result.stations if not station.complete} == killed
    assert len(result.failures) == len(lines)
    assert all(failure.noticed_after_s < 1 for failure in result.failures)


@pytest.mark.parametrize("killed_at", ["0.5s", "15s"], ids=["before the group forms", "after"])
def test_a_killed_wifi_direct_owner_admits_latecomers_and_pays_for_its_relay(tmp_path, killed_at):
    stations = [
        {"name": f"s{n}", "wwan": "0.5Mbit/s", "wlan": "20Mbit/s", "intent": 1 if n else 15} for n in range(4)
    ]
    settings = {"scheduler": "adaptive", "group": "p2p", "content.size": "3MB", "stations": stations}
    scenario = api.load_scenario(
        None, {**settings, "events": events(f"{killed_at} kill s0", "15.5s join s2", "21.5s join s3")}
    )
    result = api.run(scenario, tmp_path, time="virtual")
    assert result.valid and result.download_time_s.emulated < 32  # alone, s3 would end at 69.5 s
    owner = result.stations[0]
    assert (
        owner.energy_j.relay == pytest.approx(0.925 * 8 * owner.relayed_bytes / 20e6)
        and owner.energy_j.relay > 1
    )


def test_two_groups_share_apart(run):
    scenario = api.load_scenario("two-groups")
    sizes = {f"contents.{name}.size": "3MB" for name in scenario.contents}
    first, second = run("two-groups", {"content.size": "4MB", **sizes}).groups
    assert first.content.sha256 != second.content.sha256 and not set(first.stations) & set(second.stations)


def test_captures_and_netem(run, tmp_path):
    settings = {"content.size": "4MB", "placement": "core", "network.backhaul.delay": "10ms"}
    result = run("lab", settings, pcap=True)
    assert result.environment["delay"] == "netem"
    assert result.network.round_trip_s["cache"] == pytest.approx(0.02, rel=0.1)
    command = ["tcpdump", "-qnr", tmp_path / "pcap" / "sta1-wlan.pcap", "udp dst port 7701"]
    heard = subprocess.run(command, capture_output=True, check=True).stdout.count(b"\n")
    assert heard > (4e6 - result.stations[0].wwan_bytes) / 1456
    assert (tmp_path / "pcap" / "openflow.pcap").stat().st_size > 1000


def test_distance_causes_loss(run):
    result = run("vm-distance", {})
    assert sum(station.repair_bytes for station in result.stations) > 0.01 * result.content.bytes
    links = result.groups[0].plans[0].links
    assert links["sta3"]["signal_dbm"] < links["sta1"]["signal_dbm"] - 10


def test_airtime_at_real_rates_is_named(run):
    result = run("lab", {"content.size": "4MB", "wmediumd": True})
    assert any("wmediumd's airtime" in warning for warning in result.warnings)
    assert result.download_time_s.emulated > 8 * 4e6 / 24e6  # every byte crosses the air at 24 Mbit/s


def test_a_sweep(tmp_path):
    (tmp_path / "study.toml").write_text(
        'scenario = "lab"\ntime = "virtual"\n[set]\nbackend = "wifi"\ncontent.size = "4MB"\n'
        '[grid]\nscheduler = ["lsso", "ecs"]\n'
    )
    assert "on wifi in virtual time: 2 ok" in cproxy(
        "sweep", tmp_path / "study.toml", "--out", tmp_path / "out"
    )
    with (tmp_path / "out" / "runs.csv").open(newline="") as file:
        lsso, ecs = (float(row["emulated_time_s"]) for row in csv.DictReader(file))
    assert lsso < ecs


def test_real_time_on_a_kernel_with_the_module_harms_nobody(tmp_path):
    failures = events("1s wwan-down sta2", "2s wlan-down sta3", "8s wlan-up sta3", "8s wwan-up sta2")
    settings = {"backend": "wifi", "time": "real", "events": failures, "stations.*.wlan_loss": "5%"}
    scenario = api.load_scenario("vm", settings)
    (tmp_path / "laptop.json").write_text(scenario.model_dump_json())
    script = _LAPTOP.format(
        run=shlex.join([sys.executable, "-m", "testbed", "run", f"{tmp_path}/laptop.json", "--out"]),
        out=shlex.quote(str(tmp_path)),
    )
    job = Job(["env", "-u", "CPROXY_GUEST", "sh", "-c", script], [tmp_path], memory_bytes=2 * 10**9)
    done = subprocess.run(Uml("virtual").command(job), capture_output=True, text=True, check=False)
    said = ["the bystander lives", "left in /run: 0", "refused with 2", "radios: 2"]
    assert done.stdout.splitlines() == said, done.stderr
    assert "Backend wifi in real time, as asked" in done.stderr
    assert "someone else is using mac80211_hwsim" in done.stderr

    record = Record(tmp_path / "second", scenario)
    result = api.load_result(tmp_path / "second")
    assert all(station.complete for station in result.stations)
    assert sum(station.repair_bytes for station in result.stations) > 0
    noticed = {(event["station"], event["what"]) for event in record.find("noticed")}
    assert noticed >= {("sta2", "wwan-down"), ("sta2", "wwan-up"), ("sta3", "wlan-down"), ("sta3", "wlan-up")}
