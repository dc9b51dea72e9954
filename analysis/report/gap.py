"""The gap between the model and the emulation, in the parts that a report shows."""

from analysis.model import CORRECTIONS
from analysis.report.saved import recorded_curves, scenario_curves
from analysis.results.critical_path import divide_gap
from analysis.results.evidence import Evidence
from analysis.results.record import Record
from analysis.results.schema import Group, Result

PARTS = {
    "ramp_up": "the schedule's way to the station, its request, and TCP's slow start",
    "hand_over": "pauses: between turns, between stages, for more work, and the last check",
    "repair": "repair packets, the waits for them, and catch-up rounds",
    "rate_error": "a busy link that was slower (+) or faster (-) than its set rate",
    "failures": "the time to notice failures, and the new plan after them; false alarms too",
    "remainder": "the path's bytes need more (+) or less (-) time than those of the model's path",
    "backhaul": "by the corrected model: downloads that share a narrow wire",
    "relay": "by the corrected model: the Wi-Fi Direct owner sends its clients' multicast again",
    "cell": "by the corrected model: phones that receive at the same time share the cell",
    "air": "by the corrected model: 802.11's overhead, the group's messages, and other groups",
    "delay": "by the corrected model: round trips for orders, requests and slow start, and the WWAN's loss",
    "movement": "by the corrected model: rates that follow the stations' places, and new plans as they part",
}


def breakdown(record: Record, result: Result, group: Group | None = None) -> dict[str, float]:
    """Seconds by the keys of `PARTS`, whose sum is the emulated download time less the model's.

    It is for the main group unless another is given, and empty if either time is unknown.
    """
    curves = scenario_curves(result) or recorded_curves(record, result)
    return of_group(Evidence(record, curves, result.clock_s), group or result.groups[0])


def of_group(evidence: Evidence, group: Group) -> dict[str, float]:
    """`breakdown`, for a caller that has the run's curves already."""
    if parts := divide_gap(evidence, group):
        parts["repair"] += parts.pop("repair_waits")
    return parts


def without_idle_corrections(parts: dict[str, float]) -> dict[str, float]:
    """For a chart: the corrections that add anything, and then the measured parts."""
    foreseen: dict[str, float] = {part: parts[part] for part in CORRECTIONS if parts[part]}
    return {**foreseen, **{part: part_s for part, part_s in parts.items() if part not in CORRECTIONS}}
