"""Each lab's own commands, and the effect that it teaches. The bounds are loose, for a busy machine."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

from testbed.guests.uml import Uml
from topologies.scenario.loading import load_scenario

LABS = Path(__file__).parents[2] / "docs" / "labs"


def verified(result):
    return {s["name"] for s in result["stations"] if s["sha256"] == result["content"]["sha256"]}


def quickest_time():
    """For the labs that ask for virtual time. With root, so few requests are quicker without a guest."""
    if os.geteuid() and (reason := Uml("virtual").why_not()):
        pytest.skip(reason)
    return "" if os.geteuid() else "--time real"


def row(table, start):
    """The cells after those that a line starts with."""
    return re.search(rf"^{start} +(.*)", table, re.M)[1].split()


@pytest.mark.parametrize("page", sorted(LABS.glob("[1-9]-*.md")), ids=lambda page: page.stem)
def test_a_lab_is_listed_and_has_an_answer_to_each_question_kept_apart(page):
    text, answers = page.read_text(), (LABS / "answers" / page.name).read_text()
    numbers = re.compile(r"^(\d+)\. ", re.M)
    assert numbers.findall(text.partition("## Questions")[2]) == numbers.findall(answers) != []
    assert "answers/" not in text
    assert f"({page.name})" in (LABS / "README.md").read_text()


@pytest.mark.emulation
@pytest.mark.skipif(not all(map(shutil.which, ("curl", "tcpdump", "tshark"))), reason="needs curl and tshark")
def test_lab_1_shows_the_steering_and_the_steps(desk):
    desk.follow("1-one-download.md", {"cproxy run": "--size 4MB"})
    result = desk.result("lab1")
    assert verified(result) == {"sta1", "sta2", "sta3"}
    assert sum(station["wwan_bytes"] for station in result["stations"]) == pytest.approx(4e6, rel=0.1)
    assert (desk.folder / "runs/lab1/report.html").exists()

    assert "set_field:10.0.0.11->ip_dst" in desk.answers("flows 1")[0]
    assert [said.strip() for said in desk.answers("curl")] == ["from 10.0.0.1"] * 2
    first, second = desk.answers("stats")
    assert "hits 0B, misses 1MB" in first and "hits 1MB, misses 1MB" in second
    assert 1 <= float(row(second, "backhaul")[2]) < 1.2 < 2 <= float(row(second, "sta1 wwan")[2])

    openflow, wwan, wlan, senders = desk.answers("tshark")
    assert all(f"OFPT_{kind}" in openflow for kind in ("HELLO", "FLOW_MOD", "PACKET_IN"))
    steps = r"Request station=sta1.*Welcome ssid=mcc.*GET /probe.*Orders .*fetch=\d.*GET /content "
    assert re.search(steps, wwan, re.S)
    assert len(wwan.splitlines()) < 25
    assert re.search("step=request.*step=response.*step=confirmation.*Invitation.*HandOver", wlan, re.S)
    assert sorted(line.split()[1] for line in senders.splitlines()) == ["0", "1", "2"]

    # The dissector accounts for every symbol that was sent, and understands every datagram.
    tshark = "tshark -X lua_script:runs/lab1/pcap/cproxy.lua -r runs/lab1/pcap/sta2-wlan.pcap -T fields"
    frames = desk.shell(f"{tshark} -Y udp -e udp.dstport -e cproxy.symbols -e cproxy.type").splitlines()
    frames = [frame.split("\t") for frame in frames]
    assert all(symbols or kind for _, symbols, kind in frames)
    symbols = sum(int(symbols or 0) for port, symbols, _ in frames if port == "7701")
    sent_bytes = sum(station["wlan_tx_bytes"] + station["repair_bytes"] for station in result["stations"])
    assert symbols * 1456 == pytest.approx(sent_bytes, rel=0.01)


@pytest.mark.emulation
def test_lab_2_each_case_has_its_winner_and_the_rules_follow_the_caches(desk):
    small = "--set demand.cells=2 --set catalogue.size=100kB --set storage.budget=1MB"
    flags = {
        "--emulate": f"{quickest_time()} {small} --set demand.requests=8 --set demand.interval=0.5s",
        "--out runs/lab2-split": "--set storage.edge=200kB",
        "lab2-edges": "--set storage.edge=500kB",
        "--out runs/lab2-killed": "--set storage.edge=200kB --set failures.0.at=0.5s",
    }
    desk.follow("2-placement.md", flags)
    verdicts = [
        row(desk.answers(f"place {case}")[0], "Best by the model:") for case in ("islands", "city", "towns")
    ]
    assert [(words[0], words[5]) for words in verdicts] == [("10MB", "0B"), ("0B", "40MB"), ("3MB", "28MB")]

    split, edges, killed = (
        desk.result(f"lab2-{name}", "placement.json") for name in ("split", "edges", "killed")
    )
    assert all(each["emulation"]["verified_copies"] == 16 for each in (split, edges, killed))
    assert split["storage_bytes"]["core"] > 0 == edges["storage_bytes"]["core"]
    assert edges["backhaul_bytes"]["emulated"] == edges["transit_bytes"]["emulated"] > 0
    chained, steered_round = desk.answers("grep")
    phones_to = r"nw_src=10.0.1.0/24,nw_dst=10.0.0.1,.*set_field:([\d.]+)->ip_dst"
    assert [re.search(phones_to, rules)[1] for rules in (chained, steered_round)] == ["10.0.2.1", "10.0.0.12"]
    assert re.search("nw_src=10.0.2.1,nw_dst=10.0.0.1,.*set_field:10.0.0.12->ip_dst", chained)

    alone_s, shared_s, cached_s, both_s = (
        float(row(said, r"mean time \(s\)")[0]) for said in desk.answers("campus")
    )
    assert alone_s > 2 * cached_s > 2 * shared_s > 2 * both_s


@pytest.mark.emulation
def test_lab_3_alpha_trades_time_for_energy_and_moves_the_bill(desk):
    desk.follow("3-time-and-energy.md", {"cproxy run": "--size 4MB"})
    best_s, reordered_s, equal_s = (
        float(row(said, "download time")[0]) for said in desk.answers(" schedule")
    )
    assert best_s < reordered_s < 1.1 * best_s < 2 * best_s < equal_s

    quick, frugal = desk.result("lab3-time"), desk.result("lab3-energy")
    assert frugal["download_time_s"]["emulated"] > 1.2 * quick["download_time_s"]["emulated"]
    assert frugal["energy_j"]["emulated"] < 0.8 * quick["energy_j"]["emulated"]
    quick_j, frugal_j = ({s["name"]: s["energy_j"]["total"] for s in r["stations"]} for r in (quick, frugal))
    assert quick_j["sta3"] > 5 * frugal_j["sta3"]
    assert frugal_j["sta1"] > 1.8 * 8 * 4 / 24  # more than it would pay alone


@pytest.mark.emulation
def test_lab_4_failures_are_noticed_and_loss_is_repaired(desk):
    desk.follow("4-failures.md", {"--cli": "--size 28MB", "wlan_loss": "--size 8MB"})
    broken = desk.result("lab4")
    assert verified(broken) == {"sta1", "sta3"}
    noticed = {failure["action"]: failure["noticed_by"] for failure in broken["failures"]}
    assert noticed.items() >= {"wwan-down": "port", "wlan-down": "neighbours", "kill": "reports"}.items()
    _, without_wwan, without_wlan, _ = desk.answers("schedule")
    assert re.search("sta1 +share", without_wwan) and not re.search("sta1 +fetch", without_wwan)
    assert re.search("sta3 +fetch alone", without_wlan)
    repeat = load_scenario(desk.folder / "runs/lab4/result.json")
    typed = ["wwan-down", "wwan-up", "wlan-down", "wlan-up", "kill", "wwan-rate"]
    assert [event.action for event in repeat.events] == typed

    assert verified(desk.result("lab4-loss")) == {"sta1", "sta2", "sta3"}
    counts = list(map(int, re.findall(r": (\d+)", desk.answers("grep")[0])))
    assert 0.1 < sum(counts[1::2]) / sum(counts[::2]) < 0.21


@pytest.mark.emulation
def test_lab_5_the_first_scheduler_runs_and_the_answer_beats_lsso(desk):
    desk.follow("5-scheduler.md", {"cproxy run": "--size 2MB", "cproxy mark": "--groups 20"})
    assert float(row(desk.answers("mark")[0], "mark")[0]) < 90
    result = desk.result("lab5")
    assert [chunk["station"] for chunk in result["schedule"]] == ["sta3", "sta2", "sta1"]
    assert verified(result) == {"sta1", "sta2", "sta3"}

    desk.follow("answers/5-scheduler.md")
    marked = json.loads(desk.shell(".venv/bin/cproxy mark my.py:plan --groups 20 --json"))
    assert marked["mark"] == 100 > marked["schedulers"]["lsso"]["mark"]


@pytest.mark.emulation
def test_lab_6_the_first_placer_runs_and_the_answer_comes_near_the_optimum(desk):
    few = "--set demand.requests=4 --set cells.cell1.interval=0.5s"
    desk.follow("6-placer.md", {"--emulate": f"{quickest_time()} {few}", "cproxy mark": "--cases 5"})
    assert float(row(desk.answers("mark")[0], "mark")[0]) < 40
    result = desk.result("lab6", "placement.json")
    assert result["emulation"]["verified_copies"] == 8 and not any(result["emulation"]["evictions"].values())
    assert result["hit_ratio"]["emulated"] == result["hit_ratio"]["replayed"] > 0

    desk.follow("answers/6-placer.md")
    marked = json.loads(desk.shell(".venv/bin/cproxy mark my.py:place --cases 5 --json"))
    assert 85 < marked["mark"] < 100 == marked["placers"]["optimum"]["mark"]
