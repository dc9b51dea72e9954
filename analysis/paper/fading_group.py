"""The stations of section 6.6, whose links fade."""

import functools
import math
import random
from collections.abc import Callable, Sequence
from typing import NamedTuple

import scheduler
from analysis import model
from analysis.paper.assumptions import Assumptions, Mode
from scheduler import Chunk, Cost, Station
from topologies.errors import InputError
from topologies.links import fading
from topologies.links.curve import MIN_RATE_BPS, Links, RateCurve

_ALPHA = 0.5
# The length of a link's path, in Doppler periods. It loops if the download outlasts it.
_SHORTEST_PATH = 50
_LONGEST_PATH = 500
_Predictor = Callable[[float, float], list[Station]]  # from the time and the horizon

_forecast_bps = functools.cache(fading.Chain.forecast_bps)


class _Chains(NamedTuple):
    wwan: fading.Chain
    wlan: fading.Chain


class FadingGroup:
    """One sampled path for each link, on which every scheduler is tried."""

    def __init__(self, given: Assumptions, *, m: float, doppler_hz: float, seed: int) -> None:
        self._size_bytes = given.size_bytes
        self._seed = seed
        self._power = given.power.for_scheduler()
        snrs_db = zip(given.wwan_snr_db, given.wlan_snr_db, strict=True)
        self._chains = {
            f"sta{number}": _Chains(
                wwan=_chain(given.wwan_modes, snr_db=wwan_db, m=m, doppler_hz=doppler_hz),
                wlan=_chain(given.wlan_modes, snr_db=wlan_db, m=m, doppler_hz=doppler_hz),
            )
            for number, (wwan_db, wlan_db) in enumerate(snrs_db, 1)
        }
        self._means = [Station(name, c.wwan.mean_bps, c.wlan.mean_bps) for name, c in self._chains.items()]
        self._usual_s = self.without_fading("exact").download_time_s
        path_s = min(max(3 * self._usual_s, _SHORTEST_PATH / doppler_hz), _LONGEST_PATH / doppler_hz)
        rng = random.Random(f"fading {seed}")

        def sampled(chain: fading.Chain) -> RateCurve:
            durations_s, rates_bps = chain.sample(path_s, rng)
            return RateCurve.from_steps(durations_s, rates_bps, setup_bps=chain.mean_bps)

        self._links = {name: Links(sampled(c.wwan), sampled(c.wlan)) for name, c in self._chains.items()}

    def without_fading(self, algorithm: str) -> Cost:
        chunks = self._plan(self._means, self._size_bytes, algorithm)
        return scheduler.evaluate(self._means, chunks, alpha=_ALPHA, power=self._power)

    def with_fading(self, algorithm: str, stages: int = 1, predict: _Predictor | None = None) -> Cost:
        """Each stage is planned when the one before has ended: on a prediction, or else on the mean rates."""
        now_s = 0.0
        energy_j = 0.0
        for size_bytes in model.stage_sizes_bytes(self._size_bytes, stages):
            stations = predict(now_s, self._usual_s / stages) if predict else self._means
            plan = [
                (chunk.station, chunk.size_bytes) for chunk in self._plan(stations, size_bytes, algorithm)
            ]
            outcome = model.follow_plans(self._links, [plan], self._power, start_s=now_s)
            now_s = outcome.download_time_s
            energy_j += outcome.energy_j
            if now_s == math.inf:
                raise _too_weak("a fading link stayed silent throughout a draw")
        return Cost(download_time_s=now_s, energy_j=energy_j, objective=math.nan)

    def forecast(self, now_s: float, horizon_s: float) -> list[Station]:
        """The mean rates to expect over the horizon, given each link's present state and nothing later."""
        stations = []
        for name, chains in self._chains.items():
            links = self._links[name]
            wwan_bps = _forecast_bps(chains.wwan, horizon_s)[links.wwan.at(now_s)]
            wlan_bps = _forecast_bps(chains.wlan, horizon_s)[links.wlan.at(now_s)]
            stations.append(Station(name, wwan_bps, wlan_bps))
        return stations

    def foresight(self, now_s: float, horizon_s: float) -> list[Station]:
        """The mean rates that the links will really have over the horizon: a perfect prediction."""

        def mean_bps(curve: RateCurve) -> float:
            # A scheduler needs positive rates, and gives a link of 1 bit/s next to nothing.
            return max(curve.bits(now_s, now_s + horizon_s) / horizon_s, 1.0)

        return [Station(name, mean_bps(wwan), mean_bps(wlan)) for name, (wwan, wlan) in self._links.items()]

    def _plan(self, stations: Sequence[Station], size_bytes: int, algorithm: str) -> tuple[Chunk, ...]:
        return scheduler.schedule(
            stations, size_bytes, algorithm, alpha=_ALPHA, seed=self._seed, power=self._power
        )


@functools.cache
def _chain(modes: tuple[Mode, ...], *, snr_db: float, m: float, doppler_hz: float) -> fading.Chain:
    chain = fading.nakagami_chain([(mode.snr_db, mode.rate_bps) for mode in modes], snr_db, m, doppler_hz)
    if chain.mean_bps < MIN_RATE_BPS:
        raise _too_weak(f"at {snr_db:g} dB and m = {m:g} a link is nearly always silent")
    return chain


def _too_weak(finding: str) -> InputError:
    return InputError(f"{finding}; raise the lowest of wwan_snr_db and wlan_snr_db in the assumptions")
