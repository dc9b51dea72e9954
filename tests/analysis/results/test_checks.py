"""Each validity check, on a stored real run whose events are then spoiled in one way."""

import json
import shutil
from pathlib import Path
from statistics import fmean

import pytest

from analysis.results import air, summary
from analysis.results.assemble import analyse
from analysis.results.causes import main_cause
from analysis.results.critical_path import PARTS
from analysis.results.evidence import Evidence
from analysis.results.invariants import violations
from analysis.results.record import Record
from testbed import api
from topologies.scenario.curves import link_curves
from topologies.scenario.radios import Cell

STORED = Path(__file__).with_name("format-1")


@pytest.fixture
def spoil(tmp_path):
    def spoil(source="sta1", change=lambda event: None, add=(), more=(), **settings):
        shutil.copytree(STORED / "events", tmp_path / "events", dirs_exist_ok=True)
        (tmp_path / "events" / "more.jsonl").write_text("".join(json.dumps(each) + "\n" for each in more))
        file = tmp_path / "events" / f"{source}.jsonl"
        events = [json.loads(line) for line in file.read_text().splitlines()]
        for event in events:
            change(event)
        file.write_text("".join(json.dumps(event) + "\n" for event in [*events, *add]))
        scenario = api.load_result(STORED).scenario.model_copy(update=settings)
        return analyse(Record(tmp_path, scenario), link_curves(scenario))

    return spoil


RESULT = api.load_result(STORED)
TOOK_S = RESULT.download_time_s.emulated


def load(from_s=0, until_s=TOOK_S, **seconds):
    """The samples of a host that was so loaded in each tenth of a second, in times since the schedule."""
    usual = {"event": "load", "ran_s": 0.02, "waited_s": 0.001, "stalled_s": 0.0}
    starts_s = [RESULT.clock_s + tenth / 10 for tenth in range(round(10 * from_s), round(10 * until_s))]
    return [{**usual, **seconds, "start_s": start_s, "t_s": start_s + 0.1} for start_s in starts_s]


def applied(at_s, action, station="sta1"):
    return {"t_s": RESULT.clock_s + at_s, "event": "applied", "action": action, "station": station}


def carrying(share, radio="wwan_rx", from_s=0, until_s=TOOK_S):
    def change(event):
        if event.get("radio") == radio and from_s <= event["t_s"] - RESULT.clock_s <= until_s:
            event["bytes"] = round(share * event["bytes"])

    return change


def late_by(share):
    def change(event):
        if event["event"] == "complete":
            event["t_s"] = RESULT.clock_s + (1 + share) * TOOK_S

    return change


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
    # Format 1 has radio-on times that are up to a shaper's burst shorter than their bytes need.
    assert stored.energy_j.emulated <= result.energy_j.emulated < 1.002 * stored.energy_j.emulated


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


def test_both_sides_of_the_saving_are_the_radios_whole_energy(spoil):
    result = spoil()
    size_bits = 8 * result.content.bytes
    for station, given in zip(result.stations, result.scenario.stations, strict=True):
        own, parts = station.from_request, station.energy_j
        assert own.energy_j == pytest.approx(
            parts.total + parts.setup + parts.wlan_idle + 0.315 + 12.27, abs=0.01
        )
        assert own.alone_time_s == pytest.approx(size_bits / given.wwan_bps, rel=0.001)
        assert own.alone_energy_j == pytest.approx(1.8 * own.alone_time_s + 0.315 + 12.27, abs=0.01)
    assert result.from_request.energy_j == pytest.approx(
        fmean(s.from_request.energy_j for s in result.stations)
    )
    assert summary.worse_than_alone(result.stations).startswith("Worse than alone: 0 of 5 phones in time")


def test_a_radio_that_only_the_probe_woke_pays_its_tail(spoil):
    def only_probed(event):
        if event.get("radio") == "wwan_rx":
            event["event"] = "setup_radio"

    energy = spoil(change=only_probed).stations[0].energy_j
    assert energy.wwan_rx == 0 and (energy.wwan_promotion, energy.wwan_tail) == pytest.approx(
        (0.315, 12.27), abs=0.01
    )


def test_a_killed_station_does_not_pull_the_means_down(spoil):
    def killed(event):
        if event["event"] in ("radio", "complete"):
            event["event"] = "never"

    result = spoil(change=killed, more=[applied(0, "kill")])
    _, *survivors = result.stations
    assert result.energy_j.emulated == pytest.approx(fmean(s.energy_j.total for s in survivors))
    assert result.from_request.energy_j == pytest.approx(fmean(s.from_request.energy_j for s in survivors))
    assert result.from_request.alone_energy_j == pytest.approx(
        fmean(s.from_request.alone_energy_j for s in survivors)
    )


