"""What a reader should know of a run that may well be valid. Each remark is a warning in its result."""

import math
from collections.abc import Iterator, Sequence

from analysis.results.record import Record
from analysis.results.schema import Group, Station
from scheduler import POLICIES
from topologies.scenario.schema import Scenario

_SLOWEST_PROBED = "300 kbit/s"


def remarks(record: Record, groups: Sequence[Group], stations: Sequence[Station]) -> Iterator[str]:
    scenario = record.scenario
    yield from _corrections(groups)
    for group in groups:
        if alone := loners(scenario, group):
            yield (
                f"nothing was shared with {', '.join(alone)}, because the probe got no answer over the WLAN, "
                f"as when that loses nearly all or is slower than about {_SLOWEST_PROBED}; each downloaded "
                "everything itself, and the model is of that plan"
            )
    if record.during("cache_moved"):
        yield (
            "the cache was moved by hand, so the WWAN rates went unchecked; the model, the round trips "
            f"and a repeat keep the placement {scenario.placement}"
        )
    for gap in record.find("capture_gap"):
        yield f"{gap['file']} {gap['gap']}"
    if again := sum(plan.is_unforeseen for plan in groups[0].plans):
        yield f"the model is that of the first plan, but the CProxy made {again} more as links changed"
    if scenario.stages > 1 and scenario.scheduler in POLICIES:
        yield f"the scheduler {scenario.scheduler} has no stages, so that setting changes nothing"
    if not scenario.wmediumd and any(station.position_m for station in scenario.stations):
        yield "positions change nothing without the backend wifi and wmediumd = true"
    if cut_off := [station.name for station in stations if not station.survived]:
        yield f"killed or cut off, and so not counted in the time: {', '.join(cut_off)}"


def loners(scenario: Scenario, group: Group) -> list[str]:
    """The stations that were meant to share, and that the first plan left to themselves."""
    could_share = len(group.plans[0].links) > 1 and scenario.scheduler != "solo"
    alone = {chunk.station for chunk in group.plans[0].alone} if could_share else set()
    # The plan has them in the order of their requests, which differs between repeats of a run.
    return [station.name for station in scenario.stations if station.name in alone]


def _corrections(groups: Sequence[Group]) -> Iterator[str]:
    """Where the paper's model does not hold, and what the corrected one gives."""
    main = groups[0]
    if corrected_s := main.download_time_s.shared_backhaul:
        yield (
            "a shared wired segment is the bottleneck, so the paper's model does not hold; "
            f"corrected for it, the model gives {corrected_s:.2f} s and "
            f"{main.energy_j.shared_backhaul or math.inf:.2f} J"
        )
    for group in groups:
        time_s = group.download_time_s
        if time_s.relayed and time_s.model and not math.isclose(time_s.relayed, time_s.model):
            yield (
                f"the Wi-Fi Direct owner {group.owner} relays its clients' multicast at its own, lower "
                "rate, so the paper's one-hop model does not hold; corrected for it, the model gives "
                f"{time_s.relayed:.2f} s and {group.energy_j.relayed or math.inf:.2f} J"
            )
