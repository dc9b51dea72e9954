"""When each radio is busy, and what that costs, for each of the three ways in which a group can work.

With steady rates this is eqs. (1) to (6). With varying ones each transfer lasts until its link has carried
its bits. Loss, delay and failures are not modelled.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from typing_extensions import Self

import scheduler
from analysis.model import fluid
from topologies.links.curve import Links

Plan = Sequence[tuple[str, int]]  # (station, bytes) in sharing order


@dataclass(frozen=True)
class Interval:
    """A time for which the model has one radio busy."""

    station: str
    radio: Literal["wwan_rx", "wlan_tx"]
    start_s: float
    end_s: float
    size_bytes: int
    duty: float = 1.0  # the senders of a stream take turns throughout, so each is busy for a share of it

    @property
    def busy_s(self) -> float:
        return (self.end_s - self.start_s) * self.duty if self.start_s < math.inf else 0.0

    def cut_at(self, until_s: float) -> Self:
        """The part before then, with its share of the bytes."""
        if self.end_s <= until_s:
            return self
        share = (until_s - self.start_s) / (self.end_s - self.start_s)
        return replace(self, end_s=until_s, size_bytes=round(share * self.size_bytes))

    def spread_until(self, end_s: float) -> Self:
        """The same work over a longer time."""
        return replace(self, end_s=end_s, duty=self.busy_s / (end_s - self.start_s))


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


def download_alone(links: Mapping[str, Links], size_bytes: int) -> list[Interval]:
    """Every station downloads everything, and nobody multicasts."""
    return [_download(name, links, size_bytes, start_s=0.0) for name in links]


def follow_plans(
    links: Mapping[str, Links], plans: Sequence[Plan], power: scheduler.Power, *, start_s: float = 0.0
) -> Prediction:
    """In each stage all download at once, and then multicast in turn. The time is when the last one ends."""
    intervals = []
    now_s = start_s
    for plan in plans:
        for download in [_download(name, links, size, start_s=now_s) for name, size in plan if size]:
            name, size = download.station, download.size_bytes
            turn_s = max(now_s, download.end_s)  # eq. (1)
            now_s = links[name].wlan.finish_s(turn_s, 8 * size)
            intervals += [download, Interval(name, "wlan_tx", start_s=turn_s, end_s=now_s, size_bytes=size)]
    return replace(priced(intervals, power, links, team=links), download_time_s=now_s)


def stream(
    links: Mapping[str, Links],
    size_bytes: int,
    power: scheduler.Power,
    *,
    alpha: float,
    start_s: float = 0.0,
    stop_s: float = math.inf,
) -> list[Interval]:
    """Stations multicast while they download.

    This is the streaming bound, or with varying rates the hindsight bound, which minimises time whatever
    alpha is. With varying rates it is followed no further than `stop_s`.
    """
    stations = setup_stations(links)
    if all(wwan.steady and wlan.steady for wwan, wlan in links.values()):
        chunks, cost = scheduler.streaming_bound(stations, size_bytes, alpha=alpha, power=power)
        end_s = start_s + cost.download_time_s
        airtime_s = {c.station: 8 * c.size_bytes / links[c.station].wlan.setup_bps for c in chunks}
    else:
        end_s, bits, airtime_s = fluid.stream(links, 8 * size_bytes, start_s, stop_s)
        sent_bytes = size_bytes if end_s < stop_s else round(sum(bits.values()) / 8)
        chunks = scheduler.apportion(stations, list(bits.values()), sent_bytes) if sent_bytes else ()
    sizes = {chunk.station: chunk.size_bytes for chunk in chunks if chunk.size_bytes}
    downloads = [_download(name, links, size, start_s=start_s) for name, size in sizes.items()]
    turns = [
        Interval(name, "wlan_tx", start_s, end_s, size_bytes=size, duty=airtime_s[name] / (end_s - start_s))
        for name, size in sizes.items()
    ]
    return [*(replace(each, end_s=min(each.end_s, end_s)) for each in downloads), *turns]


def priced(
    intervals: Sequence[Interval], power: scheduler.Power, names: Collection[str], *, team: Collection[str]
) -> Prediction:
    """Of these stations, those in the `team` receive all that the others multicast."""
    on_s = {(name, radio): 0.0 for name in names for radio in ("wwan_rx", "wlan_tx")}
    for interval in intervals:
        on_s[interval.station, interval.radio] += interval.busy_s
    air_s = math.fsum(on_s[name, "wlan_tx"] for name in team)
    stations = {
        name: StationEnergy(
            wwan_rx_j=power.wwan_rx_w * on_s[name, "wwan_rx"],
            wlan_tx_j=power.wlan_tx_w * on_s[name, "wlan_tx"],
            wlan_rx_j=power.wlan_rx_w * (air_s - on_s[name, "wlan_tx"]) if name in team else 0.0,
        )
        for name in names
    }
    return _of(stations, intervals)


def added_up(parts: Sequence[Prediction]) -> Prediction:
    """The whole download, from those of its stretches of time."""
    stations = {
        name: StationEnergy(
            wwan_rx_j=sum(part.stations[name].wwan_rx_j for part in parts),
            wlan_tx_j=sum(part.stations[name].wlan_tx_j for part in parts),
            wlan_rx_j=sum(part.stations[name].wlan_rx_j for part in parts),
        )
        for name in parts[0].stations
    }
    return _of(stations, [interval for part in parts for interval in part.intervals])


def _download(name: str, links: Mapping[str, Links], size_bytes: int, *, start_s: float) -> Interval:
    end_s = links[name].wwan.finish_s(start_s, 8 * size_bytes)
    return Interval(name, "wwan_rx", start_s=start_s, end_s=end_s, size_bytes=size_bytes)


def _of(stations: Mapping[str, StationEnergy], intervals: Sequence[Interval]) -> Prediction:
    return Prediction(
        download_time_s=max((interval.end_s for interval in intervals), default=0.0),
        energy_j=math.fsum(energy.total_j for energy in stations.values()) / len(stations),
        stations=stations,
        intervals=tuple(intervals),
    )