def test_a_radio_is_on_for_at_least_the_time_that_its_bytes_need(spoil):
    def at_once(event):
        if event.get("radio") == "wlan_tx":
            event["start_s"] = event["t_s"] - 0.001

    station = spoil(change=at_once).stations[0]
    needed_s = 8 * station.wlan_tx_bytes / RESULT.scenario.stations[0].wlan_bps
    assert station.radio_on_s["wlan_tx"] == pytest.approx(needed_s)


def test_the_wait_for_a_lost_confirmation_is_no_radio_on_time_and_no_slow_link(spoil):
    def waited(event):
        if event.get("radio") == "wlan_tx":
            event.update(t_s=event["t_s"] + 1, untimed=True)

    result = spoil(change=waited)
    needed_s = 8 * result.stations[0].wlan_tx_bytes / RESULT.scenario.stations[0].wlan_bps
    assert result.valid and result.stations[0].radio_on_s["wlan_tx"] == pytest.approx(needed_s)


def test_the_main_cause_of_a_delay_is_the_event_that_the_run_shows(spoil):
    result = spoil(
        change=late_by(0.5), more=[applied(0.5, "out-of-range"), applied(0.6, "out-of-range", "sta2")]
    )
    assert "mainly because sta1 and sta2 left Wi-Fi range at 0.5 s (1.10 s)" in result.warnings[0]


def test_of_events_without_a_known_cost_the_longest_outage_is_the_main_cause(spoil):
    short = [applied(0.2, "wlan-down"), applied(0.3, "wlan-up")]
    result = spoil(change=late_by(0.5), more=[*short, applied(0.5, "out-of-range", "sta2")])
    assert "mainly because sta2 left Wi-Fi range at 0.5 s" in result.warnings[0]


def test_each_invariant_can_fail(spoil, tmp_path):
    def broken(result, **changes):
        first = result.stations[0].model_copy(update=changes)
        result = result.model_copy(update={"stations": [first, *result.stations[1:]]})
        return " ".join(violations(result, Record(tmp_path, result.scenario), link_curves(result.scenario)))

    sound = spoil()
    first = sound.stations[0]
    assert broken(sound) == ""
    assert "wlan_rx of sta1 was on for 0.0100 s" in broken(
        sound, radio_on_s=first.radio_on_s | {"wlan_rx": 0.01}
    )
    assert "total energy of sta1" in broken(sound, energy_j=first.energy_j.model_copy(update={"total": 1.0}))
    assert "relayed 9 bytes for no energy" in broken(sound, relayed_bytes=9)
    assert "sta1 had a path" in broken(sound, complete=False, survived=False)
    assert "the WWAN of sta1 carried" in broken(spoil(change=carrying(1.2)))
    assert "the WLAN of sta1 carried" in broken(spoil(change=carrying(1.2, "wlan_tx")))
    assert "the cell carried" in broken(spoil(cell=Cell(sharing="proportional-fair")))


@pytest.mark.parametrize(("radio", "link"), [("wwan_rx", "WWAN"), ("wlan_tx", "WLAN")])
def test_a_link_that_missed_its_rate(spoil, radio, link):
    assert says(spoil(change=carrying(0.75, radio)), f"the {link} of sta1 delivered 7")


@pytest.mark.parametrize(("share", "is_judged"), [(0.9, False), (1.0, True)])
def test_a_slow_wwan_is_excused_only_if_the_wwans_in_use_fill_the_wired_path(spoil, share, is_judged):
    all_bps = sum(station.wwan_bps for station in RESULT.scenario.stations)
    network = api.load_scenario(None, {"network.backhaul.rate": f"{share * all_bps}bit/s"}).network
    result = spoil(change=carrying(0.75), network=network, placement="cloud")
    assert says(result, "the WWAN of sta1 delivered") == is_judged


@pytest.mark.parametrize("sign", [{"ran_s": 0.098}, {"waited_s": 0.06}, {"stalled_s": 0.06}])
def test_the_host_is_blamed_when_it_fell_behind(spoil, sign):
    result = spoil(change=carrying(0.75), more=load(**sign))
    assert says(result, "the host could not keep up; try --time virtual, or --rate-scale 0.5")


@pytest.mark.parametrize(
    ("share", "samples"),
    [(0.75, load()), (0.75, load(-2, 0, ran_s=0.1)), (1.25, load(ran_s=0.1))],
    ids=["it was idle", "it was busy at another time", "the link was too fast"],
)
def test_the_host_is_not_blamed_otherwise(spoil, share, samples):
    result = spoil(change=carrying(share), more=samples)
    assert says(result, "the WWAN of sta1 delivered") and not says(result, "could not keep up")


