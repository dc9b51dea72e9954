"""The simulations of section 6. Within one draw all schedulers meet the same stations and the same fades."""

import functools
import itertools
import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import scheduler
from analysis import model
from analysis.paper.assumptions import Assumptions, Mode
from scheduler import Chunk, Cost, Station
from topologies.errors import InputError
from topologies.links import fading
from topologies.links.channels import draw_group
from topologies.links.curve import Links, RateCurve
from topologies.scenario.schema import MIN_RATE_BPS

ALPHAS = tuple(tenths / 10 for tenths in range(11))
TECHNOLOGIES = ("LTE-11n", "LTE-11g", "HSDPA-11n", "HSDPA-11g")
_FADING_ALPHA = 0.5
_PATH_DOPPLER_PERIODS = (50, 500)  # the least and the most; a path loops if the download outlasts it
_Predictor = Callable[[float, float], list[Station]]  # from the time and the horizon


class Case(NamedTuple):
    part: str  # table3, or figure4 to figure9
    row: float | None  # N in the table, the Doppler shift in Figures 8 and 9
    x: float | str
    line: str


def _rso_all_used(stations: list[Station], size_bytes: int, seed: int) -> tuple[Chunk, ...]:
    """A reading of RSO_T that the paper does not state: every station is used, and leaves no gap."""
    random.Random(seed).shuffle(stations)
    weights, end_s = [], 1.0
    for station in reversed(stations):
        end_s /= 1 + station.wwan_bps / station.wlan_bps
        weights.append(station.wwan_bps * end_s)
    return scheduler.apportion(stations, weights[::-1], size_bytes)


_LINES: dict[str, tuple[str | Callable[..., object], float]] = {
    "1-LSSO": ("lsso", 1.0),
    "0.5-LSSO": ("lsso", 0.5),
    "0-LSSO": ("lsso", 0.0),
    "RSO_T": ("rso", 1.0),
    "RSO_T, all used": (_rso_all_used, 1.0),
    "RSO_E": ("rso", 0.0),
    "WCS_T": ("wcs-t", 1.0),
    "WCS_E": ("wcs-e", 0.0),
    "ECS": ("ecs", 1.0),
    "1-exact": ("exact", 1.0),
    "0-exact": ("exact", 0.0),
}


def one_draw(given: Assumptions, seed: int) -> dict[Case, Cost]:
    """The cost of every case. The objective is NaN under fading, where (12) is not defined."""
    return dict(itertools.chain(_steady(given, seed), _faded(given, seed)))


def _steady(given: Assumptions, seed: int) -> Iterator[tuple[Case, Cost]]:
    power = scheduler.Power(**given.power.model_dump())

    @functools.cache
    def group(count: int, technology: str) -> list[Station]:
        wwan = given.lte if technology.startswith("LTE") else given.hsdpa
        wlan = given.wlan_11n if technology.endswith("11n") else given.wlan_11g
        return draw_group(count, seed, wwan, [(entry.reach, entry.rate_bps) for entry in wlan])

    def cost(
        name: str | Callable[..., object],
        alpha: float,
        count: int = given.stations,
        technology: str = TECHNOLOGIES[0],
        size_bytes: int = given.size_bytes,
    ) -> Cost:
        stations = group(count, technology)
        chunks = scheduler.schedule(stations, size_bytes, name, alpha=alpha, seed=seed, power=power)
        return scheduler.evaluate(stations, chunks, alpha=alpha, power=power)

    for alpha, (line, name) in itertools.product(ALPHAS, {"α-LSSO": "lsso", "exact": "exact"}.items()):
        yield Case("figure4", None, alpha, line), cost(name, alpha)
        for count in given.table_stations:
            yield Case("table3", count, alpha, line), cost(name, alpha, count)
    for line, how in _LINES.items():
        for count in given.figure_stations:
            yield Case("figure5", None, count, line), cost(*how, count)
        for technology in TECHNOLOGIES:
            yield Case("figure6", None, technology, line), cost(*how, technology=technology)
        for size_bytes in given.figure_sizes_bytes:
            yield Case("figure7", None, size_bytes / 1e9, line), cost(*how, size_bytes=size_bytes)


@functools.cache
def _chain(modes: tuple[Mode, ...], snr_db: float, m: float, doppler_hz: float) -> fading.Chain:
    chain = fading.nakagami_chain([(mode.snr_db, mode.rate_bps) for mode in modes], snr_db, m, doppler_hz)
    if chain.mean_bps < MIN_RATE_BPS:
        raise InputError(_too_weak(f"at {snr_db:g} dB and m = {m:g} a link is nearly always silent"))
    return chain


