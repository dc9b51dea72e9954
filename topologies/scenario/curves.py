"""The true rate of every link over time. The shapers follow these curves, and the model integrates them."""

import functools
import itertools
import random
from bisect import bisect_right
from dataclasses import replace
from typing import Literal

from topologies.errors import InputError
from topologies.links.curve import Links, RateCurve
from topologies.readers.traces import read_trace
from topologies.readers.units import format_rate
from topologies.scenario.schema import MIN_RATE_BPS, Scenario, Station

_LEAST_SETUP_BPS = 100e3  # a trace may begin in an outage, in which no station could register
_FADING_LOOP_DOPPLER_PERIODS = 500


def link_curves(scenario: Scenario) -> dict[str, Links]:
    """The curves of every station, by name. Failures (down, kill, pause) are not rates, and do not enter."""
    read = functools.cache(read_trace)  # stations often share a trace, at different offsets

    def curve(
        station: Station, link: Literal["wwan", "wlan"], rate_bps: float | None, snr_db: float | None
    ) -> RateCurve:
        if rate_bps is not None:
            base = RateCurve.constant(rate_bps)
        elif snr_db is not None:
            base = _fading(scenario, station.name, link, snr_db)
        else:
            assert station.wwan_trace is not None  # the scenario gives each link exactly one source
            trace = read(station.wwan_trace, unit=station.wwan_trace_unit, column=station.wwan_trace_column)
            whole = RateCurve.from_steps(trace.durations_s, trace.rates_bps, 0.0)
            base = _from_offset(whole, station.wwan_trace_offset_s)
        scale = scenario.rate_scale
        holds = {
            event.at_s: event.rate_bps * scale
            for event in scenario.events
            if (event.station, event.action) == (station.name, f"{link}-rate") and event.rate_bps is not None
        }
        return replace(
            base,
            rates_bps=tuple(rate * scale for rate in base.rates_bps),
            setup_bps=base.setup_bps * scale,
            holds=tuple(sorted(holds.items())),
        )

    return {
        s.name: Links(
            curve(s, "wwan", s.wwan_bps, s.wwan_snr_db), curve(s, "wlan", s.wlan_bps, s.wlan_snr_db)
        )
        for s in scenario.stations
    }


def _from_offset(trace: RateCurve, offset_s: float) -> RateCurve:
    """The same loop, entered at `offset_s`."""
    offset_s %= trace.period_s
    cut = bisect_right(trace.starts_s, offset_s)
    edges_s = [
        offset_s,
        *trace.starts_s[cut:],
        *(trace.period_s + t for t in (*trace.starts_s[:cut], offset_s)),
    ]
    rates_bps = trace.rates_bps[cut - 1 :] + trace.rates_bps[:cut]
    setup_bps = next((rate for rate in rates_bps if rate >= _LEAST_SETUP_BPS), max(rates_bps))
    return RateCurve.from_steps((b - a for a, b in itertools.pairwise(edges_s)), rates_bps, setup_bps)


def _fading(scenario: Scenario, name: str, link: str, snr_db: float) -> RateCurve:
    from topologies.links import fading  # SciPy is slow to import, and most scenarios do not fade

    modes = fading.WWAN_MODES if link == "wwan" else fading.WLAN_MODES
    chain = fading.nakagami_chain(modes, snr_db, scenario.fading.m, scenario.fading.doppler_hz)
    if chain.mean_bps < MIN_RATE_BPS:
        raise InputError(
            f"station {name!r}: at {link}_snr_db = {snr_db:g} the link averages under "
            f"{format_rate(MIN_RATE_BPS)}; raise it towards {modes[0][0]:g} dB, which the slowest mode needs"
        )
    rng = random.Random(f"fading {scenario.seed} {link} {name}")
    steps = chain.sample(_FADING_LOOP_DOPPLER_PERIODS / scenario.fading.doppler_hz, rng)
    return RateCurve.from_steps(*steps, chain.mean_bps)
