"""A link that replays a recorded trace, in a loop."""

import itertools
from bisect import bisect_right
from collections.abc import Sequence

from topologies.links.curve import RateCurve

_LEAST_SETUP_BPS = 100e3  # a trace may begin in an outage, in which no station could register


def curve(durations_s: Sequence[float], rates_bps: Sequence[float], *, offset_s: float) -> RateCurve:
    """The loop of these steps, entered at `offset_s`."""
    loop = RateCurve.from_steps(durations_s, rates_bps, setup_bps=0.0)
    offset_s %= loop.period_s
    begun = bisect_right(loop.starts_s, offset_s)  # the offset lies within the last of these steps
    next_lap_s = [loop.period_s + t_s for t_s in (*loop.starts_s[:begun], offset_s)]
    edges_s = [offset_s, *loop.starts_s[begun:], *next_lap_s]
    turned_bps = loop.rates_bps[begun - 1 :] + loop.rates_bps[:begun]
    return RateCurve.from_steps(
        durations_s=(end_s - start_s for start_s, end_s in itertools.pairwise(edges_s)),
        rates_bps=turned_bps,
        setup_bps=next((rate for rate in turned_bps if rate >= _LEAST_SETUP_BPS), max(turned_bps)),
    )
