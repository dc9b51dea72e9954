"""How near `adaptive` comes to its bound, counted from the request."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from analysis import model
from benchmarks._runs import Run, emulate_all, scenario, section, stations, table, verdict
from scheduler import Station, lots
from topologies.scenario.curves import link_curves
from topologies.scenario.schema import Scenario

_BOUND_S = 5.0  # the shortest download that the targets speak of, and so the hardest
_LONGER_S = 15.0
_FOUR_ALIKE = {"stations": stations(4, wwan="12Mbit/s", wlan="100Mbit/s")}
_THREE = stations(3, wwan=["40Mbit/s", "30Mbit/s", "25Mbit/s"], wlan=["20Mbit/s", "18Mbit/s", "12Mbit/s"])
_UNEQUAL_WLANS = stations(4, wwan="50Mbit/s", wlan=["20Mbit/s", "100Mbit/s", "30Mbit/s", "10Mbit/s"])
_CELL = {"cell.sharing": "proportional-fair"}
CASES: dict[str, Mapping[str, object]] = {
    "The WWANs: the default stations": {},
    "The WWANs: four at 12 Mbit/s": _FOUR_ALIKE,
    "The air: three slow WLANs": {"stations": _THREE},
    "The air: 802.11a at 24 Mbit/s": {"air.rate": "24Mbit/s"},
    "One cell: the default stations": _CELL,
    "One cell: four at 12 Mbit/s": _FOUR_ALIKE | _CELL,
    "One cell, with 3 busy phones": _CELL | {"cell.background": 3},
    "A backhaul of 60 Mbit/s": {
        "stations": _UNEQUAL_WLANS,
        "placement": "core",
        "network.backhaul.rate": "60Mbit/s",
    },
}
LINKS: dict[str, Mapping[str, object]] = {
    "Steady": {},
    "`lte`": {"stations.*.wwan_profile": "lte"},
    "5% loss": {"stations.*.wlan_loss": "5%"},
}


class _Column(NamedTuple):
    links: str
    time: str
    duration_s: float


def bound_s(chosen: Scenario) -> float:
    """The direct bound on the scenario's goodputs, with its cell and backhaul, and no delay or loss."""
    sharers = 1 + chosen.cell.background
    group = [
        Station(s.name, s.wwan_bps / sharers, s.wlan_bps) for s in model.setup_stations(link_curves(chosen))
    ]
    sharing = lots.Sharing(
        crowding=1 / sharers if chosen.cell.is_shared else 0.0,
        backhaul_bps=chosen.network.backhaul.rate_bps if chosen.placement == "core" else math.inf,
    )
    lot = lots.untouched([station.name for station in group], 8 * chosen.content.length_bytes)
    return lots.divide([lot], group, alpha=1, power=chosen.power.for_scheduler(), sharing=sharing).time_s


def lasting(settings: Mapping[str, object], duration_s: float) -> Scenario:
    """With a content of the size whose bound is that time."""
    size_kb = math.ceil(1e5 * duration_s / bound_s(scenario({**settings, "content.size": "100MB"})))
    return scenario({"scheduler": "adaptive", **settings, "content.size": f"{size_kb}kB"})


def from_request_s(run: Run) -> float:
    assert run.result.from_request and run.result.from_request.time_s
    return run.result.from_request.time_s


def target(chosen: Scenario) -> float:
    if any(station.wlan_loss for station in chosen.stations):
        return 1.12
    return 1.05 + 5 * chosen.wwan_round_trip_s / bound_s(chosen)


def _cell(run: Run) -> str:
    ratio = from_request_s(run) / bound_s(run.result.scenario)
    met = ratio <= target(run.result.scenario)
    return f"{ratio:.3f}{'' if met else ' ' + verdict(met)}{run.caveat}"


def measure(work: Path) -> str:
    columns = [
        *(_Column(links, "virtual", _BOUND_S) for links in LINKS),
        _Column("`lte`", "virtual", _LONGER_S),
        *(_Column(links, "real", _BOUND_S) for links in LINKS),
    ]
    runs = [
        emulate_all(
            work,
            f"column-{index}",
            [lasting({**case, **LINKS[links], "time": time}, duration_s) for case in CASES.values()],
        )
        for index, (links, time, duration_s) in enumerate(columns)
    ]
    header = [f"{links}, {duration_s:g} s, {time} time" for links, time, duration_s in columns]
    targets = [f"{target(column[0].result.scenario):.3f}" for column in runs]
    rows = [(title, *map(_cell, row)) for title, *row in zip(CASES, *runs, strict=True)]
    return section(
        "Adaptive against its bound",
        "How near does [`adaptive`](policies.md#adaptive) come to its model? Each figure is the time from "
        "the first request to the last verified copy, divided by the "
        "[direct bound](scheduling.md#the-direct-bound) of that case. "
        "The bound knows of the shared cell or backhaul, but of no delay or loss. Each content "
        "is sized for the bound that its column names. The profile `lte` adds its round trip of 70 ms, its "
        "uplink and its buffer, and the stations keep their rates. Its target is 1.05 plus five round trips. "
        "No target was set for a backhaul, so its row is held to those of a cell. Each figure is of one run.",
        table(("What limits the group", *header), [("Target", *targets), *rows]),
    )
