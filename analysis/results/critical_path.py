"""Where the seconds between the model and the emulation went.

In each stage the critical path is one download and then the air: by eq. (1), the download is the last one
that the air had to wait for. Every moment on that path is either time that its bytes need at the link's
true rate, or one of the losses in `PARTS`. The remainder is the needed time less the model's. So the parts
add up to the gap, though none is computed from it.

What the corrected model foresees is a part of its own for each correction. It is taken out of the part in
which it would else be counted.
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

from analysis.model import CORRECTIONS
from analysis.results import failures
from analysis.results.evidence import Evidence
from analysis.results.record import Span, busy_s, union
from analysis.results.schema import Group

PARTS = (
    "ramp_up",
    "hand_over",
    "repair",
    "repair_waits",
    "rate_error",
    "failures",
    "remainder",
    *CORRECTIONS,
)
_WOULD_BE_IN = {"backhaul": "rate_error", "delay": "ramp_up"}  # the other corrections change the needed time
_RAMP_S = 0.25
_RAMP_ROUND_TRIPS = 10

_Seconds = defaultdict[str, float]  # by part, and "needed"


def divide_gap(evidence: Evidence, group: Group) -> dict[str, float]:
    """Seconds by `PARTS`, whose sum is the emulated download time less the model's; empty without both."""
    model_s = group.download_time_s.model
    emulated_s = group.download_time_s.emulated
    if model_s is None or emulated_s is None:
        return {}
    end_s = group.start_s + emulated_s
    foreseen_s = group.corrections_s
    slowed_s = model_s + sum(added_s for name, added_s in foreseen_s.items() if name not in _WOULD_BE_IN)
    # The forecast after a failure, real or imagined, covers all before its plan. So the path begins there.
    origin_s, expected_s = _last_forecast(evidence, group, end_s) or (group.start_s, slowed_s)
    plans = [plan for plan in group.plans if origin_s <= plan.at_s < end_s]
    ends_s = [*(plan.at_s for plan in plans[1:]), end_s]
    path = _CriticalPath(evidence, group)
    seconds = _Seconds(float)
    for plan, until_s in zip(plans, ends_s, strict=True):
        if plan.reason == "catch-up":
            seconds["repair_waits"] += until_s - plan.at_s
        else:
            for part, part_s in path.stage(plan.at_s, until_s, last=plan is plans[-1]).items():
                seconds[part] += part_s
    seconds["failures"] = expected_s - slowed_s
    seconds["remainder"] = origin_s - group.start_s + seconds["needed"] - expected_s
    if evidence.record.scenario.starts_at_once and evidence.record.find("applied"):
        # Its plans promise nothing, so all that the path carried beyond the model's is put down to these.
        seconds["failures"] += seconds.pop("remainder")
    seconds.update(foreseen_s)
    for name, part in _WOULD_BE_IN.items():
        seconds[part] -= seconds[name]
    return {part: float(seconds[part]) for part in PARTS}


def _last_forecast(evidence: Evidence, group: Group, end_s: float) -> tuple[float, float] | None:
    """When the last plan after a failure was made, and the download time that it promised."""
    for plan in reversed(group.plans):
        if plan.at_s < end_s and plan.is_unforeseen and plan.reason != "catch-up":
            forecast_s = failures.forecast(evidence, group, plan).time_s
            if math.isfinite(forecast_s):
                return plan.at_s, forecast_s
    return None


def _within(spans: list[Span], from_s: float, until_s: float) -> list[Span]:
    """A span that is cut keeps its share of the bytes."""
    kept = []
    for span in spans:
        if span.end_s > from_s and span.start_s < until_s:
            start_s = max(span.start_s, from_s)
            end_s = min(span.end_s, until_s)
            share = (end_s - start_s) / span.duration_s if span.duration_s else 1.0
            size_bytes = round(share * span.size_bytes)
            repair_bytes = round(share * span.repair_bytes)
            kept.append(Span(start_s, end_s, size_bytes=size_bytes, repair_bytes=repair_bytes))
    return kept


class _Turn(NamedTuple):
    start_s: float
    end_s: float
    station: str


