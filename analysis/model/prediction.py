"""What the paper's model predicts for a scenario, on its true rates. Nothing measured enters here.

With steady rates this is eqs. (1) to (6). With varying ones each transfer lasts until its link has carried
its bits. Loss, delay and failures are not modelled.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import scheduler
from analysis.model import fluid
from topologies.errors import InputError
from topologies.links.curve import Links
from topologies.scenario.curves import link_curves
from topologies.scenario.schema import MAIN_CONTENT, Scenario

Plan = Sequence[tuple[str, int]]  # (station, bytes) in sharing order
# From a start time and the bits that each station downloads, to the time at which each is done.
_Download = Callable[[float, Mapping[str, float]], Mapping[str, float]]

_RELAY_HORIZON = 20  # changing rates are followed for so many times the one-hop download time


@dataclass(frozen=True)
class Interval:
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


def predict(scenario: Scenario, names: Sequence[str], size_bytes: int, plans: Sequence[Plan]) -> Prediction:
    """The model of the group `names`, which follows `plans`, one stage after another.

    `solo` and a group of one need no plans. Nor does `stream`: it gets the streaming bound, or with varying
    rates the hindsight bound, which minimises time whatever alpha is. Its senders take turns on the air,
    so their intervals overlap.
    """
    links = _links(scenario, names)
    return _predict(scenario, links, size_bytes, plans, _unhindered(links))


def predict_alone(scenario: Scenario, names: Sequence[str], size_bytes: int) -> Prediction:
    """Every station downloads everything, and nobody multicasts."""
    links = _links(scenario, names)
    return _alone(links, size_bytes, power_of(scenario), _unhindered(links))


def hindsight_bound_s(scenario: Scenario, names: Sequence[str], size_bytes: int) -> float:
    """The least time for a group that knows the future, and downloads and multicasts each byte once.

    It is exact while the WLAN rates are steady. If they vary it is an estimate: the air always goes to the
    sender that is fastest at that moment, and saving a sender's bytes for a better moment might beat that.
    """
    links = _links(scenario, names)
    if len(links) == 1:
        return links[names[0]].wwan.finish_s(0.0, 8 * size_bytes)
    return fluid.stream(links, 8 * size_bytes).end_s


def model_only(scenario: Scenario) -> Prediction:
    """Schedule every stage on the set-up rates and predict the outcome, with no emulation.

    The group is the stations that ask for the main content from the start.
    """
    links, size_bytes = _links(scenario, first_group(scenario)), scenario.content.length_bytes
    plans = []
    if scenario.scheduler not in ("stream", "solo"):
        size, odd = divmod(size_bytes, scenario.stages)
        for stage in range(min(scenario.stages, size_bytes)):
            try:
                chunks = scheduler.schedule(
                    setup_stations(links), size + (stage < odd), scenario.scheduler,
                    alpha=scenario.alpha, seed=scenario.seed, power=power_of(scenario),
                )  # fmt: skip
            except scheduler.SchedulerError as error:
                raise InputError(str(error)) from error
            plans.append([(chunk.station, chunk.size_bytes) for chunk in chunks])
    return _predict(scenario, links, size_bytes, plans, _unhindered(links))


def predict_shared_backhaul(
    scenario: Scenario, names: Sequence[str], size_bytes: int, plans: Sequence[Plan]
) -> Prediction | None:
    """`predict`, with the narrowest wired segment shared max-min fairly; None if it holds nobody back.

    Only this group's downloads count against the segment.
    """
    links, network = _links(scenario, names), scenario.network
    crossed, behind_cache = {
        "edge": ([network.edge], [network.backhaul, network.transit]),
        "core": ([network.backhaul], [network.transit]),
    }.get(scenario.placement, ([network.backhaul, network.transit], []))
    shared_bps = min(segment.rate_bps for segment in crossed)
    fill_bps = min((s.rate_bps for s in behind_cache if scenario.cache == "cold"), default=math.inf)
    # A cold cache fetches each byte once. That limits each of several downloads of the same bytes, but the
    # sum of downloads of different bytes.
    if scenario.scheduler != "solo":
        shared_bps = min(shared_bps, fill_bps)

    def download(start_s: float, bits: Mapping[str, float]) -> Mapping[str, float]:
        return fluid.download_fairly(links, start_s, bits, shared_bps, fill_bps)

    free = _predict(scenario, links, size_bytes, plans, _unhindered(links))
    if scenario.scheduler == "stream" and len(links) > 1:
        # The stream shifts work to whoever is free, so it keeps a bottleneck full to the end.
        held = _streamed(scenario, links, size_bytes, download, 8 * size_bytes / shared_bps)
    else:
        held = _predict(scenario, links, size_bytes, plans, download)
    same = all(
        math.isclose(getattr(held, figure), getattr(free, figure), rel_tol=1e-6)
        for figure in ("download_time_s", "energy_j")
    )
    return None if same else held


def predict_relayed(
    scenario: Scenario, names: Sequence[str], size_bytes: int, plans: Sequence[Plan], owner: str | None
) -> Prediction | None:
    """`predict` for Wi-Fi Direct, whose owner sends each client's multicast again; None if there is none.

    A client then multicasts no faster than the owner, and the owner pays for sending it.
    """
    if scenario.group != "p2p" or owner not in names or scenario.scheduler == "solo" or len(names) == 1:
        return None
    assert owner
    links = _links(scenario, names)
    one_hop_s = _predict(scenario, links, size_bytes, plans, _unhindered(links)).download_time_s
    if one_hop_s == math.inf:
        return None
    links = relayed_links(links, owner, _RELAY_HORIZON * one_hop_s)
    slowed, relay = _predict(scenario, links, size_bytes, plans, _unhindered(links)), links[owner].wlan
    turns = [i for i in slowed.intervals if i.radio == "wlan_tx" and i.station != owner]
    relay_s = sum(relay.finish_s(turn.start_s, 8 * turn.size_bytes) - turn.start_s for turn in turns)
    return replace(slowed, energy_j=slowed.energy_j + scenario.power.wlan_tx_w * relay_s / len(names))


def relayed_links(links: Mapping[str, Links], owner: str, until_s: float) -> dict[str, Links]:
    """What the stations' multicast comes to, once it has passed the owner's link too."""
    return {
        name: Links(wwan, wlan.capped(links[owner].wlan, until_s)) for name, (wwan, wlan) in links.items()
    }


def follow_plans(
    links: Mapping[str, Links], plans: Sequence[Plan], power: scheduler.Power, start_s: float = 0.0
) -> Prediction:
    """The model of `plans` on any curves, from `start_s` on; the download time is when the last one ends."""
    return _in_turn(links, plans, power, _unhindered(links), start_s)


def first_group(scenario: Scenario) -> list[str]:
    """The stations that ask for the main content and do not join late."""
    late = {event.station for event in scenario.events if event.action == "join"}
    return [s.name for s in scenario.stations if s.content == MAIN_CONTENT and s.name not in late]


def setup_stations(links: Mapping[str, Links]) -> list[scheduler.Station]:
    """The stations as a scheduler would see them after perfect probes."""
    return [scheduler.Station(name, wwan.setup_bps, wlan.setup_bps) for name, (wwan, wlan) in links.items()]


def power_of(scenario: Scenario) -> scheduler.Power:
    return scheduler.Power(**scenario.power.model_dump())


def _links(scenario: Scenario, names: Sequence[str]) -> dict[str, Links]:
    curves = link_curves(scenario)
    return {name: curves[name] for name in names}


def _unhindered(links: Mapping[str, Links]) -> _Download:
    return lambda start_s, bits: {name: links[name].wwan.finish_s(start_s, x) for name, x in bits.items()}


def _predict(
    scenario: Scenario,
    links: Mapping[str, Links],
    size_bytes: int,
    plans: Sequence[Plan],
    download: _Download,
) -> Prediction:
    if scenario.scheduler == "solo" or len(links) == 1:
        return _alone(links, size_bytes, power_of(scenario), download)
    if scenario.scheduler == "stream":
        return _streamed(scenario, links, size_bytes, download)
    return _in_turn(links, plans, power_of(scenario), download)


def _alone(
    links: Mapping[str, Links], size_bytes: int, power: scheduler.Power, download: _Download
) -> Prediction:
    ends_s = download(0.0, dict.fromkeys(links, 8 * size_bytes))
    intervals = [Interval(name, "wwan_rx", 0.0, ends_s[name], size_bytes) for name in links]
    return _priced(max(ends_s.values()), intervals, dict.fromkeys(links, 0.0), power)


def _in_turn(
    links: Mapping[str, Links],
    plans: Sequence[Plan],
    power: scheduler.Power,
    download: _Download,
    now_s: float = 0.0,
) -> Prediction:
    intervals, airtime_s = [], dict.fromkeys(links, 0.0)
    for plan in plans:
        sizes = {name: size for name, size in plan if size}
        stage_s = now_s
        ready_s = download(stage_s, {name: 8 * size for name, size in sizes.items()})
        for name, size in sizes.items():
            turn_s = max(now_s, ready_s[name])  # eq. (1)
            now_s = links[name].wlan.finish_s(turn_s, 8 * size)
            airtime_s[name] += now_s - turn_s
            intervals.append(Interval(name, "wwan_rx", stage_s, ready_s[name], size))
            intervals.append(Interval(name, "wlan_tx", turn_s, now_s, size))
    return _priced(now_s, intervals, airtime_s, power)


def _streamed(
    scenario: Scenario, links: Mapping[str, Links], size_bytes: int, download: _Download, least_s: float = 0.0
) -> Prediction:
    power, stations = power_of(scenario), setup_stations(links)
    if all(curve.steady for pair in links.values() for curve in pair):
        chunks, cost = scheduler.streaming_bound(stations, size_bytes, alpha=scenario.alpha, power=power)
        end_s = cost.download_time_s
        airtime_s = {c.station: 8 * c.size_bytes / links[c.station].wlan.setup_bps for c in chunks}
    else:
        end_s, bits, airtime_s = fluid.stream(links, 8 * size_bytes)
        chunks = scheduler.apportion(stations, [bits[name] for name in links], size_bytes)
    end_s = max(end_s, least_s)
    sizes = {chunk.station: chunk.size_bytes for chunk in chunks if chunk.size_bytes}
    ready_s = download(0.0, {name: 8 * size for name, size in sizes.items()})
    intervals = [Interval(name, "wwan_rx", 0.0, min(ready_s[name], end_s), sizes[name]) for name in sizes]
    intervals += [Interval(name, "wlan_tx", 0.0, end_s, size) for name, size in sizes.items()]
    return _priced(end_s, intervals, {name: airtime_s[name] for name in links}, power)


def _priced(
    end_s: float, intervals: Sequence[Interval], airtime_s: Mapping[str, float], power: scheduler.Power
) -> Prediction:
    wwan_s = dict.fromkeys(airtime_s, 0.0)
    for interval in intervals:
        if interval.radio == "wwan_rx":
            wwan_s[interval.station] += interval.end_s - interval.start_s
    busy_s = math.fsum(airtime_s.values())
    stations = {
        name: StationEnergy(
            power.wwan_rx_w * wwan_s[name], power.wlan_tx_w * own_s, power.wlan_rx_w * (busy_s - own_s)
        )
        for name, own_s in airtime_s.items()
    }
    mean_j = math.fsum(energy.total_j for energy in stations.values()) / len(stations)
    return Prediction(end_s, mean_j, stations, tuple(intervals))
