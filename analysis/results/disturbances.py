"""When the scenario itself had a link out of order. What happens then is the experiment, and no fault."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator

from analysis.results.record import Record, Span, union
from topologies.links.curve import MIN_RATE_BPS, RADIOS, Radio

_RECOVERY_S = 1.0  # for TCP and the CProxy to learn that a link is back

# By action: the cause that it begins or ends, whether it begins it, and the radios that it concerns.
_EFFECTS: dict[str, tuple[str, bool, tuple[Radio, ...]]] = {
    "wwan-down": ("down", True, ("wwan",)),
    "wwan-up": ("down", False, ("wwan",)),
    "wlan-down": ("down", True, ("wlan",)),
    "wlan-up": ("down", False, ("wlan",)),
    "pause": ("paused", True, RADIOS),
    "resume": ("paused", False, RADIOS),
    "kill": ("killed", True, RADIOS),
    "join": ("absent", False, RADIOS),
    "out-of-range": ("apart", True, ("wlan",)),
    "in-range": ("apart", False, ("wlan",)),
}


class Disturbances:
    """On the run's clock. An event that changes nothing, such as mending what works, disturbs nothing."""

    def __init__(self, record: Record) -> None:
        since_s = {
            (name, radio, "absent"): -math.inf for name in record.scenario.latecomers for radio in RADIOS
        }
        since_s |= {(name, "wlan", "apart"): -math.inf for name in record.first("apart").get("stations", ())}
        spans: dict[tuple[str, Radio], list[Span]] = defaultdict(list)
        for at_s, name, radio, cause, begins in sorted(_changes(record)):
            if begins:
                since_s.setdefault((name, radio, cause), at_s)
            elif (name, radio, cause) in since_s:
                spans[name, radio].append(Span(since_s.pop((name, radio, cause)), at_s + _RECOVERY_S))
        for (name, radio, _), start_s in since_s.items():
            spans[name, radio].append(Span(start_s, math.inf))
        self._spans = {link: union(each) for link, each in spans.items()}

    def hit(self, station: str, radio: Radio, during: Span) -> bool:
        spans = self._spans.get((station, radio), [])
        first = bisect_left(spans, during.start_s, key=lambda span: span.end_s)
        return first < len(spans) and spans[first].meets(during)

    def hit_any(self, stations: list[str], during: Span) -> bool:
        return any(self.hit(station, radio, during) for station in stations for radio in RADIOS)


def _changes(record: Record) -> Iterator[tuple[float, str, Radio, str, bool]]:
    for event in record.find("applied"):
        if event["action"] in _EFFECTS:
            cause, begins, radios = _EFFECTS[event["action"]]
            for radio in radios:
                yield event["t_s"], event["station"], radio, cause, begins
    for event in record.find("rates"):
        for station, radio, rate_bps in event["rows"]:
            yield event["t_s"], station, radio, "outage", rate_bps < MIN_RATE_BPS