class _CriticalPath:
    """Finds the transfers that decided how long a group's stage took, and divides their time into parts."""

    def __init__(self, evidence: Evidence, group: Group) -> None:
        self._curves = evidence.available
        self._record = evidence.record
        self._fetched = {name: evidence.shifted_spans(name, "wwan_rx") for name in group.stations}
        self._sent = {name: evidence.shifted_spans(name, "wlan_tx") for name in group.stations}
        self._heard = {name: evidence.shifted_spans(name, "wlan_rx") for name in group.stations}
        self._turns = sorted(
            _Turn(event["start_s"] - evidence.clock_s, event["t_s"] - evidence.clock_s, event["station"])
            for event in evidence.record.find("turn")
            if event["bytes"] and event["station"] in group.stations
        )

    def stage(self, from_s: float, until_s: float, *, last: bool) -> _Seconds:
        def ended_s(spans: list[Span]) -> float:
            return max((span.end_s for span in _within(spans, from_s, until_s)), default=from_s)

        ready_s = {name: ended_s(spans) for name, spans in self._fetched.items()}

        def by_way_of(name: str) -> _Seconds:
            seconds = self._download(name, from_s, ready_s[name])
            return self._air(ready_s[name], until_s, seconds)

        slowest = max(ready_s, key=lambda name: self._record.first("complete", station=name).get("t_s", 0))
        if last and ready_s[slowest] > ended_s(self._heard[slowest]):  # its last byte came by its own WWAN
            seconds = self._download(slowest, from_s, ready_s[slowest])
            seconds["hand_over"] += until_s - ready_s[slowest]
            return seconds
        air_alone = self._air(from_s, until_s, _Seconds(float))
        if self._record.scenario.streams:
            # Downloads and turns overlap throughout, so the path is whichever of the two had more to do.
            downloads = by_way_of(max(ready_s, key=lambda name: ready_s[name]))
            return max(downloads, air_alone, key=lambda seconds: seconds["needed"])
        awaited = self._last_awaited(from_s, until_s, ready_s)
        return by_way_of(awaited) if awaited else air_alone

    def _last_awaited(self, from_s: float, until_s: float, ready_s: dict[str, float]) -> str | None:
        """The last sender whose download ended only after the air had become free for it."""
        awaited = None
        free_s = from_s
        for turn in self._turns:
            if from_s <= turn.start_s < until_s:
                if free_s < ready_s[turn.station] < turn.end_s:
                    awaited = turn.station
                free_s = turn.end_s
        return awaited

    def _download(self, name: str, from_s: float, until_s: float) -> _Seconds:
        seconds = _Seconds(float)
        spans = _within(self._fetched[name], from_s, until_s)
        if not spans:
            return seconds

        def lag_s(part: list[Span]) -> float:
            """How far these spans end behind a perfect link, their pauses apart."""
            due_s = self._curves[name].wwan.finish_s(from_s, 8 * sum(span.size_bytes for span in part))
            return part[0].start_s + busy_s(part) - min(due_s, 2 * until_s - from_s)

        first_byte_s = self._record.first("first_byte", station=name).get("waited_s", 0.0)
        ramp_s = max(_RAMP_S, _RAMP_ROUND_TRIPS * first_byte_s)
        ramp = [span for span in spans if span.start_s < spans[0].start_s + ramp_s]
        seconds["ramp_up"] = lag_s(ramp)
        seconds["rate_error"] = lag_s(spans) - lag_s(ramp)
        seconds["hand_over"] = until_s - spans[0].start_s - busy_s(spans)
        seconds["needed"] = spans[0].start_s + busy_s(spans) - lag_s(spans) - from_s
        return seconds

    def _air(self, from_s: float, until_s: float, seconds: _Seconds) -> _Seconds:
        """Add this time on the WLAN to `seconds`."""
        sent = {name: _within(spans, from_s, until_s) for name, spans in self._sent.items()}
        on_s = busy_s(itertools.chain(*sent.values()))
        seconds["hand_over"] += until_s - from_s - on_s
        seconds["rate_error"] += on_s
        for name, spans in sent.items():
            for span in union(spans):
                finish_s = self._curves[name].wlan.finish_s
                content_s = finish_s(span.start_s, 8 * span.size_bytes)
                all_s = finish_s(content_s, 8 * span.repair_bytes)
                seconds["needed"] += content_s - span.start_s
                seconds["repair"] += all_s - content_s
                seconds["rate_error"] -= all_s - span.start_s
        for turn in self._turns:
            spans = _within(sent[turn.station], turn.start_s, turn.end_s)
            if any(span.repair_bytes for span in spans):  # its pauses were waits to hear what was lost
                waited_s = spans[-1].end_s - spans[0].start_s - busy_s(spans)
                seconds["repair_waits"] += waited_s
                seconds["hand_over"] -= waited_s
        return seconds
