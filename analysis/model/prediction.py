"""The paper's model of one group on its true rates."""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import scheduler
from analysis.model import fluid, timing
from analysis.model.direct import direct
from analysis.model.timing import Plan, Prediction
from topologies.errors import InputError
from topologies.links.curve import Links
from topologies.scenario.curves import curves_without, link_curves
from topologies.scenario.schema import MAIN_CONTENT, Scenario


@dataclass(frozen=True)
class GroupModel:
    """A group that follows `plans`, one stage after another. `solo`, a stream and one station need none."""

    scenario: Scenario
    links: Mapping[str, Links]  # of the group's stations only, from `paper_curves`
    size_bytes: int
    plans: Sequence[Plan] = ()
    alone: Collection[str] = ()  # they download everything themselves, whatever the others do
    owner: str | None = None  # of the group, if that is known

    @property
    def team(self) -> dict[str, Links]:
        """Those who share with each other."""
        team = {name: links for name, links in self.links.items() if name not in self.alone}
        return team if self.scenario.scheduler != "solo" and len(team) > 1 else {}

    @functools.cached_property
    def one_hop(self) -> Prediction:
        """The paper's own model: private WWANs, and a multicast that reaches everyone directly."""
        power, team = self.scenario.power.for_scheduler(), self.team
        others = {name: links for name, links in self.links.items() if name not in team}
        intervals = timing.download_alone(others, self.size_bytes)
        if team and self.scenario.fetches_directly:
            intervals += direct(team, self.size_bytes, power, alpha=self.scenario.alpha)
        elif team and self.scenario.streams:
            intervals += timing.stream(team, self.size_bytes, power, alpha=self.scenario.alpha)
        elif team:
            intervals += timing.follow_plans(team, self.plans, power).intervals
        return timing.priced(intervals, power, self.links, team=team)

    def hindsight_bound_s(self) -> float:
        """The least time for a group that knows the future, and downloads and multicasts each byte once.

        It is exact while the WLAN rates are steady. If they vary it is an estimate: the air always goes to
        the sender that is fastest at that moment, and saving its bytes for a better moment might beat that.
        """
        if len(self.links) == 1:
            return self.one_hop.download_time_s
        return fluid.stream(self.links, 8 * self.size_bytes).end_s


def paper_curves(scenario: Scenario, curves: Mapping[str, Links]) -> Mapping[str, Links]:
    """The scenario's `link_curves` as the paper has them: nobody moves, and a PHY rate is all goodput."""
    return curves_without(scenario, airtime=True, movement=True) if scenario.has_range else curves


def model_only(scenario: Scenario) -> Prediction:
    """What the paper predicts for a scenario that has not been emulated."""
    return plan_group(scenario, link_curves(scenario)).one_hop


def plan_group(scenario: Scenario, curves: Mapping[str, Links], content: str = MAIN_CONTENT) -> GroupModel:
    """The model of that content's `first_group`, with every stage scheduled on the set-up rates."""
    curves = paper_curves(scenario, curves)
    links = {name: curves[name] for name in first_group(scenario, content)}
    size_bytes = scenario.all_contents[content].length_bytes
    plans = []
    if scenario.scheduler != "solo" and not scenario.streams:
        sizes_bytes = stage_sizes_bytes(size_bytes, scenario.stages)
        stations = timing.setup_stations(links)
        plans = [plan_stage(scenario, stations, stage_bytes) for stage_bytes in sizes_bytes if stage_bytes]
    return GroupModel(scenario, links, size_bytes, plans)


def first_group(scenario: Scenario, content: str = MAIN_CONTENT) -> list[str]:
    """The stations that ask for that content and do not join late."""
    late = scenario.latecomers
    return [s.name for s in scenario.stations if s.content == content and s.name not in late]


def stage_sizes_bytes(size_bytes: int, stages: int) -> list[int]:
    """Equal parts, but that the first ones take the odd bytes."""
    least_bytes, odd_bytes = divmod(size_bytes, stages)
    return [least_bytes + 1 if stage < odd_bytes else least_bytes for stage in range(stages)]


def plan_stage(scenario: Scenario, stations: Sequence[scheduler.Station], size_bytes: int) -> Plan:
    try:
        chunks = scheduler.schedule(
            stations,
            size_bytes,
            scenario.scheduler,
            alpha=scenario.alpha,
            seed=scenario.seed,
            power=scenario.power.for_scheduler(),
        )
    except scheduler.SchedulerError as error:
        raise InputError(str(error)) from error
    return [(chunk.station, chunk.size_bytes) for chunk in chunks]
