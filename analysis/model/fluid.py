"""Flows that compete for something, followed exactly from one change of rate to the next."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from topologies.errors import InputError
from topologies.links.curve import Links, RateCurve

_MAX_CHANGES = 1_000_000


def _spans(curves: list[RateCurve], start_s: float) -> Iterator[tuple[float, float, list[float]]]:
    """The start, the end and the rates of each stretch of time in which no curve changes."""
    rates = [curve.at(start_s) for curve in curves]
    changes_s = [curve.next_change_s(start_s) for curve in curves]
    for _ in range(_MAX_CHANGES):
        end_s = min(changes_s)
        yield start_s, end_s, rates
        if end_s == math.inf:
            raise InputError("the links fall silent before the download ends; give them a positive rate")
        for n, curve in enumerate(curves):
            if changes_s[n] == end_s:
                rates[n], changes_s[n] = curve.at(end_s), curve.next_change_s(end_s)
        start_s = end_s
    raise InputError(
        f"the rates change over {_MAX_CHANGES:,} times during the download, which is too many to model; "
        "use a smaller content, coarser traces or slower fading"
    )


def download_fairly(
    links: Mapping[str, Links], start_s: float, bits: Mapping[str, float], shared_bps: float, each_bps: float
) -> dict[str, float]:
    """When each download ends, if they share `shared_bps` max-min fairly and none exceeds `each_bps`."""
    names, ends_s = list(bits), dict.fromkeys(bits, start_s)
    left = {n: bits[name] for n, name in enumerate(names) if bits[name] > 0}
    spans = _spans([links[name].wwan for name in names], start_s)
    while left:
        now_s, until_s, wwan_bps = next(spans)
        while left and now_s < until_s:
            rates, free_bps = {}, shared_bps
            for served, n in enumerate(sorted(left, key=wwan_bps.__getitem__)):
                rates[n] = min(wwan_bps[n], each_bps, free_bps / (len(left) - served))
                free_bps -= rates[n]
            done_s = {n: now_s + left[n] / rate for n, rate in rates.items() if rate}
            next_s = min([until_s, *done_s.values()])
            for n, at_s in done_s.items():
                left[n] -= rates[n] * (next_s - now_s)
                if at_s <= next_s or left[n] <= 0:
                    ends_s[names[n]] = next_s
                    del left[n]
            now_s = next_s
    return ends_s


class Streamed(NamedTuple):
    end_s: float
    bits: dict[str, float]
    airtime_s: dict[str, float]


def stream(links: Mapping[str, Links], bits: float) -> Streamed:
    """All download all the time, and the air goes to the fastest multicaster that has something to send.

    With steady WLAN rates nothing delivers more by any deadline: airtime given to a slower sender while a
    faster one waits can be swapped without loss. What a station never sends it need not have downloaded.
    """
    count = len(links)
    waiting, sent, airtime_s = [0.0] * count, [0.0] * count, [0.0] * count
    spans = _spans([pair.wwan for pair in links.values()] + [pair.wlan for pair in links.values()], 0.0)
    now_s = 0.0
    while bits > 0:
        now_s, until_s, rates = next(spans)
        wwan_bps, wlan_bps = rates[:count], rates[count:]
        senders = sorted((n for n in range(count) if wlan_bps[n]), key=lambda n: (-wlan_bps[n], -wwan_bps[n]))
        while bits > 0 and now_s < until_s:
            out_bps, free = [0.0] * count, 1.0
            for n in senders:
                out_bps[n] = free * wlan_bps[n] if waiting[n] else min(wwan_bps[n], free * wlan_bps[n])
                free = max(free - out_bps[n] / wlan_bps[n], 0.0)
            drained_s = {
                n: waiting[n] / (out_bps[n] - wwan_bps[n]) for n in senders if out_bps[n] > wwan_bps[n]
            }
            done_s = bits / sum(out_bps) if any(out_bps) else math.inf
            step_s = min([until_s - now_s, done_s, *drained_s.values()])
            if step_s == math.inf:
                break
            for n in range(count):
                growth = (wwan_bps[n] - out_bps[n]) * step_s
                waiting[n] = 0.0 if drained_s.get(n) == step_s else max(waiting[n] + growth, 0.0)
                sent[n] += out_bps[n] * step_s
                airtime_s[n] += out_bps[n] * step_s / wlan_bps[n] if out_bps[n] else 0.0
            bits = 0.0 if step_s == done_s else bits - sum(out_bps) * step_s
            now_s += step_s
    return Streamed(now_s, dict(zip(links, sent, strict=True)), dict(zip(links, airtime_s, strict=True)))
