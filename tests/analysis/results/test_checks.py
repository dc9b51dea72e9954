"""Each validity check, on a stored real run whose events are then spoiled in one way."""

import json
import shutil
from pathlib import Path

import pytest

from analysis.results import air
from analysis.results.assemble import analyse
from analysis.results.record import Record
from testbed import api
from topologies.scenario.curves import link_curves

STORED = Path(__file__).with_name("format-1")


@pytest.fixture
def spoil(tmp_path):
    def spoil(source="sta1", change=lambda event: None, add=(), **settings):
        shutil.copytree(STORED / "events", tmp_path / "events")
        file = tmp_path / "events" / f"{source}.jsonl"
        events = [json.loads(line) for line in file.read_text().splitlines()]
        for event in events:
            change(event)
        file.write_text("".join(json.dumps(event) + "\n" for event in [*events, *add]))
        scenario = api.load_result(STORED).scenario.model_copy(update=settings)
        return analyse(Record(tmp_path, scenario), link_curves(scenario))

    return spoil


def says(result, words):
    return not result.valid and any(words in warning for warning in result.warnings)


def test_a_stored_result_opens_whole_and_repeats():
    stored = json.loads((STORED / "result.json").read_text())
    opened = api.load_result(STORED).model_dump(mode="json")

    def within(old, new):
        if isinstance(old, dict):
            return all(key in new and within(value, new[key]) for key, value in old.items())
        if isinstance(old, list):
            return len(old) == len(new) and all(map(within, old, new))
        return old == new

    assert stored["format"] == 1 and within(stored, opened)
    assert api.load_scenario(STORED / "result.json") == api.load_result(STORED).scenario


def test_the_figures_follow_from_the_saved_events(spoil):
    result, stored = spoil(), api.load_result(STORED)
    assert result.valid and result.schedule == stored.schedule
    assert result.download_time_s.emulated == pytest.approx(stored.download_time_s.emulated)
    assert result.energy_j.emulated == pytest.approx(stored.energy_j.emulated)


def test_nothing_measured_enters_the_model(spoil):
    def late(event):
        event["t_s"] += event["event"] == "complete"

    result, stored = spoil(change=late), api.load_result(STORED)
    assert result.download_time_s.emulated > stored.download_time_s.emulated + 0.3
    assert result.download_time_s.model == pytest.approx(stored.download_time_s.model)


def test_lte_pays_one_promotion_and_one_tail_for_one_chunk(spoil):
    energy = spoil().stations[0].energy_j
    assert (energy.wwan_promotion, energy.wwan_tail) == pytest.approx((0.315, 12.27), abs=0.01)
    assert energy.total == pytest.approx(energy.wwan_rx + energy.wlan_tx + energy.wlan_rx)


@pytest.mark.parametrize(("radio", "link"), [("wwan_rx", "WWAN"), ("wlan_tx", "WLAN")])
def test_a_link_that_missed_its_rate(spoil, radio, link):
    def less(event):
        if event.get("radio") == radio:
            event["bytes"] = event["bytes"] * 3 // 4

    result = spoil(change=less)
    assert says(result, f"the {link} of sta1 delivered 7") and says(
        result, "--time virtual, or --rate-scale 0.5"
    )


def test_a_result_from_before_virtual_time_is_in_real_time():
    assert api.load_result(STORED).time == "real"


def a_tenth(event):
    if event.get("radio") == "wlan_tx":
        event["bytes"] //= 10


def test_virtual_time_never_blames_the_host(spoil):
    result = spoil(change=a_tenth, time="virtual")
    assert says(result, "the WLAN of sta1 delivered 10%") and not says(result, "could not keep up")


def test_wmediumd_is_no_excuse_while_its_air_is_empty(spoil, monkeypatch):
    monkeypatch.setattr(air, "GOODPUT_BPS", 1e9)
    assert says(spoil(change=a_tenth, backend="wifi", wmediumd=True), "the host could not keep up")


def test_a_full_air_is_named_and_is_no_fault(spoil, monkeypatch):
    monkeypatch.setattr(air, "GOODPUT_BPS", 1e6)
    warnings = " ".join(spoil(change=a_tenth, backend="wifi", wmediumd=True).warnings)
    assert "wmediumd's airtime" in warnings and "could not keep up" not in warnings


def test_bytes_that_the_kernel_did_not_count(spoil):
    def fewer(event):
        if event["event"] == "counters_after":
            event["stations"]["sta2"]["wwan_rx_bytes"] //= 2

    assert says(spoil("testbed", fewer), "sta2 recorded")


def test_a_socket_that_overflowed(spoil):
    def overflow(event):
        if event["event"] == "counters_after":
            event["stations"]["sta2"]["udp_overflows"] += 7

    assert says(spoil("testbed", overflow), "too slow to read 7")


def test_senders_that_overlapped(spoil):
    stored = api.load_result(STORED)
    turn = Record(STORED, stored.scenario).spans("sta2", "wlan_tx")[0]
    both = {"t_s": turn.end_s, "event": "radio", "radio": "wlan_tx", "start_s": turn.start_s, "bytes": 0}
    assert says(spoil(add=[both]), "overlapped")


def test_a_false_alarm(spoil):
    alarm = {"t_s": 1.0, "event": "noticed", "station": "sta3", "what": "wwan-down", "how": "counters"}
    assert says(spoil("cproxy", add=[alarm]), "where nothing had failed")


def test_a_file_with_the_wrong_hash(spoil):
    def wrong(event):
        if event["event"] == "file" and event["station"] == "sta4":
            event["sha256"] = "0" * 64

    result = spoil("testbed", wrong)
    assert result.unfinished == ["sta4"] and says(result, "not whole at sta4")


@pytest.mark.parametrize(("text", "words"), [("{", "the file"), ('{"format": 1}', "backend")])
def test_a_broken_result_is_named(tmp_path, text, words):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(api.InputError, match=words):
        api.load_result(tmp_path)


def test_a_hand_over_that_took_long(spoil):
    def later(event):
        if event.get("radio") == "wlan_tx":
            event["start_s"] += 1
            event["t_s"] += 1

    assert says(spoil(api.load_result(STORED).schedule[-1].station, later), "stood idle")


def test_a_probe_that_missed(spoil):
    def halved(event):
        if event["event"] == "plan":
            event["links"]["sta2"]["wwan_bps"] /= 2

    assert says(spoil("cproxy", halved), "of the WWAN rate of sta2")
