"""Each event of the scenario: when the CProxy noticed it, what it planned then, and what that cost.

The cost is the change in the forecast: the measured past, plus the model of the plan in force.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from analysis.results import energy
from analysis.results.evidence import Evidence
from analysis.results.record import Record
from analysis.results.schema import Chunk, Failure, Group, Plan
from protocol.events import Event
from topologies.links.curve import Radio

_SIGNS = {
    **dict.fromkeys(("kill", "pause"), "station-down"),
    **dict.fromkeys(("resume", "join"), "station-up"),
    "out-of-range": "wlan-down",
    "in-range": "wlan-up",
}


class Outcome(NamedTuple):
    """A group's download time and mean energy, or a change in them."""

    time_s: float
    energy_j: float


def describe_failures(evidence: Evidence, groups: Sequence[Group]) -> list[Failure]:
    """The events that concern these groups."""
    forecasts = {group.ssid: _Forecasts(evidence, group) for group in groups}
    members = {name for group in groups for name in group.stations}
    others = {event["station"] for event in evidence.record.find("member")} - members
    applied = [event for event in evidence.record.find("applied") if event["station"] not in others]
    failures = []
    for index, event in enumerate(applied):
        notice = _notice(evidence.record, event, later=applied[index + 1 :])
        plan = forecasts[notice["ssid"]].plan_after(notice) if notice else None
        cost = forecasts[notice["ssid"]].adopt(plan) if plan else None
        failure = Failure(
            at_s=event["t_s"] - evidence.clock_s,
            station=event["station"],
            action=event["action"],
            noticed_after_s=notice["t_s"] - event["t_s"] if notice else None,
            noticed_by=notice["how"] if notice else None,
            plan=plan,
            cost_s=cost.time_s if cost else None,
            cost_j=cost.energy_j if cost else None,
        )
        failures.append(failure)
    return failures


def _notice(record: Record, event: Event, later: Sequence[Event]) -> Event:
    """The CProxy's first notice of an event; empty if it never noticed."""
    station, action = event["station"], event["action"]
    # After the station's next event of this kind, a notice is no longer about this one.
    repeats_s = [other["t_s"] for other in later if (other["station"], other["action"]) == (station, action)]
    until_s = min(repeats_s, default=math.inf)
    # A station that loses its second link is simply gone, and one that regains a link is back.
    direction = action.rpartition("-")[2]
    signs = {_SIGNS.get(action, action), f"station-{direction}"}
    for notice in record.find("noticed", station=station):
        if event["t_s"] <= notice["t_s"] < until_s and notice["what"] in signs:
            return notice
    return {}


class _Forecasts:
    """One group's forecast, as each new plan changes it. The first is that of the first plan."""

    def __init__(self, evidence: Evidence, group: Group) -> None:
        self._evidence = evidence
        self._group = group
        self._time_s = group.download_time_s.model
        self._energy_j = group.energy_j.model
        if group.corrections_s.keys() & {"relay", "cell", "air"}:  # or the first failure would pay for those
            self._time_s, self._energy_j = forecast(evidence, group, group.plans[0])
        self._adopted_s: set[float] = set()

    def plan_after(self, notice: Event) -> Plan | None:
        """The next plan, unless only a later notice led to that. There is none if nobody lacked anything."""
        clock_s, plans = self._evidence.clock_s, self._group.plans
        noticed_s = notice["t_s"] - clock_s
        plan = next((plan for plan in plans if plan.at_s >= noticed_s), None)
        if plan is None:
            return None
        since_s = max((earlier.at_s for earlier in plans if earlier.at_s < plan.at_s), default=-math.inf)
        reasons = self._evidence.record.find("noticed", ssid=self._group.ssid, what=plan.reason)
        reason_s = next(
            (each["t_s"] - clock_s for each in reasons if each["t_s"] - clock_s > since_s), noticed_s
        )
        return plan if reason_s <= noticed_s else None

    def adopt(self, plan: Plan) -> Outcome | None:
        """What the plan costs, if that can be said. Of failures that share a plan, the first bears it all."""
        if plan.at_s in self._adopted_s or self._time_s is None or self._energy_j is None:
            return None
        self._adopted_s.add(plan.at_s)
        after = forecast(self._evidence, self._group, plan)
        if not math.isfinite(after.time_s):
            return None
        cost = Outcome(after.time_s - self._time_s, after.energy_j - self._energy_j)
        self._time_s, self._energy_j = after
        return cost


def forecast(evidence: Evidence, group: Group, plan: Plan) -> Outcome:
    """The group's download time and mean energy, if this plan and its later stages hold."""
    scenario = evidence.record.scenario
    if scenario.starts_at_once:  # such a policy decides as it goes, so its plan promises nothing
        return Outcome(time_s=math.inf, energy_j=math.inf)
    power = scenario.power
    senders = {chunk.station for chunk in plan.held + plan.chunks}
    air_w = power.wlan_tx_w + power.wlan_rx_w * max(len(senders) - 1, 1)

    def transfer_s(chunk: Chunk, radio: Radio, start_s: float) -> float:
        return evidence.available[chunk.station].of(radio).finish_s(start_s, 8 * chunk.bytes) - start_s

    kills = evidence.record.find("applied", action="kill")
    killed = {event["station"] for event in kills if event["t_s"] - evidence.clock_s <= plan.at_s}
    living = [name for name in group.stations if name not in killed] or group.stations
    spent_j = sum(_spent_j(evidence, name, until_s=plan.at_s) for name in living)
    ends_s = []
    for chunk in plan.alone:
        download_s = transfer_s(chunk, "wwan", plan.at_s)
        ends_s.append(plan.at_s + download_s)
        spent_j += power.wwan_rx_w * download_s
    air_free_s = plan.at_s
    later_stages = [other for other in group.plans if other.at_s > plan.at_s and other.reason == "stage"]
    for stage in [plan, *later_stages]:
        start_s = air_free_s
        downloads = [(chunk, 0.0) for chunk in stage.held]
        downloads += [(chunk, transfer_s(chunk, "wwan", start_s)) for chunk in stage.chunks]
        for chunk, download_s in downloads:
            ends_s.append(start_s + download_s)
            if not scenario.streams:
                air_free_s = max(air_free_s, start_s + download_s)  # eq. (1)
            air_s = transfer_s(chunk, "wlan", air_free_s)
            air_free_s += air_s
            spent_j += power.wwan_rx_w * download_s + air_w * air_s
    return Outcome(time_s=max([air_free_s, *ends_s]) - group.start_s, energy_j=spent_j / len(living))


def _spent_j(evidence: Evidence, station: str, until_s: float) -> float:
    on_s = energy.radio_on_s(evidence, station, until_s=until_s)
    return sum(energy.paper_j(evidence.record.scenario.power, on_s).values())
