"""What a reader should know of a run that may well be valid. Each remark is a warning in its result."""

import math
from collections.abc import Iterator, Sequence

from analysis.model import CORRECTIONS
from analysis.results.evidence import Evidence
from analysis.results.record import Record
from analysis.results.schema import Figure, Group, Station
from topologies.readers.units import format_rate, rounded

_WORTH_A_REMARK = 0.01  # of the time or the energy


def remarks(evidence: Evidence, groups: Sequence[Group], stations: Sequence[Station]) -> Iterator[str]:
    record, curves, scenario = evidence.record, evidence.curves, evidence.record.scenario
    yield from _corrections(groups)
    for group in groups:
        if apart := [name for name in _left_alone(record, group) if name not in unanswered(record, group)]:
            yield f"out of range at the start, and so left to download alone: {', '.join(apart)}"
        if alone := unanswered(record, group):
            members = [station for station in scenario.stations if station.name in group.stations]
            yield (
                f"nothing was shared with {', '.join(alone)}, because the probe got no answer over the WLAN, "
                f"whose lowest rate is {format_rate(min(curves[s.name].wlan.setup_bps for s in members), 3)} "
                f"and highest loss {max(station.wlan_loss for station in members):.0%}"
            )
    if record.during("cache_moved"):
        yield (
            "the cache was moved by hand, so the WWAN rates went unchecked; the model, the round trips "
            f"and a repeat keep the placement {scenario.placement}"
        )
    for reason in dict.fromkeys(event["reason"] for event in record.find("refused")):
        yield f"{reason}, which came from an app of yours"
    cache_was_idle = scenario.placement != "none" and not record.find("served", source=scenario.placement)
    if scenario.flow_rules and cache_was_idle:
        yield "the rules of your app sent no request to the cache; `cproxy check` tries them one by one"
    for gap in record.find("capture_gap"):
        yield f"{gap['file']} {gap['gap']}"
    if again := [plan.reason for plan in groups[0].plans if plan.is_unforeseen]:
        reasons = ", ".join(dict.fromkeys(again))
        yield f"the model is that of the first plan, but the CProxy made {len(again)} more ({reasons})"
    if scenario.stages > 1 and (scenario.streams or scenario.scheduler == "solo"):
        yield f"the scheduler {scenario.scheduler} has no stages, so that setting changes nothing"
    idle_places = [s for s in scenario.stations if s.position_m and not s.takes_wwan_from_place]
    if idle_places and not (scenario.wmediumd or scenario.has_range):
        yield "positions change nothing on the WLAN without [air], movement or wmediumd = true"
    if scenario.cell.background and not scenario.cell.is_shared:
        yield 'cell.background changes nothing without cell.sharing = "proportional-fair"'
    if cut_off := [station.name for station in stations if not station.survived]:
        yield f"killed or cut off, and so not counted in the time or the mean energy: {', '.join(cut_off)}"


def unanswered(record: Record, group: Group) -> list[str]:
    """The stations that the first plan left to themselves, though they were in range."""
    apart = record.first("apart").get("stations", ())
    return [name for name in _left_alone(record, group) if name not in apart]


def _left_alone(record: Record, group: Group) -> list[str]:
    """The stations that were meant to share, and that the first plan left to themselves."""
    scenario, planned_s = record.scenario, record.first("plan", ssid=group.ssid)["t_s"]
    dead = {event["station"] for event in record.find("applied", action="kill") if event["t_s"] < planned_s}
    could_share = len(group.plans[0].links.keys() - dead) > 1 and scenario.scheduler != "solo"
    alone = {chunk.station for chunk in group.plans[0].alone} if could_share else set()
    # The plan has them in the order of their requests, which differs between repeats of a run.
    return [station.name for station in scenario.stations if station.name in alone]


def _corrections(groups: Sequence[Group]) -> Iterator[str]:
    """Where the paper's model does not hold, and what the corrected one gives."""
    for group in groups:
        time_s, energy_j = group.download_time_s, group.energy_j
        if _departs(time_s) or _departs(energy_j):
            added_s = {name: rounded(each_s, 2) for name, each_s in group.corrections_s.items()}
            present = [name for name in CORRECTIONS if name in added_s]
            shown = [name for name in present if added_s[name]] or present
            causes = ", ".join(
                CORRECTIONS[name] + (f" ({added_s[name]:+.2f} s)" if added_s[name] else "") for name in shown
            )
            yield (
                f"the paper's model does not hold for {group.ssid}, as it leaves out {causes}; corrected, "
                f"the model gives {time_s.corrected or math.inf:.2f} s and "
                f"{energy_j.corrected or math.inf:.2f} J"
            )


def _departs(figure: Figure) -> bool:
    paper, ours = figure.model, figure.corrected
    return bool(paper and ours and not math.isclose(paper, ours, rel_tol=_WORTH_A_REMARK))
