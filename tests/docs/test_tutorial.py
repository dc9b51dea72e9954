"""The tutorial's own commands, and the effects that it teaches."""

import json
import re
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
TUTORIAL = (CHECKOUT / "docs" / "tutorial.md").read_text(encoding="utf-8")
# The page's effects show at a tenth of its size, and on the backend that every host has.
SMALL = " --size 10MB --backend veth"


def commands():
    """Each command on the page, with the output that is shown for it."""
    blocks = "".join(re.findall(r"^```console\n(.*?)^```", TUTORIAL, re.S | re.M))
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", blocks, re.M)


def by_station(result, field):
    return {station["name"]: station[field] for station in result["stations"]}


@pytest.fixture
def checkout(desk):
    (desk.folder / "topologies").symlink_to(CHECKOUT / "topologies")
    return desk


def test_the_commands_that_emulate_nothing_print_what_is_shown(checkout):
    quick = [(command, shown) for command, shown in commands() if "cproxy run" not in command]
    assert quick
    for command, shown in quick:
        assert checkout.shell(command).startswith(shown.removesuffix("...\n"))


def test_the_first_summary_is_that_of_the_pictured_run():
    reference = json.loads((CHECKOUT / "runs/reference/result.json").read_text(encoding="utf-8"))
    _, summary = commands()[0]
    shown_mb = {
        name: float(size) for name, size in re.findall(r"^(sta\d) +([\d.]+) .*verified", summary, re.M)
    }
    pictured_mb = {chunk["station"]: chunk["bytes"] / 1e6 for chunk in reference["schedule"]}
    assert list(shown_mb) == list(pictured_mb)
    assert shown_mb == pytest.approx(pictured_mb, rel=0.02)


@pytest.mark.guest
def test_a_slow_station_gets_a_small_chunk_and_costs_the_group_little(checkout, virtual_time):
    for command, shown in commands():
        if "cproxy run" not in command:
            checkout.shell(command)
            continue
        said = checkout.shell(command + SMALL)
        headings = re.findall(r"^(.*)\n─", shown, re.M)
        assert headings
        assert all(" ".join(heading.split()) in " ".join(said.split()) for heading in headings)

    first = checkout.result("first")
    slow = checkout.result("slow")
    for result in (first, slow):
        assert result["valid"]
        assert set(by_station(result, "sha256").values()) == {result["content"]["sha256"]}
        assert sum(by_station(result, "wwan_bytes").values()) == pytest.approx(10e6, rel=0.02)
        time_s = result["download_time_s"]
        assert time_s["emulated"] == pytest.approx(time_s["model"], rel=0.05)
        assert time_s["emulated"] < 0.2 * time_s["alone"]
    assert (checkout.folder / "runs/first/timeline.png").exists()

    done_s = by_station(first, "complete_s")
    assert min(done_s, key=done_s.get) == first["schedule"][-1]["station"]

    assert by_station(first, "wwan_bytes")["sta1"] > 3e6
    assert by_station(slow, "wwan_bytes")["sta1"] < 1e6
    assert 1.2 < slow["download_time_s"]["emulated"] / first["download_time_s"]["emulated"] < 1.5
    assert slow["energy_j"]["emulated"] > 1.2 * first["energy_j"]["emulated"]
