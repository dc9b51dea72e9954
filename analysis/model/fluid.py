"""A stream on links whose rates change, followed exactly from one change of rate to the next."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from topologies.errors import InputError
from topologies.links.curve import Links, RateCurve

_MAX_CHANGES = 1_000_000


def changes() -> Iterator[int]:
    """Counts the changes of rate that a model follows, up to a limit."""
    yield from range(_MAX_CHANGES)
    raise InputError(
        f"the rates change over {_MAX_CHANGES:,} times during the download, which is too many to model; "
        "use a smaller content, coarser traces or slower fading"
    )


def _spans(curves: list[RateCurve], start_s: float) -> Iterator[tuple[float, float, list[float]]]:
    """The start, the end and the rates of each stretch of time in which no curve changes."""
    rates_bps = [curve.at(start_s) for curve in curves]
    changes_s = [curve.next_change_s(start_s) for curve in curves]
    for _ in changes():
        end_s = min(changes_s)
        yield start_s, end_s, rates_bps
        if end_s == math.inf:
            raise InputError("the links fall silent before the download ends; give them a positive rate")
        for n, curve in enumerate(curves):
            if changes_s[n] == end_s:
                rates_bps[n] = curve.at(end_s)
                changes_s[n] = curve.next_change_s(end_s)
        start_s = end_s


class Streamed(NamedTuple):
    """When a stream ended, and what each station had multicast by then."""

    end_s: float
    bits: dict[str, float]
    airtime_s: dict[str, float]


def stream(
    links: Mapping[str, Links], bits: float, start_s: float = 0.0, stop_s: float = math.inf
) -> Streamed:
    """All download all the time, and the air goes to the fastest multicaster that has something to send.

    With steady WLAN rates nothing delivers more by any deadline: airtime given to a slower sender while a
    faster one waits can be swapped without loss. What a station never sends it need not have downloaded.
    """
    count = len(links)
    waiting_bits = [0.0] * count  # downloaded, and not yet multicast
    sent_bits = [0.0] * count
    airtime_s = [0.0] * count
    spans = _spans([pair.wwan for pair in links.values()] + [pair.wlan for pair in links.values()], start_s)
    now_s = start_s
    while bits > 0 and now_s < stop_s:
        now_s, until_s, rates_bps = next(spans)
        until_s = min(until_s, stop_s)
        wwan_bps, wlan_bps = rates_bps[:count], rates_bps[count:]
        while bits > 0 and now_s < until_s:
            out_bps = _share_air(wwan_bps, wlan_bps, waiting_bits)
            # These rates hold until a link changes, the content is whole, or a sender runs out of bits.
            draining = [n for n in range(count) if out_bps[n] > wwan_bps[n]]
            drained_s = {n: waiting_bits[n] / (out_bps[n] - wwan_bps[n]) for n in draining}
            done_s = bits / sum(out_bps) if any(out_bps) else math.inf
            step_s = min([until_s - now_s, done_s, *drained_s.values()])
            if step_s == math.inf:
                break
            for n in range(count):
                gained_bits = (wwan_bps[n] - out_bps[n]) * step_s
                drained = drained_s.get(n) == step_s
                waiting_bits[n] = 0.0 if drained else max(waiting_bits[n] + gained_bits, 0.0)
                if out_bps[n]:
                    sent_bits[n] += out_bps[n] * step_s
                    airtime_s[n] += out_bps[n] * step_s / wlan_bps[n]
            bits = 0.0 if step_s == done_s else bits - sum(out_bps) * step_s
            now_s += step_s
    return Streamed(
        end_s=now_s,
        bits=dict(zip(links, sent_bits, strict=True)),
        airtime_s=dict(zip(links, airtime_s, strict=True)),
    )


def _share_air(wwan_bps: list[float], wlan_bps: list[float], waiting_bits: list[float]) -> list[float]:
    """The rate at which each station multicasts. One with nothing waiting sends only what arrives."""
    senders = [n for n, rate_bps in enumerate(wlan_bps) if rate_bps]
    out_bps = [0.0] * len(wlan_bps)
    free_share = 1.0
    for n in sorted(senders, key=lambda n: (-wlan_bps[n], -wwan_bps[n])):
        most_bps = free_share * wlan_bps[n]
        out_bps[n] = most_bps if waiting_bits[n] else min(wwan_bps[n], most_bps)
        free_share = max(free_share - out_bps[n] / wlan_bps[n], 0.0)
    return out_bps
