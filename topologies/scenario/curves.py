"""From a scenario's keys to the true rate of every link over time.

This draws random paths. So a program calls `link_curves` once, and passes the curves on.
"""

import functools
import math
import random
from dataclasses import replace

from topologies.errors import InputError
from topologies.links import air
from topologies.links.coverage import FOLLOWED_S, STEP_S
from topologies.links.curve import MIN_RATE_BPS, Links, Radio, RateCurve
from topologies.readers.units import format_rate
from topologies.scenario.places import coverage_of
from topologies.scenario.radios import Station
from topologies.scenario.recordings import trace_in
from topologies.scenario.schema import Scenario


def link_curves(scenario: Scenario) -> dict[str, Links]:
    """The curves of every station, by name. Failures (down, kill, pause) are not rates, and do not enter.

    Each is the link's rate while it has the cell or the air to itself.
    """
    return _Models(scenario, airtime=True, movement=True).curves()


def curves_without(scenario: Scenario, *, airtime: bool, movement: bool) -> dict[str, Links]:
    """For the models that leave these out: as if frames had no overhead, or as if nobody moved."""
    return _Models(scenario, airtime=not airtime, movement=not movement).curves()


class _Models:
    """Picks the link model that a station's keys ask for. The schema has seen to it that there is one."""

    def __init__(self, scenario: Scenario, *, airtime: bool, movement: bool) -> None:
        self._scenario = scenario
        self._airtime = airtime
        self._coverage = coverage_of(scenario, still=not movement)

    def curves(self) -> dict[str, Links]:
        scenario = self._scenario
        return {
            station.name: Links(
                wwan=_as_played(self._wwan(station), scenario, station, "wwan"),
                wlan=self._on_the_air(station, _as_played(self._wlan(station), scenario, station, "wlan")),
            )
            for station in scenario.stations
        }

    def _wwan(self, station: Station) -> RateCurve:
        if station.wwan_trace is not None:
            return trace_in(station.wwan_trace, station.trace_options).curve(station.wwan_trace_offset_s)
        if station.wwan_snr_db is not None:
            return self._fading(station, "wwan", station.wwan_snr_db)
        if station.steady_wwan_bps:
            return RateCurve.constant(station.steady_wwan_bps)
        return self._coverage.wwan(station.name, self._scenario.cell.position_m)

    def _wlan(self, station: Station) -> RateCurve:
        if station.wlan_snr_db is not None:
            return self._fading(station, "wlan", station.wlan_snr_db)
        return RateCurve.constant(station.wlan_bps or math.inf)

    def _on_the_air(self, station: Station, own: RateCurve) -> RateCurve:
        """A station sends no faster than its own keys say, and than the air lets it."""
        settings = self._scenario.air
        if settings and self._airtime:
            most = self._coverage.wlan(station.name, functools.partial(air.goodput_bps, settings.standard))
        elif own.setup_bps == math.inf:
            most = self._coverage.wlan(station.name, float)  # the PHY rate, as the paper takes it
        else:
            return own
        return own.capped(most, until_s=FOLLOWED_S + STEP_S)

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
    holds = {
        event.at_s: event.rate_bps
        for event in scenario.events
        if event.station == station.name and event.action == f"{radio}-rate" and event.rate_bps is not None
    }
    before = [(at_s, rate_bps) for at_s, rate_bps in curve.holds if at_s < min(holds, default=math.inf)]
    return replace(curve, holds=(*before, *sorted(holds.items()))).scaled(scenario.rate_scale)
