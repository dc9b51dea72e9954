"""`cproxy place --emulate`: real caches, rules and groups, on a table of requests whose outcome is known."""

import csv
import json
import os

import pytest

from testbed.guests.uml import Uml
from topologies.backends import wifi_support

SIZE_BYTES = 200_000
CASE = """
stations = [
    { name = "a", wwan = "8Mbit/s", wlan = "40Mbit/s" },
    { name = "b", wwan = "4Mbit/s", wlan = "40Mbit/s" },
]
network.backhaul.rate = "8Mbit/s"
network.transit = { rate = "4Mbit/s", delay = "5ms" }
cells.south.backhaul.rate = "2Mbit/s"
catalogue.size = "200kB"
demand.file = "asked.csv"
storage = { edge = "200kB", core = "400kB" }
failures = [
    { at = "5.3s", cache = "south" },
    { at = "7.2s", cache = "core" },
    { at = "1000s", cache = "north" },
]
"""
REQUESTS = [  # time, cell, content, and who is to serve it
    (0, "north", "x", "origin"),
    (0, "north", "x", "origin"),  # it joins the first one's fetch
    (1.4, "north", "x", "edge"),
    (1.4, "south", "x", "core"),
    (2.5, "north", "y", "origin"),  # x leaves that edge
    (3.5, "north", "x", "core"),
    (3.5, "south", "x", "edge"),
    (5, "south", "y", "core"),  # its edge dies in mid-download
    (7, "north", "z", "origin"),  # and so does the core
    (9, "south", "x", "origin"),
    (9, "north", "z", "edge"),
]


def check(cproxy, folder, *flags):
    (folder / "case.toml").write_text(CASE)
    rows = "".join(f"{at_s},{cell},{content}\n" for at_s, cell, content, _ in REQUESTS)
    (folder / "asked.csv").write_text(f"time,cell,content\n{rows}")
    result = json.loads(cproxy("place", "case.toml", "--emulate", "--json", "--out", "out", *flags).out)
    emulation = result["emulation"]
    with (folder / "out/requests.csv").open() as file:
        outcomes = list(csv.DictReader(file))

    assert emulation["verified_copies"] == emulation["copies"] == 2 * len(REQUESTS)
    assert [each["served_by"] for each in outcomes] == [holder for *_, holder in REQUESTS]
    assert result["hit_ratio"]["emulated"] == pytest.approx(6 / 11)
    assert emulation["evictions"]["north"] == 3
    assert all(each["killed"] and each["noticed_after_s"] < 1 for each in emulation["failures"])
    assert len(emulation["failures"]) == 2

    # x and y cross the transit link once while the core lives. Its death costs at most a part of z again.
    assert 4 <= result["transit_bytes"]["emulated"] / SIZE_BYTES <= 5
    assert emulation["wire_bytes"]["transit"] == pytest.approx(result["transit_bytes"]["emulated"], rel=0.25)
    times_s = [float(each["download_s"]) for each in outcomes]
    assert min(times_s) > 8 * SIZE_BYTES / 12e6 and times_s[3] > 8 * SIZE_BYTES / 2e6 > times_s[5]

    before, after = ("\n".join(emulation["flows"][when]["north"]) for when in ("before", "after"))
    assert "set_field:10.0.0.12->ip_dst" in before and "set_field:10.0.0.12->ip_dst" not in after
    assert "set_field:10.0.2.1->ip_dst" in after
    page = (folder / "out/report.html").read_text()
    assert "core was killed at 7.2 s" in page and "north was not killed" in page
    return result


@pytest.mark.emulation
@pytest.mark.skipif(os.geteuid() != 0, reason="building a network needs root")
def test_in_real_time_on_veth(cproxy, tmp_path):
    emulation = check(cproxy, tmp_path, "--backend", "veth", "--time", "real")["emulation"]
    assert (emulation["backend"], emulation["time"]) == ("veth", "real")


@pytest.mark.guest
def test_in_virtual_time_on_mininet_wifi(cproxy, tmp_path):
    if reason := wifi_support.software_lack(p2p=False, wmediumd=False) or Uml("virtual").why_not():
        pytest.skip(reason)
    emulation = check(cproxy, tmp_path, "--backend", "wifi", "--time", "virtual")["emulation"]
    assert (emulation["backend"], emulation["time"], emulation["valid"]) == ("wifi", "virtual", True)
