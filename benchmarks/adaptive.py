"""How near `adaptive` comes to its bound, counted from the request."""

import math
from collections.abc import Mapping
from pathlib import Path

from analysis import model
from benchmarks._runs import Run, emulate_all, scenario, section, stations, table, valid, verdict
from scheduler import Station, lots
from topologies.scenario.curves import link_curves
from topologies.scenario.schema import Scenario

_BOUND_S = 5.0  # the shortest download that the targets speak of, and so the hardest
_FOUR_LTE = {"stations": stations(4, wwan="12Mbit/s", wlan="100Mbit/s")}
_THREE = stations(3, wwan=["40Mbit/s", "30Mbit/s", "25Mbit/s"], wlan=["20Mbit/s", "18Mbit/s", "12Mbit/s"])
_UNEQUAL_WLANS = stations(4, wwan="50Mbit/s", wlan=["20Mbit/s", "100Mbit/s", "30Mbit/s", "10Mbit/s"])
_CELL = {"cell.sharing": "proportional-fair"}
CASES: dict[str, Mapping[str, object]] = {
    "The WWANs: the default stations": {},
    "The WWANs: four at 12 Mbit/s": _FOUR_LTE,
    "The air: three slow WLANs": {"stations": _THREE},
    "The air: 802.11a at 24 Mbit/s": {"air.rate": "24Mbit/s"},
    "One cell: the default stations": _CELL,
    "One cell: four at 12 Mbit/s": _FOUR_LTE | _CELL,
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
    return f"{ratio:.3f}{'' if met else ' ' + verdict(met)}{'' if run.result.valid else ' (not valid)'}"


def measure(work: Path) -> str:
    runs = {
        (time, title): emulate_all(
            work,
            f"{time}-{index}",
            [lasting({**case, **links, "time": time}, _BOUND_S) for links in LINKS.values()],
        )
        for time in ("virtual", "real")
        for index, (title, case) in enumerate(CASES.items())
    }
    header = [f"{links}, {time}" for time in ("virtual", "real") for links in LINKS]
    rows = [(title, *map(_cell, runs["virtual", title] + runs["real", title])) for title in CASES]
    targets = [f"{target(run.result.scenario):.2f}" for run in next(iter(runs.values()))]
    return section(
        "The policy adaptive",
        "How near does [`adaptive`](policies.md#adaptive) come to the best possible? Each figure is the time "
        "from the first request to the last verified copy, divided by the "
        "[direct bound](scheduling.md#the-direct-bound) of that case. The bound knows of the shared cell or "
        f"backhaul, but of no delay or loss. Each content is sized for a bound of {_BOUND_S:g} s; on a longer "
        "download the start weighs less. The profile `lte` adds its round trip of 70 ms, its uplink and its "
        "buffer, and the stations keep their rates. Its target is 1.05 plus five round trips. Each figure is "
        f"of one run, and {valid([run for row in runs.values() for run in row])} runs were valid.",
        table(("The limit", *header), [("Target", *targets, *targets), *rows]),
    )