def test_a_busy_host_that_did_no_harm_is_no_fault(spoil):
    assert spoil(more=load(waited_s=0.05)).valid


def test_a_busy_host_before_the_schedule_is_named(spoil):
    result = spoil(more=load(-1, 0, ran_s=0.1))
    assert result.valid and "the time from the request may be" in result.warnings[0]


@pytest.mark.parametrize("action", ["wwan-up", "wlan-up", "resume"])
def test_an_event_that_changes_nothing_excuses_nothing(spoil, action):
    assert says(spoil(change=carrying(0.75), more=[applied(0, action)]), "the WWAN of sta1 delivered 7")
    assert says(spoil(change=late_by(0.08), more=[applied(0, action)]), "nothing in the scenario explains")


def test_a_failure_excuses_only_its_own_link_and_time(spoil):
    failure = [applied(1, "wwan-down"), applied(1.5, "wwan-up")]
    assert not says(spoil(change=carrying(0.5, from_s=1.3, until_s=2), more=failure), "delivered")
    assert says(spoil(change=carrying(0.5, until_s=1), more=failure), "the WWAN of sta1 delivered")
    assert says(spoil(change=carrying(0.5, "wlan_tx"), more=failure), "the WLAN of sta1 delivered")


@pytest.mark.parametrize(
    ("group", "confirmed", "is_miss"), [("adhoc", 0.7, False), ("adhoc", 0.4, True), ("p2p", 0.3, False)]
)
def test_a_sender_killed_in_its_turn_has_unconfirmed_bytes(spoil, group, confirmed, is_miss):
    def killed(event):
        carrying(confirmed, "wlan_tx")(event)
        if event["t_s"] > RESULT.clock_s + 1.42 and event["event"] in ("radio", "turn"):
            event["event"] = "never logged"

    result = spoil("sta2", killed, more=[applied(1.42, "kill", "sta2")], group=group, backend="wifi")
    assert says(result, "the WLAN of sta2 delivered") == is_miss


def test_stretches_that_cancel_out_are_each_judged(spoil):
    def slow_then_fast(event):
        carrying(0.7, until_s=1)(event)
        carrying(1.3, from_s=1, until_s=2)(event)

    assert not says(spoil(change=slow_then_fast), "delivered")
    assert says(spoil(change=slow_then_fast, more=[applied(1, "wwan-up", "sta2")]), "of its rate between 0.")


@pytest.mark.parametrize(("samples", "is_blamed"), [(load(), False), (load(stalled_s=0.06), True)])
def test_a_link_that_missed_a_cut_of_its_rate(spoil, tmp_path, samples, is_blamed):
    (tmp_path / "cut.csv").write_text("time_s,throughput_mbps\n0,60\n0.5,50\n30,50\n")
    first, *others = RESULT.scenario.stations
    keys = {"wwan_bps": None, "wwan_trace": tmp_path / "cut.csv", "wwan_trace_gaps": "hold"}
    traced = first.model_copy(update=keys)
    result = spoil(more=samples, stations=[traced, *others])
    assert says(result, "the WWAN of sta1 delivered 11")
    assert says(result, "could not keep up") == is_blamed


def test_a_gap_that_nothing_explains(spoil):
    assert spoil(change=late_by(0.02)).valid
    assert says(spoil(change=late_by(0.08)), "nothing in the scenario explains")


def test_a_gap_with_a_cause_is_believed_unless_the_host_fell_behind(spoil):
    lossy = [station.model_copy(update={"wlan_loss": 0.1}) for station in RESULT.scenario.stations]
    result = spoil(change=late_by(0.3), more=load(), stations=lossy)
    assert result.valid and "took 0.67 s longer than the model, mainly because" in result.warnings[0]
    assert says(spoil(change=late_by(0.3), more=load(ran_s=0.1), stations=lossy), "could not keep up")


def test_the_formation_delays_only_a_policy_that_begins_at_once(spoil):
    long_before = {"t_s": RESULT.clock_s - 5, "event": "joining", "ssid": RESULT.groups[0].ssid}
    for name, is_blamed in (("microcast", True), ("stream", False)):
        result = spoil(change=late_by(0.8), more=[*load(), long_before], scheduler=name)
        assert any("until the group had formed" in warning for warning in result.warnings) == is_blamed


