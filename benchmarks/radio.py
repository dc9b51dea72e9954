"""The cell against ns-3, the air against 802.11's arithmetic, and the CProxy on a long, clogged link."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from benchmarks._runs import Run, emulate_all, scenario, section, stations, table, verdict, yes
from topologies.links.curve import PACKET_BYTES
from topologies.scenario.schema import Scenario

# What ns-3's test of its proportional-fair scheduler expects of a phone alone, in kB/s, by kilometres.
_ALONE_KB_S = {0: 2196, 4.8: 1383, 6: 1191, 10: 775, 20: 421}
# One sender's goodput in Mbit/s, with 1,472 bytes in a datagram, by standard and PHY rate.
_GOODPUTS_MBPS = {
    "11a": {6: 5.42, 12: 10.24, 24: 18.47, 54: 33.69},
    "11g": {6: 5.17, 12: 9.39, 24: 15.87, 54: 25.94},
}
_DATAGRAM_BYTES = 1472
_TOLERANCE = 0.03
_SETTLED_S = 0.5
_PLACES = {
    "`veth`, virtual": ("veth", "virtual"),
    "`wifi`, virtual": ("wifi", "virtual"),
    "`veth`, real": ("veth", "real"),
}


def measure(work: Path) -> str:
    return section(
        "A real radio",
        "Do [the cell, the air and the LTE link](radio.md) behave as they should?",
        *_cell(work),
        *_air(work),
        *_long_link(work),
    )


def _in_cell(distances_km: Sequence[float], place: tuple[str, str], background: int = 0) -> Scenario:
    """Each downloads the same, which takes the nearest about 4 s."""
    backend, time = place
    size_kb = 4 * _ALONE_KB_S[min(distances_km)] // (len(distances_km) + background)
    positions = [[1000 * distance_km, 0] for distance_km in distances_km]
    settings = {"scheduler": "solo", "content.size": f"{size_kb}kB", "backend": backend, "time": time}
    cell = {"sharing": "proportional-fair", "background": background}
    return scenario(
        {**settings, "cell": cell, "stations": stations(len(positions), position=positions, wlan="100Mbit/s")}
    )


def _while_all_receive_kb_s(run: Run) -> list[float]:
    """By the switch's counters. A station's own record would lack what waits behind a lost packet."""
    result = run.result
    until_s = min(station.complete_s or 0 for station in result.stations)
    readings = [
        each for each in run.record.find("counters") if _SETTLED_S < each["t_s"] - result.clock_s < until_s
    ]
    first, *_, last = readings
    sizes_bytes = [last["wwan_bytes"][s.name] - first["wwan_bytes"][s.name] for s in result.stations]
    return [size_bytes / (last["t_s"] - first["t_s"]) / 1000 for size_bytes in sizes_bytes]


def _cell(work: Path) -> list[str]:
    usual, everywhere = _PLACES["`veth`, virtual"], list(_ALONE_KB_S)
    rows: dict[str, tuple[int, list[Scenario]]] = {  # with the number of phones in the cell
        "Alone": (1, [_in_cell([km], usual) for km in everywhere]),
        "Each of 3 at that distance": (3, [_in_cell([km] * 3, usual) for km in everywhere]),
        **{
            f"One at each distance ({title})": (5, [_in_cell(everywhere, place)])
            for title, place in _PLACES.items()
        },
        "The same, with 3 background phones": (8, [_in_cell(everywhere, usual, background=3)]),
    }
    lines, errors = [], []
    for number, (title, (phones, scenarios)) in enumerate(rows.items()):
        measured = [_while_all_receive_kb_s(run) for run in emulate_all(work, f"cell-{number}", scenarios)]
        rates_kb_s = measured[0] if len(measured) == 1 else [min(each) for each in measured]
        expected_kb_s = [alone_kb_s / phones for alone_kb_s in _ALONE_KB_S.values()]
        pairs = list(zip(rates_kb_s, expected_kb_s, strict=True))
        errors += [abs(ours / theirs - 1) for ours, theirs in pairs]
        lines.append([title, *(f"{ours:.0f} / {theirs:.0f}" for ours, theirs in pairs)])
    return [
        "**One cell.** Stations download with `solo` at these distances from the base station. Each figure "
        "is a station's goodput in kB/s while all of them receive / the value that follows from ns-3's test "
        "of its proportional-fair scheduler. Of three equal stations, it is the slowest's. The rates alone "
        "are set from that same test, so it is the sharing that this checks. Rows that do not say are on "
        "`veth` in virtual time.",
        table(("", *(f"{km:g} km" for km in everywhere)), lines),
        _target("The cell's rates within 3% of ns-3's", max(errors)),
    ]


def _air(work: Path) -> list[str]:
    lines, errors = [], []
    for standard, goodputs_mbps in _GOODPUTS_MBPS.items():
        lines.append([f"{standard}, by arithmetic", *(f"{mbps:.2f}" for mbps in goodputs_mbps.values())])
        for title, (backend, time) in _PLACES.items():
            scenarios = [
                scenario(
                    {
                        "air": {"standard": standard, "rate": f"{phy_mbps}Mbit/s"},
                        "content.size": f"{round(250 * mbps)}kB",  # two seconds of air
                        "stations": stations(2, wwan="20Mbit/s"),
                        "backend": backend,
                        "time": time,
                    }
                )
                for phy_mbps, mbps in goodputs_mbps.items()
            ]
            ours_mbps = [
                _multicast_mbps(run) for run in emulate_all(work, f"{standard}-{backend}-{time}", scenarios)
            ]
            errors += [
                abs(ours / mbps - 1) for ours, mbps in zip(ours_mbps, goodputs_mbps.values(), strict=True)
            ]
            lines.append([f"{standard}, {title}", *(f"{mbps:.2f}" for mbps in ours_mbps)])
    return [
        "**The air.** Two stations multicast for two seconds in all, at each PHY rate. Each figure is the "
        "goodput in Mbit/s while a sender's radio was on, counting all 1,472 bytes of a datagram. The "
        "arithmetic is for a sender that has the channel to itself, while these share it with their own "
        "beacons, polls and answers.",
        table(("", *(f"{mbps} Mbit/s" for mbps in _GOODPUTS_MBPS["11a"])), lines),
        _target("The goodputs within 3% of the arithmetic", max(errors)),
    ]


def _multicast_mbps(run: Run) -> float:
    sent_bytes = sum(station.wlan_tx_bytes for station in run.result.stations)
    on_s = sum(station.radio_on_s["wlan_tx"] for station in run.result.stations)
    return 8 * sent_bytes * _DATAGRAM_BYTES / PACKET_BYTES / on_s / 1e6


def _long_link(work: Path) -> list[str]:
    link = {"wwan_profile": "3g", "wwan_buffer": "1MB", "wwan_jitter": "20ms", "wlan": "20Mbit/s"}
    settings: Mapping[str, object] = {
        "time": "virtual",
        "content.size": "12MB",
        "stations": stations(3, **link),
    }
    cases: dict[str, Mapping[str, object]] = {
        "Nothing fails": {},
        "Nothing fails, with `stream`": {"scheduler": "stream"},
        "A station is killed at 50 s": {"events": [{"at": "50s", "action": "kill", "station": "sta1"}]},
        "Its WLAN fails at 50 s": {"events": [{"at": "50s", "action": "wlan-down", "station": "sta1"}]},
    }
    runs = emulate_all(work, "long", [scenario({**settings, **case}) for case in cases.values()])
    lines, false_alarms = [], 0
    for title, run in zip(cases, runs, strict=True):
        result = run.result
        false_alarms += (alarms := max(len(run.record.during("noticed")) - len(result.failures), 0))
        probed = [link["wwan_bps"] / 1e3 for link in result.groups[0].plans[0].links.values()]
        waits_s = [span.duration_s for s in result.stations for span in run.record.spans(s.name, "wwan_rx")]
        failure = result.failures[0] if result.failures else None
        noticed = f"{failure.noticed_after_s:.1f}" if failure else "-"
        planned = f"{failure.plan.at_s - failure.at_s:.1f}" if failure and failure.plan else "-"
        probe = f"{min(probed):.0f} to {max(probed):.0f}"
        lines.append([title, probe, f"{max(waits_s):.1f}", alarms, noticed, planned, yes(result.valid)])
    header = (
        "Probed (kbit/s)",
        "Longest wait for a byte (s)",
        "False alarms",
        "Noticed after (s)",
        "New plan after (s)",
    )
    return [
        "**A long link with a full buffer.** Three stations share 12 MB on the profile `3g`, with its 500 "
        "kbit/s and its round trip of 400 ms, in virtual time. They have 20 ms of jitter, and buffers of 1 "
        "MB, which hold 16 s. A long wait for a byte shows that a buffer overflowed, and that the lost "
        "packet had to queue again. The orders for a new plan wait in the same buffers.",
        table(("", *header, "Valid"), lines),
        table(("Target", "Measured", ""), [("No false alarm", false_alarms, verdict(not false_alarms))]),
    ]


def _target(title: str, worst: float) -> str:
    return table(("Target", "Measured", ""), [(title, f"{worst:.1%} at worst", verdict(worst < _TOLERANCE))])
