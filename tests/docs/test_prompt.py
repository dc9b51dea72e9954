"""The prompt beyond what the labs type: slips, Ctrl-C and Ctrl-D, and what reaches the model."""

import re

import pytest

from topologies.readers.units import parse_duration

pytestmark = pytest.mark.emulation

RUN = "sudo .venv/bin/cproxy run lab --cli --out runs/it"


@pytest.mark.parametrize(("flag", "words"), [("", "needs a terminal"), ("--vm", "guest of --vm")])
def test_a_prompt_that_cannot_open_is_refused(desk, flag, words):
    assert words in desk.shell(f"{RUN} {flag}", status=2)
    assert not (desk.folder / "runs/it").exists()


def test_slips_cost_nothing_and_leaving_early_is_no_failure(desk):
    terminal = desk.prompt(RUN)
    for line, words in {
        "wait": "no download yet",
        "schedule": "no schedule yet",
        "fail sta1 wwan": "has not begun",
        "fail sta9 wwan": "choose from sta1, sta2, sta3",
        "rate sta1": "rate STATION wwan|wlan RATE",
        "rate sta1 wwan 5": "Mbit/s",
        "rate sta1 wwan 1bit/s": "from 20kbit/s",
        "cache moon": "choose from edge, core, cloud, none",
        "stats now": "write it as `stats`",
    }.items():
        said = terminal.type(line)
        assert said.startswith("error: ") and words in said
    terminal.sendline("sta1 echo $((6 * 7)); sleep 100")
    terminal.expect_exact("42")
    for _ in ("the host's command", "the empty prompt"):
        terminal.sendintr()
        terminal.expect_exact("mininet> ")
        assert "cserver" in terminal.type("nodes")
    terminal.sendeof()
    assert "No download was started" in terminal.ends()
    assert not (desk.folder / "runs/it/result.json").exists()


def test_typed_rates_reach_the_links_and_the_model(desk):
    flags = "--scheduler solo --size 2MB --rate-scale 0.5 --set cache=cold --set network.controller_delay=5ms"
    terminal = desk.prompt(f"{RUN} {flags}")
    terminal.type("rate sta3 wwan 1 Mbit/s")
    terminal.type("start")
    assert 0.5 < float(re.search(r"sta3 +fetch alone +\S+ +(\S+)", terminal.type("schedule"))[1]) < 1.5
    terminal.sendline("wait")
    terminal.expect_exact("wait\r\n")
    terminal.sendintr()
    terminal.expect_exact("mininet> ")
    terminal.type("cache core")
    terminal.type("rate sta3 wwan 10Mbit/s")
    terminal.sendeof()
    assert "Waiting for the download to end" in terminal.ends()

    result = desk.result("it")
    (event,) = result["scenario"]["events"]
    at_s = parse_duration(event["at"])
    expected_s = max(at_s + (16 - at_s) / 10, 16 / 6)  # sta3, or else sta2
    assert result["download_time_s"]["model"] == pytest.approx(expected_s, rel=0.01)
    assert result["download_time_s"]["emulated"] < expected_s + 4 < 16
    assert all(station["complete"] for station in result["stations"])
    assert result["network"]["hit_ratio"] < 1
    assert 0.01 <= result["network"]["round_trip_s"]["cproxy"] < 0.035