def _too_weak(finding: str) -> str:
    return f"{finding}; raise the lowest of wwan_snr_db and wlan_snr_db in the assumptions"


_forecast_bps = functools.cache(fading.Chain.forecast_bps)


class _FadingGroup:
    """The stations of section 6.6, with one sampled path for each link."""

    def __init__(self, given: Assumptions, m: float, doppler_hz: float, seed: int) -> None:
        self._size_bytes, self._seed = given.size_bytes, seed
        self._power = scheduler.Power(**given.power.model_dump())
        self._chains = {
            f"sta{n + 1}": (
                _chain(given.wwan_modes, wwan_db, m, doppler_hz),
                _chain(given.wlan_modes, wlan_db, m, doppler_hz),
            )
            for n, (wwan_db, wlan_db) in enumerate(zip(given.wwan_snr_db, given.wlan_snr_db, strict=True))
        }
        self._means = [Station(name, w.mean_bps, v.mean_bps) for name, (w, v) in self._chains.items()]
        self._usual_s = self.without_fading("exact").download_time_s
        least_s, most_s = (periods / doppler_hz for periods in _PATH_DOPPLER_PERIODS)
        path_s = min(max(3 * self._usual_s, least_s), most_s)
        rng = random.Random(f"fading {seed}")
        self._links: Mapping[str, Links] = {
            name: Links(*(RateCurve.from_steps(*c.sample(path_s, rng), c.mean_bps) for c in chains))
            for name, chains in self._chains.items()
        }

    def without_fading(self, name: str) -> Cost:
        chunks = self._plan(self._means, self._size_bytes, name)
        return scheduler.evaluate(self._means, chunks, alpha=_FADING_ALPHA, power=self._power)

    def with_fading(self, name: str, stages: int = 1, predict: _Predictor | None = None) -> Cost:
        """Each stage is planned when the one before has ended: on a prediction, or else on the mean rates."""
        now_s = energy_j = 0.0
        size, odd = divmod(self._size_bytes, stages)
        for stage in range(stages):
            stations = predict(now_s, self._usual_s / stages) if predict else self._means
            plan = [(c.station, c.size_bytes) for c in self._plan(stations, size + (stage < odd), name)]
            outcome = model.follow_plans(self._links, [plan], self._power, start_s=now_s)
            now_s, energy_j = outcome.download_time_s, energy_j + outcome.energy_j
            if now_s == math.inf:
                raise InputError(_too_weak("a fading link stayed silent throughout a draw"))
        return Cost(now_s, energy_j, math.nan)

    def forecast(self, now_s: float, horizon_s: float) -> list[Station]:
        """The mean rates to expect over the horizon, given each link's present state and nothing later."""
        stations = []
        for name, chains in self._chains.items():
            pairs = zip(chains, self._links[name], strict=True)
            rates_bps = (_forecast_bps(chain, horizon_s)[curve.at(now_s)] for chain, curve in pairs)
            stations.append(Station(name, *rates_bps))
        return stations

    def foresight(self, now_s: float, horizon_s: float) -> list[Station]:
        """The mean rates that the links will really have over the horizon: a perfect prediction."""
        return [
            # A scheduler needs positive rates, and gives a link of 1 bit/s next to nothing.
            Station(name, *(max(curve.bits(now_s, now_s + horizon_s) / horizon_s, 1.0) for curve in links))
            for name, links in self._links.items()
        ]

    def _plan(self, stations: Sequence[Station], size_bytes: int, name: str) -> tuple[Chunk, ...]:
        return scheduler.schedule(
            stations, size_bytes, name, alpha=_FADING_ALPHA, seed=self._seed, power=self._power
        )


def _faded(given: Assumptions, seed: int) -> Iterator[tuple[Case, Cost]]:
    for doppler_hz, m in itertools.product(given.doppler_hz, given.m):
        group = _FadingGroup(given, m, doppler_hz, seed)
        for line, name in {"0.5-LSSO": "lsso", "0.5-exact": "exact"}.items():
            yield Case("figure8", doppler_hz, m, f"{line}, Fading"), group.with_fading(name)
            yield Case("figure8", doppler_hz, m, f"{line}, NoFading"), group.without_fading(name)
            for stages in given.stages if m == given.m[0] else ():
                for how, predict in {"forecast": group.forecast, "foresight": group.foresight}.items():
                    case = Case("figure9", doppler_hz, stages, f"{line}, {how}")
                    yield case, group.with_fading(name, stages, predict)