@pytest.mark.parametrize(("formation_s", "cause"), [(5, "until the group had formed"), (1, "sta2 paused")])
def test_an_event_is_not_blamed_for_a_late_formation(spoil, tmp_path, formation_s, cause):
    formed_s = Record(STORED, RESULT.scenario).first("formed")["t_s"]
    joining = {"t_s": formed_s - formation_s, "event": "joining", "ssid": RESULT.groups[0].ssid}
    more = [*load(), joining, applied(0.1, "pause", "sta2")]
    result = spoil(change=late_by(0.8), more=more, scheduler="microcast")
    evidence = Evidence(Record(tmp_path, result.scenario), link_curves(result.scenario), result.clock_s)
    assert cause in main_cause(evidence, result.groups[0], dict.fromkeys(PARTS, 0.0) | {"failures": 3.0})[0]


def test_a_result_from_before_virtual_time_is_in_real_time():
    assert api.load_result(STORED).time == "real"


a_tenth = carrying(0.1, "wlan_tx")


def test_virtual_time_never_blames_the_host(spoil):
    result = spoil(change=a_tenth, time="virtual")
    assert says(result, "the WLAN of sta1 delivered 10%") and not says(result, "could not keep up")


def test_wmediumd_is_no_excuse_while_its_air_is_empty(spoil, monkeypatch):
    monkeypatch.setattr(air, "GOODPUT_BPS", 1e9)
    assert says(spoil(change=a_tenth, backend="wifi", wmediumd=True), "the WLAN of sta1 delivered 10%")


def test_a_full_air_is_named_and_is_no_fault(spoil, monkeypatch):
    monkeypatch.setattr(air, "GOODPUT_BPS", 1e6)
    warnings = " ".join(spoil(change=a_tenth, backend="wifi", wmediumd=True).warnings)
    assert "wmediumd's airtime" in warnings and "could not keep up" not in warnings


def test_bytes_that_the_kernel_did_not_count(spoil):
    def fewer(event):
        if event["event"] == "counters_after":
            event["stations"]["sta2"]["wwan_rx_bytes"] //= 2

    assert says(spoil("testbed", fewer), "sta2 recorded")


def test_bytes_still_queued_at_the_end_need_not_be_counted(spoil):
    end_s = Record(STORED, RESULT.scenario).first("counters_after")["at_s"]
    queued = {
        "event": "radio",
        "radio": "wlan_tx",
        "start_s": end_s - 0.001,
        "t_s": end_s + 0.03,
        "bytes": 900_000,
    }
    assert not says(spoil(add=[queued]), "sta1 recorded")


@pytest.mark.parametrize(("cause", "is_excused"), [("cancelled", True), ("server", True), ("timeout", False)])
def test_a_link_is_not_judged_while_it_carries_cancelled_bytes(spoil, cause, is_excused):
    start_s = RESULT.clock_s
    gap = [
        {"event": "reconnect", "cause": cause, "start_s": start_s, "t_s": start_s + 0.1},
        {"event": "first_byte", "waited_s": 0.9, "t_s": start_s + 1},
    ]
    assert says(spoil(change=carrying(0, until_s=1), add=gap), "the WWAN of sta1") != is_excused


def test_a_socket_that_overflowed(spoil):
    def overflow(event):
        if event["event"] == "counters_after":
            event["stations"]["sta2"]["udp_overflows"] += 700

    assert says(spoil("testbed", overflow), "too slow to read 700")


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
    assert result.download_time_s.emulated is None
    assert [result.from_request.saved(field) for field in ("time_s", "energy_j", "wwan_bytes")] == [None] * 3


@pytest.mark.parametrize(("text", "words"), [("{", "the file"), ('{"format": 1}', "backend")])
def test_a_broken_result_is_named(tmp_path, text, words):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(api.InputError, match=words):
        api.load_result(tmp_path)


def test_a_probe_that_missed(spoil):
    def halved(event):
        if event["event"] == "plan":
            event["links"]["sta2"]["wwan_bps"] /= 2

    assert says(spoil("cproxy", halved), "of the WWAN rate of sta2")


def test_stations_left_alone_are_named_in_the_scenarios_order(spoil):
    def alone(event):
        if event["event"] == "plan":
            event["alone"], event["chunks"] = event["chunks"], []  # sta4 is the first of these

    warnings = " ".join(spoil("cproxy", alone).warnings)
    assert "nothing was shared with sta1, sta2, sta3, sta4, sta5," in warnings


def test_the_only_survivor_is_not_said_to_have_a_bad_wlan(spoil):
    def alone(event):
        if event["event"] == "plan":
            event["alone"], event["chunks"] = event["chunks"], []

    kills = [applied(-0.5, "kill", f"sta{number}") for number in range(2, 6)]
    assert not any("nothing was shared" in warning for warning in spoil("cproxy", alone, more=kills).warnings)
