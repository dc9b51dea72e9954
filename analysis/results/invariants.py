"""What must hold in any finished run, valid or not. A violation is a fault of the testbed itself.

These checks use the saved result, the raw events and the scenario's rates, and no model.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from analysis.model.wires import limits_bps
from analysis.results.disturbances import Disturbances
from analysis.results.record import Record, Span, busy_s, union
from analysis.results.schema import Result, Station
from topologies.links.curve import PACKET_BYTES, Links, RateCurve

_ROUNDING = 1e-6
_SHAPER_ERROR = 0.01
# Where timers can be late, a shaper has a burst allowance, and a rate is changed late.
_WWAN_BURST_S = 2 * 0.015  # the saved credit, and then one batch of packets that can be as long
_WLAN_BURST_S = 0.001
_QUEUE_BYTES = 65_536  # a sender that gives up a turn has recorded what is still in its queue


def violations(result: Result, record: Record, curves: Mapping[str, Links]) -> list[str]:
    """A sentence for each broken invariant. `curves` are the `link_curves` of the result's scenario."""
    members = [station for station in result.stations if station.ssid]
    found = [*_beaten_links(result, record, curves), *_wrong_means(result), *_missing_copies(result, record)]
    for station in members:
        found += _short_radio_times(result, station, curves)
        found += _wrong_energies(result, station)
    return found


def _short_radio_times(result: Result, station: Station, curves: Mapping[str, Links]) -> Iterator[str]:
    """No radio was on for less time than its bytes need."""
    group = next(group for group in result.groups if group.ssid == station.ssid)
    heard_bytes = max(group.content.bytes - station.wwan_bytes, 0) if station.complete else 0
    own = curves[station.name]
    for radio, size_bytes, rate_bps in (
        ("wwan_rx", station.wwan_bytes, own.wwan.peak_bps),
        ("wlan_tx", station.wlan_tx_bytes + station.repair_bytes, own.wlan.peak_bps),
        ("wlan_rx", heard_bytes, max(curves[name].wlan.peak_bps for name in group.stations)),
    ):
        if (on_s := station.radio_on_s[radio]) < (needed_s := 8 * size_bytes / rate_bps) - _ROUNDING:
            yield f"{radio} of {station.name} was on for {on_s:.4f} s, and its bytes need {needed_s:.4f} s"


def _beaten_links(result: Result, record: Record, curves: Mapping[str, Links]) -> Iterator[str]:
    """No link, and nothing that links share, carried more than its rate allows."""
    scenario, disturbances = result.scenario, Disturbances(record)
    is_punctual = result.time == "virtual" and result.environment.get("guest") == "uml"
    download = Span(result.clock_s, record.first("counters_after")["t_s"])

    def needed_s(spans: Sequence[Span], curve: RateCurve, *, free_bytes: int) -> float:
        """At the link's mean rate during these spans, or at its peak if its changes may have come late."""
        bits = 8 * max(sum(span.size_bytes + span.repair_bytes for span in spans) - free_bytes, 0)
        lag_s = 0.1  # a station may read bytes so long after they came
        windows = union(Span(s.start_s - result.clock_s - lag_s, s.end_s - result.clock_s) for s in spans)
        mean_bps = sum(curve.bits(w.start_s, w.end_s) for w in windows) / (busy_s(spans) or math.inf)
        return bits / (min(mean_bps, curve.peak_bps) if is_punctual and mean_bps else curve.peak_bps)

    def check(link: str, need_s: float, spans: Sequence[Span], slack_s: float) -> Iterator[str]:
        if need_s > (1 + _SHAPER_ERROR) * (used_s := busy_s(spans)) + slack_s + _ROUNDING:
            yield f"{link} carried in {used_s:.4f} s what needs {need_s:.4f} s"

    fetched = {name: record.spans(name, "wwan_rx") for name in curves}
    sent = {
        name: [
            span
            for span in record.spans(name, "wlan_tx")
            if span.end_s < download.end_s and not disturbances.hit_any(group, span)
            # After a lost poll, a sender estimates its time from the rate that it measured before.
            if curves[name].wlan.steady or not any(station.wlan_loss for station in scenario.stations)
        ]
        for group in scenario.groups
        for name in group
    }
    wwans_s = {n: needed_s(fetched[n], curves[n].wwan, free_bytes=2 * PACKET_BYTES) for n in curves}
    wlans_s = {n: needed_s(sent[n], curves[n].wlan, free_bytes=_QUEUE_BYTES) for n in curves}
    wwan_slack_s, turn_slack_s = (_WLAN_BURST_S, 0.0) if is_punctual else (_WWAN_BURST_S, _WLAN_BURST_S)
    for name in curves:
        starts = len(record.find("first_byte", station=name))
        yield from check(f"the WWAN of {name}", wwans_s[name], fetched[name], starts * wwan_slack_s)
        turns = len(record.find("turn", station=name))
        yield from check(f"the WLAN of {name}", wlans_s[name], sent[name], turns * turn_slack_s)
    all_fetched = [span for spans in fetched.values() for span in spans]
    starts_slack_s = len(record.find("first_byte")) * wwan_slack_s
    if scenario.cell.is_shared:
        yield from check("the cell", sum(wwans_s.values()), all_fetched, starts_slack_s)
    if not record.during("cache_moved") and "network" not in result.environment:
        wired_bps, _ = limits_bps(scenario.model_copy(update={"cache": "warm"}))
        wired_s = needed_s(all_fetched, RateCurve.constant(wired_bps), free_bytes=_QUEUE_BYTES)
        yield from check("the wired path", wired_s, all_fetched, starts_slack_s)
    if scenario.air and not scenario.moves:
        for group in scenario.groups:
            all_sent = [span for name in group for span in sent[name]]
            air_s = sum(wlans_s[name] for name in group)
            yield from check("the air", air_s, all_sent, len(record.find("turn")) * turn_slack_s)


