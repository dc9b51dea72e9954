"""When each radio is busy, and what that costs, for each of the three ways in which a group can work.

With steady rates this is eqs. (1) to (6). With varying ones each transfer lasts until its link has carried
its bits. Loss, delay and failures are not modelled.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import scheduler
from analysis.model import fluid
from topologies.links.curve import Links

Plan = Sequence[tuple[str, int]]  # (station, bytes) in sharing order
# From a start time and the bits that each station downloads, to the time at which each is done.
Download = Callable[[float, Mapping[str, float]], Mapping[str, float]]


@dataclass(frozen=True)
class Interval:
    """A time for which the model has one radio busy."""

    station: str
    radio: Literal["wwan_rx", "wlan_tx"]
    start_s: float
    end_s: float
    size_bytes: int


@dataclass(frozen=True)
class StationEnergy:
    wwan_rx_j: float  # eq. (2)
    wlan_tx_j: float  # eq. (3)
    wlan_rx_j: float  # eq. (4)

    @property
    def total_j(self) -> float:
        return self.wwan_rx_j + self.wlan_tx_j + self.wlan_rx_j  # eq. (5)


@dataclass(frozen=True)
class Prediction:
    download_time_s: float
    energy_j: float  # the mean over the stations, eq. (6)
    stations: Mapping[str, StationEnergy]
    intervals: tuple[Interval, ...]


def setup_stations(links: Mapping[str, Links]) -> list[scheduler.Station]:
    """The stations as a scheduler would see them after perfect probes."""
    return [scheduler.Station(name, wwan.setup_bps, wlan.setup_bps) for name, (wwan, wlan) in links.items()]


def unhindered(links: Mapping[str, Links]) -> Download:
    """The paper's downloads, which nothing but each station's own WWAN holds back."""

    def download(start_s: float, bits: Mapping[str, float]) -> dict[str, float]:
        return {name: links[name].wwan.finish_s(start_s, bits[name]) for name in bits}

    return download


def download_alone(
    links: Mapping[str, Links], size_bytes: int, power: scheduler.Power, *, download: Download
) -> Prediction:
    """Every station downloads everything, and nobody multicasts."""
    ends_s = download(0.0, dict.fromkeys(links, 8 * size_bytes))
    intervals = [
        Interval(name, "wwan_rx", start_s=0.0, end_s=ends_s[name], size_bytes=size_bytes) for name in links
    ]
    return _priced(intervals, power, end_s=max(ends_s.values()), airtime_s=dict.fromkeys(links, 0.0))


def follow_plans(
    links: Mapping[str, Links],
    plans: Sequence[Plan],
    power: scheduler.Power,
    *,
    start_s: float = 0.0,
    download: Download | None = None,
) -> Prediction:
    """In each stage all download at once, and then multicast in turn. The time is when the last one ends."""
    download = download or unhindered(links)
    intervals = []
    airtime_s = dict.fromkeys(links, 0.0)
    now_s = start_s
    for plan in plans:
        sizes = {name: size for name, size in plan if size}
        stage_s = now_s
        ready_s = download(stage_s, {name: 8 * size for name, size in sizes.items()})
        for name, size in sizes.items():
            turn_s = max(now_s, ready_s[name])  # eq. (1)
            now_s = links[name].wlan.finish_s(turn_s, 8 * size)
            airtime_s[name] += now_s - turn_s
            intervals.append(Interval(name, "wwan_rx", start_s=stage_s, end_s=ready_s[name], size_bytes=size))
            intervals.append(Interval(name, "wlan_tx", start_s=turn_s, end_s=now_s, size_bytes=size))
    return _priced(intervals, power, end_s=now_s, airtime_s=airtime_s)


def stream(
    links: Mapping[str, Links],
    size_bytes: int,
    power: scheduler.Power,
    *,
    alpha: float,
    download: Download,
    least_s: float,
) -> Prediction:
    """Stations multicast while they download, and take no less than `least_s`.

    This is the streaming bound, or with varying rates the hindsight bound, which minimises time whatever
    alpha is. The senders take turns on the air throughout, so their intervals overlap.
    """
    stations = setup_stations(links)
    if all(wwan.steady and wlan.steady for wwan, wlan in links.values()):
        chunks, cost = scheduler.streaming_bound(stations, size_bytes, alpha=alpha, power=power)
        end_s = cost.download_time_s
        airtime_s = {c.station: 8 * c.size_bytes / links[c.station].wlan.setup_bps for c in chunks}
    else:
        end_s, bits, airtime_s = fluid.stream(links, 8 * size_bytes)
        chunks = scheduler.apportion(stations, [bits[name] for name in links], size_bytes)
    end_s = max(end_s, least_s)
    sizes = {chunk.station: chunk.size_bytes for chunk in chunks if chunk.size_bytes}
    ready_s = download(0.0, {name: 8 * size for name, size in sizes.items()})
    downloads = [
        Interval(name, "wwan_rx", start_s=0.0, end_s=min(ready_s[name], end_s), size_bytes=size)
        for name, size in sizes.items()
    ]
    multicasts = [
        Interval(name, "wlan_tx", start_s=0.0, end_s=end_s, size_bytes=size) for name, size in sizes.items()
    ]
    airtime_s = {name: airtime_s[name] for name in links}
    return _priced(downloads + multicasts, power, end_s=end_s, airtime_s=airtime_s)


def side_by_side(parts: Sequence[Prediction]) -> Prediction:
    """The whole group's, from those of parts of it that do not share with each other."""
    stations = {name: energy for part in parts for name, energy in part.stations.items()}
    return Prediction(
        download_time_s=max(part.download_time_s for part in parts),
        energy_j=_mean_j(stations),
        stations=stations,
        intervals=tuple(interval for part in parts for interval in part.intervals),
    )


def _priced(
    intervals: Sequence[Interval], power: scheduler.Power, *, end_s: float, airtime_s: Mapping[str, float]
) -> Prediction:
    wwan_s = dict.fromkeys(airtime_s, 0.0)
    for interval in intervals:
        if interval.radio == "wwan_rx":
            wwan_s[interval.station] += interval.end_s - interval.start_s
    busy_s = math.fsum(airtime_s.values())
    stations = {
        name: StationEnergy(
            wwan_rx_j=power.wwan_rx_w * wwan_s[name],
            wlan_tx_j=power.wlan_tx_w * own_s,
            wlan_rx_j=power.wlan_rx_w * (busy_s - own_s),
        )
        for name, own_s in airtime_s.items()
    }
    mean_j = _mean_j(stations)
    return Prediction(download_time_s=end_s, energy_j=mean_j, stations=stations, intervals=tuple(intervals))


def _mean_j(stations: Mapping[str, StationEnergy]) -> float:
    return math.fsum(energy.total_j for energy in stations.values()) / len(stations)
