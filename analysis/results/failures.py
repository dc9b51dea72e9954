"""Each event of the scenario: when the CProxy noticed it, what it planned then, and what that cost.

The cost is the change in the forecast: the measured past, plus the model of the plan in force.
"""

import math
from collections.abc import Mapping, Sequence

from analysis import model
from analysis.results import energy
from analysis.results.record import Record
from analysis.results.schema import Failure, Group, Plan
from topologies.links.curve import Links

_SIGNS = {"kill": "station-down", "pause": "station-down", "resume": "station-up", "join": "station-up"}


def describe(
    record: Record, curves: Mapping[str, Links], groups: Sequence[Group], clock_s: float
) -> list[Failure]:
    forecasts = {group.ssid: (group.download_time_s.model, group.energy_j.model) for group in groups}
    failures, priced = [], set()
    applied = record.find("applied")
    for index, event in enumerate(applied):
        station, action, at_s = event["station"], event["action"], event["t_s"]
        # After the station's next event of this kind, a notice is no longer about this one.
        again = (e["t_s"] for e in applied[index + 1 :] if (e["station"], e["action"]) == (station, action))
        until_s = next(again, math.inf)
        # A station that loses its second link is simply gone, and one that regains a link is back.
        signs = {_SIGNS.get(action, action), f"station-{action.rpartition('-')[2]}"}
        notices = record.find("noticed", station=station)
        notice = next((e for e in notices if at_s <= e["t_s"] < until_s and e["what"] in signs), None)
        plan = cost_s = cost_j = None
        if notice:
            group = next(group for group in groups if group.ssid == notice["ssid"])
            plan = next((plan for plan in group.plans if plan.at_s >= notice["t_s"] - clock_s), None)
        if plan and (group.ssid, plan.at_s) not in priced:  # failures that share a plan share its cost
            priced.add((group.ssid, plan.at_s))
            (before_s, before_j), after = (
                forecasts[group.ssid],
                forecast(record, curves, group, plan, clock_s),
            )
            if before_s is not None and before_j is not None and math.isfinite(after[0]):
                cost_s, cost_j = after[0] - before_s, after[1] - before_j
                forecasts[group.ssid] = after
        failures.append(
            Failure(
                at_s=at_s - clock_s, station=station, action=action,
                noticed_after_s=notice["t_s"] - at_s if notice else None,
                noticed_by=notice["how"] if notice else None,
                plan=plan, cost_s=cost_s, cost_j=cost_j,
            )
        )  # fmt: skip
    return failures


def forecast(
    record: Record, curves: Mapping[str, Links], group: Group, plan: Plan, clock_s: float
) -> tuple[float, float]:
    """The group's download time and mean energy, if this plan and its later stages hold."""
    power, team = model.power_of(record.scenario), {chunk.station for chunk in plan.held + plan.chunks}
    later = [other for other in group.plans if other.at_s > plan.at_s and other.reason == "stage"]
    spent_j = sum(
        sum(energy.paper_j(record, energy.radio_on_s(record, name, clock_s + plan.at_s)).values())
        for name in group.stations
    )

    def transfer_s(station: str, link: str, start_s: float, size_bytes: int) -> float:
        return float(getattr(curves[station], link).finish_s(start_s, 8 * size_bytes) - start_s)

    ends_s, air_free_s, air_w = [], plan.at_s, power.wlan_tx_w + power.wlan_rx_w * max(len(team) - 1, 1)
    for chunk in plan.alone:
        download_s = transfer_s(chunk.station, "wwan", plan.at_s, chunk.bytes)
        ends_s.append(plan.at_s + download_s)
        spent_j += power.wwan_rx_w * download_s
    for stage in [plan, *later]:
        start_s = air_free_s
        for chunk, held in [(chunk, True) for chunk in stage.held] + [
            (chunk, False) for chunk in stage.chunks
        ]:
            download_s = 0.0 if held else transfer_s(chunk.station, "wwan", start_s, chunk.bytes)
            ends_s.append(start_s + download_s)
            if record.scenario.scheduler != "stream":
                air_free_s = max(air_free_s, start_s + download_s)  # eq. (1)
            air_s = transfer_s(chunk.station, "wlan", air_free_s, chunk.bytes)
            air_free_s += air_s
            spent_j += power.wwan_rx_w * download_s + air_w * air_s
    return max([air_free_s, *ends_s]) - group.start_s, spent_j / len(group.stations)
