"""The simulations of section 6. Within one draw all schedulers meet the same stations and the same fades."""

import functools
import itertools
import random
from collections.abc import Callable, Iterator
from typing import NamedTuple

import scheduler
from analysis.paper.assumptions import Assumptions
from analysis.paper.fading_group import FadingGroup
from scheduler import Chunk, Cost, Station
from topologies.links.channels import draw_group

ALPHAS = tuple(tenths / 10 for tenths in range(11))
TECHNOLOGIES = ("LTE-11n", "LTE-11g", "HSDPA-11n", "HSDPA-11g")


class Case(NamedTuple):
    """One point of one line, in one of the paper's figures or its table."""

    part: str  # table3, or figure4 to figure9
    row: float | None  # N in the table, the Doppler shift in Figures 8 and 9
    x: float | str
    line: str


class _Method(NamedTuple):
    algorithm: str | Callable[..., object]
    alpha: float


def _rso_all_used(stations: list[Station], size_bytes: int, seed: int) -> tuple[Chunk, ...]:
    """A reading of RSO_T that the paper does not state: every station is used, and leaves no gap."""
    random.Random(seed).shuffle(stations)
    weights = []
    end_s = 1.0
    for station in reversed(stations):
        end_s /= 1 + station.wwan_bps / station.wlan_bps
        weights.append(station.wwan_bps * end_s)
    return scheduler.apportion(stations, weights[::-1], size_bytes)


_LINES = {
    "1-LSSO": _Method("lsso", alpha=1.0),
    "0.5-LSSO": _Method("lsso", alpha=0.5),
    "0-LSSO": _Method("lsso", alpha=0.0),
    "RSO_T": _Method("rso", alpha=1.0),
    "RSO_T, all used": _Method(_rso_all_used, alpha=1.0),
    "RSO_E": _Method("rso", alpha=0.0),
    "WCS_T": _Method("wcs-t", alpha=1.0),
    "WCS_E": _Method("wcs-e", alpha=0.0),
    "ECS": _Method("ecs", alpha=1.0),
    "1-exact": _Method("exact", alpha=1.0),
    "0-exact": _Method("exact", alpha=0.0),
}


def one_draw(given: Assumptions, seed: int) -> dict[Case, Cost]:
    """The cost of every case. The objective is NaN under fading, where (12) is not defined."""
    return dict(itertools.chain(_steady(given, seed), _faded(given, seed)))


def _steady(given: Assumptions, seed: int) -> Iterator[tuple[Case, Cost]]:
    """Table 3, and Figures 4 to 7."""
    power = given.power.for_scheduler()

    @functools.cache
    def group(count: int, technology: str) -> list[Station]:
        wwan = given.lte if technology.startswith("LTE") else given.hsdpa
        wlan = given.wlan_11n if technology.endswith("11n") else given.wlan_11g
        return draw_group(count, seed, wwan, [(entry.reach, entry.rate_bps) for entry in wlan])

    def cost(
        method: _Method,
        *,
        count: int = given.stations,
        technology: str = TECHNOLOGIES[0],
        size_bytes: int = given.size_bytes,
    ) -> Cost:
        algorithm, alpha = method
        stations = group(count, technology)
        chunks = scheduler.schedule(stations, size_bytes, algorithm, alpha=alpha, seed=seed, power=power)
        return scheduler.evaluate(stations, chunks, alpha=alpha, power=power)

    for alpha in ALPHAS:
        for line, method in (("α-LSSO", _Method("lsso", alpha)), ("exact", _Method("exact", alpha))):
            yield Case("figure4", row=None, x=alpha, line=line), cost(method)
            for count in given.table_stations:
                yield Case("table3", row=count, x=alpha, line=line), cost(method, count=count)
    for line, method in _LINES.items():
        for count in given.figure_stations:
            yield Case("figure5", row=None, x=count, line=line), cost(method, count=count)
        for technology in TECHNOLOGIES:
            yield Case("figure6", row=None, x=technology, line=line), cost(method, technology=technology)
        for size_bytes in given.figure_sizes_bytes:
            yield (
                Case("figure7", row=None, x=size_bytes / 1e9, line=line),
                cost(method, size_bytes=size_bytes),
            )


def _faded(given: Assumptions, seed: int) -> Iterator[tuple[Case, Cost]]:
    """Figures 8 and 9. The second has only the first m."""
    for doppler_hz, m in itertools.product(given.doppler_hz, given.m):
        group = FadingGroup(given, m=m, doppler_hz=doppler_hz, seed=seed)
        for line, algorithm in (("0.5-LSSO", "lsso"), ("0.5-exact", "exact")):
            yield Case("figure8", row=doppler_hz, x=m, line=f"{line}, Fading"), group.with_fading(algorithm)
            steady = Case("figure8", row=doppler_hz, x=m, line=f"{line}, NoFading")
            yield steady, group.without_fading(algorithm)
            if m != given.m[0]:
                continue
            for stages in given.stages:
                for how, predict in (("forecast", group.forecast), ("foresight", group.foresight)):
                    case = Case("figure9", row=doppler_hz, x=stages, line=f"{line}, {how}")
                    yield case, group.with_fading(algorithm, stages, predict)
