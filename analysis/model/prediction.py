"""The paper's model of one group on its true rates, and two corrections for what the paper leaves out."""

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import scheduler
from analysis.model import fluid, timing, wires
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
    loners: Collection[str] = ()  # they download everything themselves, whatever the others do

    @functools.cached_property
    def one_hop(self) -> Prediction:
        """The paper's own model: private WWANs, and a multicast that reaches everyone directly."""
        return self._predict(timing.unhindered(self.links))

    def alone(self) -> Prediction:
        """The same stations, if each downloaded everything."""
        power = self.scenario.power.for_scheduler()
        download = timing.unhindered(self.links)
        return timing.download_alone(self.links, self.size_bytes, power, download=download)

    def alone_from_request(self) -> Prediction:
        """The same from the moment that they ask, over the scenario's wires, and with no prefetch."""
        cache = "warm" if self.scenario.cache == "warm" else "cold"
        scenario = self.scenario.model_copy(update={"scheduler": "solo", "cache": cache})
        download = _through_wires(scenario, self.links)

        def with_delays(start_s: float, bits: Mapping[str, float]) -> dict[str, float]:
            return {
                name: end_s + wires.start_up_s(scenario, 8 * self.size_bytes / end_s, self.size_bytes)
                for name, end_s in download(start_s, bits).items()
            }

        power = scenario.power.for_scheduler()
        return timing.download_alone(self.links, self.size_bytes, power, download=with_delays)

    def shared_backhaul(self) -> Prediction | None:
        """With the narrowest wired segment shared max-min fairly; None if it holds nobody back.

        Only this group's downloads count against the segment.
        """
        shared_bps, _ = wires.limits_bps(self.scenario)
        download = _through_wires(self.scenario, self.links)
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
        if self.scenario.group != "p2p" or owner is None or owner not in self._team:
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
    def _team(self) -> dict[str, Links]:
        """Those who share with each other."""
        team = {name: links for name, links in self.links.items() if name not in self.loners}
        return team if self.scenario.scheduler != "solo" and len(team) > 1 else {}

    def _predict(self, download: Download, least_stream_s: float = 0.0) -> Prediction:
        power, team = self.scenario.power.for_scheduler(), self._team
        parts = []
        if loners := {name: links for name, links in self.links.items() if name not in team}:
            parts.append(timing.download_alone(loners, self.size_bytes, power, download=download))
        if team and self.scenario.streams:
            alpha = self.scenario.alpha
            parts.append(
                timing.stream(
                    team, self.size_bytes, power, alpha=alpha, download=download, least_s=least_stream_s
                )
            )
        elif team:
            parts.append(timing.follow_plans(team, self.plans, power, download=download))
        return timing.side_by_side(parts)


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


def _through_wires(scenario: Scenario, links: Mapping[str, Links]) -> Download:
    shared_bps, each_bps = wires.limits_bps(scenario)
    return functools.partial(fluid.download_fairly, links, shared_bps=shared_bps, each_bps=each_bps)
