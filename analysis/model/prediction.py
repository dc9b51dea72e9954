"""The paper's model of one group on its true rates, and two corrections for what the paper leaves out."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import scheduler
from analysis.model import fluid, timing
from analysis.model.timing import Download, Plan, Prediction
from topologies.errors import InputError
from topologies.links.curve import Links
from topologies.scenario.curves import link_curves
from topologies.scenario.schema import MAIN_CONTENT, Scenario

_RELAY_HORIZON = 20  # changing rates are followed for so many times the one-hop download time


@dataclass(frozen=True)
class GroupModel:
    """A group that follows `plans`, one stage after another. `solo`, `stream` and one station need none."""

    scenario: Scenario
    links: Mapping[str, Links]  # of the group's stations only
    size_bytes: int
    plans: Sequence[Plan] = ()

    @functools.cached_property
    def one_hop(self) -> Prediction:
        """The paper's own model: private WWANs, and a multicast that reaches everyone directly."""
        return self._predict(timing.unhindered(self.links))

    def alone(self) -> Prediction:
        """The same stations, if each downloaded everything."""
        power = self.scenario.power.for_scheduler()
        download = timing.unhindered(self.links)
        return timing.download_alone(self.links, self.size_bytes, power, download=download)

    def shared_backhaul(self) -> Prediction | None:
        """With the narrowest wired segment shared max-min fairly; None if it holds nobody back.

        Only this group's downloads count against the segment.
        """
        shared_bps, each_bps = _wired_limits_bps(self.scenario)
        download = functools.partial(
            fluid.download_fairly, self.links, shared_bps=shared_bps, each_bps=each_bps
        )
        free = self.one_hop
        # A stream shifts work to whoever is free, so it keeps a bottleneck full to the end.
        held = self._predict(download, least_stream_s=8 * self.size_bytes / shared_bps)
        same_time = math.isclose(held.download_time_s, free.download_time_s, rel_tol=1e-6)
        same_energy = math.isclose(held.energy_j, free.energy_j, rel_tol=1e-6)
        return None if same_time and same_energy else held

    def relayed(self, owner: str | None) -> Prediction | None:
        """For Wi-Fi Direct, whose owner sends each client's multicast again; None if there is no relay.

        A client then multicasts no faster than the owner, and the owner pays for sending it.
        """
        if self.scenario.group != "p2p" or not self._shares or owner is None or owner not in self.links:
            return None
        one_hop_s = self.one_hop.download_time_s
        if one_hop_s == math.inf:
            return None
        links = relayed_links(self.links, owner, until_s=_RELAY_HORIZON * one_hop_s)
        slowed = replace(self, links=links).one_hop
        relay = links[owner].wlan
        turns = [turn for turn in slowed.intervals if turn.radio == "wlan_tx" and turn.station != owner]
        relay_s = sum(relay.finish_s(turn.start_s, 8 * turn.size_bytes) - turn.start_s for turn in turns)
        relay_j = self.scenario.power.wlan_tx_w * relay_s
        return replace(slowed, energy_j=slowed.energy_j + relay_j / len(links))

    def hindsight_bound_s(self) -> float:
        """The least time for a group that knows the future, and downloads and multicasts each byte once.

        It is exact while the WLAN rates are steady. If they vary it is an estimate: the air always goes to
        the sender that is fastest at that moment, and saving its bytes for a better moment might beat that.
        """
        if len(self.links) == 1:
            return self.alone().download_time_s
        return fluid.stream(self.links, 8 * self.size_bytes).end_s

    @property
    def _shares(self) -> bool:
        return self.scenario.scheduler != "solo" and len(self.links) > 1

    def _predict(self, download: Download, least_stream_s: float = 0.0) -> Prediction:
        power = self.scenario.power.for_scheduler()
        if not self._shares:
            return timing.download_alone(self.links, self.size_bytes, power, download=download)
        if self.scenario.streams:
            return timing.stream(
                self.links,
                self.size_bytes,
                power,
                alpha=self.scenario.alpha,
                download=download,
                least_s=least_stream_s,
            )
        return timing.follow_plans(self.links, self.plans, power, download=download)


def model_only(scenario: Scenario) -> Prediction:
    """What the paper predicts for a scenario that has not been emulated."""
    return plan_first_group(scenario, link_curves(scenario)).one_hop


def plan_first_group(scenario: Scenario, curves: Mapping[str, Links]) -> GroupModel:
    """The model of `first_group`, with every stage scheduled on the set-up rates."""
    links = {name: curves[name] for name in first_group(scenario)}
    size_bytes = scenario.content.length_bytes
    plans = []
    if scenario.scheduler not in scheduler.POLICIES:
        sizes_bytes = stage_sizes_bytes(size_bytes, scenario.stages)
        plans = [_plan_stage(scenario, links, stage_bytes) for stage_bytes in sizes_bytes if stage_bytes]
    return GroupModel(scenario, links, size_bytes, plans)


def first_group(scenario: Scenario) -> list[str]:
    """The stations that ask for the main content and do not join late."""
    late = scenario.latecomers
    return [s.name for s in scenario.stations if s.content == MAIN_CONTENT and s.name not in late]


def stage_sizes_bytes(size_bytes: int, stages: int) -> list[int]:
    """Equal parts, but that the first ones take the odd bytes."""
    least_bytes, odd_bytes = divmod(size_bytes, stages)
    return [least_bytes + 1 if stage < odd_bytes else least_bytes for stage in range(stages)]


def relayed_links(links: Mapping[str, Links], owner: str, until_s: float) -> dict[str, Links]:
    """What the stations' multicast comes to, once it has passed the owner's link too."""
    relay = links[owner].wlan
    return {name: Links(wwan, wlan.capped(relay, until_s)) for name, (wwan, wlan) in links.items()}


def _plan_stage(scenario: Scenario, links: Mapping[str, Links], size_bytes: int) -> Plan:
    try:
        chunks = scheduler.schedule(
            timing.setup_stations(links),
            size_bytes,
            scenario.scheduler,
            alpha=scenario.alpha,
            seed=scenario.seed,
            power=scenario.power.for_scheduler(),
        )
    except scheduler.SchedulerError as error:
        raise InputError(str(error)) from error
    return [(chunk.station, chunk.size_bytes) for chunk in chunks]


def _wired_limits_bps(scenario: Scenario) -> tuple[float, float]:
    """The most that the wires give all of a group's downloads together, and the most that they give one."""
    network = scenario.network
    if scenario.placement == "edge":
        crossed_bps = network.edge.rate_bps
        behind_cache_bps = min(network.backhaul.rate_bps, network.transit.rate_bps)
    elif scenario.placement == "core":
        crossed_bps = network.backhaul.rate_bps
        behind_cache_bps = network.transit.rate_bps
    else:
        crossed_bps = min(network.backhaul.rate_bps, network.transit.rate_bps)
        behind_cache_bps = math.inf
    # A cold cache fetches each byte once. That limits each of several downloads of the same bytes, but the
    # sum of downloads of different bytes.
    fill_bps = behind_cache_bps if scenario.cache == "cold" else math.inf
    if scenario.scheduler == "solo":
        return crossed_bps, fill_bps
    return min(crossed_bps, fill_bps), fill_bps