def _wrong_energies(result: Result, station: Station) -> Iterator[str]:
    """Energy equals power times time, and nothing that was moved came free."""
    power, energy, on_s = result.scenario.power, station.energy_j, station.radio_on_s
    assert station.from_request
    for part, stated_j, due_j in (
        ("wwan_rx", energy.wwan_rx, power.wwan_rx_w * on_s["wwan_rx"]),
        ("wlan_tx", energy.wlan_tx, power.wlan_tx_w * on_s["wlan_tx"]),
        ("wlan_rx", energy.wlan_rx, power.wlan_rx_w * on_s["wlan_rx"]),
        ("total", energy.total, energy.wwan_rx + energy.wlan_tx + energy.wlan_rx + energy.relay),
        ("whole", station.from_request.energy_j, energy.extended),
    ):
        if not math.isclose(stated_j, due_j, abs_tol=_ROUNDING):
            yield f"the {part} energy of {station.name} is {stated_j:.4f} J, and should be {due_j:.4f} J"
    if station.relayed_bytes and power.wlan_tx_w and not energy.relay:
        yield f"{station.name} relayed {station.relayed_bytes} bytes for no energy"
    if station.from_request.wwan_bytes and not (energy.wwan_promotion and energy.wwan_tail):
        yield f"the WWAN of {station.name} woke up with no promotion or no tail"


def _wrong_means(result: Result) -> Iterator[str]:
    for group in result.groups:
        if survivors := [station for station in result.stations_of(group) if station.survived]:
            assert group.from_request
            for kind, stated_j, due_j in (
                ("paper's", group.energy_j.emulated or 0, fmean(s.energy_j.total for s in survivors)),
                ("whole", group.from_request.energy_j, fmean(s.energy_j.extended for s in survivors)),
            ):
                if not math.isclose(stated_j, due_j, abs_tol=_ROUNDING):
                    yield f"the mean {kind} energy of {group.ssid} is {stated_j:.4f} J, and not {due_j:.4f} J"


def _missing_copies(result: Result, record: Record) -> Iterator[str]:
    """Every station with a path to the content got it: over its own WWAN, or from its group."""
    if record.find("applied", action="cproxy-kill"):  # then nobody gives orders
        return
    end_s, disturbances = record.first("counters_after")["t_s"], Disturbances(record)
    for station in result.stations:
        has_wwan = not disturbances.hit(station.name, "wwan", Span(end_s, end_s))
        if not station.complete and (has_wwan or station.survived):
            yield f"{station.name} had a path to the content, and did not get it"
