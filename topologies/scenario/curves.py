"""From a scenario's keys to the true rate of every link over time.

This reads traces and draws random paths. So a program calls `link_curves` once, and passes the curves on.
"""

import functools
import random
from dataclasses import replace

from topologies.errors import InputError
from topologies.links import replay
from topologies.links.curve import MIN_RATE_BPS, Links, Radio, RateCurve
from topologies.readers.traces import read_trace
from topologies.readers.units import format_rate
from topologies.scenario.schema import Scenario, Station


def link_curves(scenario: Scenario) -> dict[str, Links]:
    """The curves of every station, by name. Failures (down, kill, pause) are not rates, and do not enter."""
    models = _Models(scenario)
    return {
        station.name: Links(
            wwan=_as_played(models.wwan(station), scenario, station, "wwan"),
            wlan=_as_played(models.wlan(station), scenario, station, "wlan"),
        )
        for station in scenario.stations
    }


class _Models:
    """Picks the link model that a station's keys ask for. The schema has seen to it that there is one."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._read_trace = functools.cache(read_trace)  # stations often share one, at different offsets

    def wwan(self, station: Station) -> RateCurve:
        if station.wwan_trace is not None:
            trace = self._read_trace(
                station.wwan_trace, unit=station.wwan_trace_unit, column=station.wwan_trace_column
            )
            return replay.curve(trace.durations_s, trace.rates_bps, offset_s=station.wwan_trace_offset_s)
        if station.wwan_snr_db is not None:
            return self._fading(station, "wwan", station.wwan_snr_db)
        assert station.wwan_bps is not None
        return RateCurve.constant(station.wwan_bps)

    def wlan(self, station: Station) -> RateCurve:
        if station.wlan_snr_db is not None:
            return self._fading(station, "wlan", station.wlan_snr_db)
        assert station.wlan_bps is not None
        return RateCurve.constant(station.wlan_bps)

    def _fading(self, station: Station, radio: Radio, snr_db: float) -> RateCurve:
        from topologies.links import fading  # SciPy is slow to import, and most scenarios do not fade

        settings = self._scenario.fading
        modes = fading.WWAN_MODES if radio == "wwan" else fading.WLAN_MODES
        chain = fading.nakagami_chain(modes, snr_db=snr_db, m=settings.m, doppler_hz=settings.doppler_hz)
        if chain.mean_bps < MIN_RATE_BPS:
            least_db, _ = modes[0]
            raise InputError(
                f"station {station.name!r}: at {radio}_snr_db = {snr_db:g} the link averages under "
                f"{format_rate(MIN_RATE_BPS)}; raise it towards {least_db:g} dB, which the slowest mode needs"
            )
        rng = random.Random(f"fading {self._scenario.seed} {radio} {station.name}")
        return fading.curve(chain, doppler_hz=settings.doppler_hz, rng=rng)


def _as_played(curve: RateCurve, scenario: Scenario, station: Station, radio: Radio) -> RateCurve:
    """A model's curve with the scenario's `rate_scale`, and with the events that set this link's rate."""
    scale = scenario.rate_scale
    holds = {
        event.at_s: event.rate_bps * scale
        for event in scenario.events
        if event.station == station.name and event.action == f"{radio}-rate" and event.rate_bps is not None
    }
    return replace(
        curve,
        rates_bps=tuple(rate_bps * scale for rate_bps in curve.rates_bps),
        setup_bps=curve.setup_bps * scale,
        holds=tuple(sorted(holds.items())),
    )
