"""A group's whole download. When a station leaves or returns, it plans again, as the CProxy does."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from analysis.model import timing
from analysis.model.prediction import GroupModel, plan_stage
from analysis.model.timing import Interval, Prediction
from analysis.model.transfers import Task, carry_out, crowded_links
from analysis.model.world import World
from protocol.blocks import Layout
from protocol.sets import NO_BLOCKS, Blocks
from scheduler import Station
from topologies.links.curve import MIN_RATE_BPS


def follow(groups: Sequence[GroupModel], world: World) -> list[Prediction]:
    """What becomes of groups that begin together, and share that world."""
    courses = [_Course(group, world) for group in groups]
    now_s = 0.0
    while now_s < math.inf and any(course.task.has_work for course in courses):
        tasks = [course.task for course in courses]
        done = carry_out(tasks, world, now_s, stop_s=math.inf)
        end_s = max((interval.end_s for intervals in done for interval in intervals), default=now_s)
        until_s = min(course.next_parting_s(now_s, end_s) for course in courses)
        if until_s < math.inf:
            done = carry_out(tasks, world, now_s, stop_s=until_s)
        for course, intervals in zip(courses, done, strict=True):
            course.advance(intervals, until_s=until_s)
        now_s = until_s
    return [course.prediction() for course in courses]


class _Course:
    def __init__(self, group: GroupModel, world: World) -> None:
        self._world = world
        self._scenario = group.scenario
        self._members = list(group.links)
        self._layout = Layout(group.size_bytes)
        self._have = dict.fromkeys(self._members, NO_BLOCKS)
        self._held: dict[str, Blocks] = {}  # as in the task
        self._parts: list[Prediction] = []
        self._relay_j = 0.0
        team = list(group.team)
        self.task = Task(
            team=team,
            stages=group.plans if team and not group.scenario.streams else (),
            stream_bytes=group.size_bytes if team and group.scenario.streams else 0,
            alone={name: group.size_bytes for name in self._members if name not in team},
        )
        if not set(team) <= self._in_range(0.0):  # a plan from the scenario alone knows of no ranges
            self._plan(0.0)

    def next_parting_s(self, now_s: float, end_s: float) -> float:
        """When the team next changes; infinite unless that is before `end_s`."""
        coverage, team = self._world.coverage, self._in_range(now_s)
        while coverage and (now_s := coverage.next_change_s(now_s)) < end_s:
            if self._in_range(now_s) != team:
                return now_s
        return math.inf

    def advance(self, done: Sequence[Interval], *, until_s: float) -> None:
        """Take note of what the task has come to by then, and plan what is left."""
        power = self._scenario.power
        self._parts.append(timing.priced(done, power.for_scheduler(), self._members, team=self.task.team))
        for turn in done:
            owner = self._world.owners.get(turn.station, turn.station)
            if turn.radio == "wlan_tx" and owner != turn.station:
                relay_s = self._world.curves[owner].wlan.finish_s(turn.start_s, 8 * turn.size_bytes)
                self._relay_j += power.wlan_tx_w * (relay_s - turn.start_s)
        if until_s < math.inf:
            self._note_blocks(done)
            self._plan(until_s)

    def prediction(self) -> Prediction:
        whole = timing.added_up(self._parts)
        return replace(whole, energy_j=whole.energy_j + self._relay_j / len(self._members))

    def _in_range(self, now_s: float) -> set[str]:
        if self._scenario.scheduler == "solo":
            return set()
        coverage = self._world.coverage
        return coverage.reach(now_s).team(self._members) if coverage else set(self._members)

    def _note_blocks(self, done: Sequence[Interval]) -> None:
        """Each station works through its blocks in order, and its team hears all that it sends."""
        fetched, sent = self._count(done, "wwan_rx"), self._count(done, "wlan_tx")
        for name in self.task.alone:
            self._have[name] |= self._lacking(name).take(fetched[name])
        free, heard = self._unassigned(self.task.team), NO_BLOCKS
        common = NO_BLOCKS
        if self._scenario.fetches_directly and self.task.team:
            common = free.take_last(max(min(fetched[name] - sent[name] for name in self.task.team), 0))
        free -= common
        for name in self.task.team:
            chunk, held = free.take(fetched[name] - len(common)), self._held.get(name, NO_BLOCKS)
            free -= chunk
            self._have[name] |= chunk
            heard |= held.take(sent[name]) | chunk.take(sent[name] - len(held))
        for name in self.task.team:
            self._have[name] |= heard | common

    def _plan(self, now_s: float) -> None:
        """The fastest holder shares what others lack, and the scheduler splits the rest, in one stage."""
        in_range, bytes_of = self._in_range(now_s), self._layout.bytes_of
        team = [name for name in self._members if name in in_range]
        alone = {name: bytes_of(self._lacking(name)) for name in self._members if name not in team}
        task = Task(team=team, alone={name: size for name, size in alone.items() if size})
        links = crowded_links([task], self._world, now_s)
        stations = [
            Station(name, *(max(curve.at(now_s), MIN_RATE_BPS) for curve in links[name])) for name in team
        ]
        unshared, self._held = NO_BLOCKS, {}
        for name in team:
            unshared |= self._lacking(name)
        for station in sorted(stations, key=lambda station: -station.wlan_bps):
            if blocks := self._have[station.name] & unshared:
                self._held[station.name] = blocks
                unshared -= blocks
        task = replace(task, held=[(name, bytes_of(blocks)) for name, blocks in self._held.items()])
        if unshared and self._scenario.streams:
            task = replace(task, stream_bytes=bytes_of(unshared))
        elif unshared:
            task = replace(task, stages=[plan_stage(self._scenario, stations, bytes_of(unshared))])
        self.task = task

    def _lacking(self, name: str) -> Blocks:
        return self._layout.everything - self._have[name]

    def _unassigned(self, team: Sequence[str]) -> Blocks:
        blocks = self._layout.everything
        for name in team:
            blocks -= self._have[name]
        return blocks

    def _count(self, intervals: Sequence[Interval], radio: str) -> Mapping[str, int]:
        """Of each station, the blocks that these intervals carry on that radio."""
        sizes_bytes = Counter[str]()
        for interval in intervals:
            if interval.radio == radio:
                sizes_bytes[interval.station] += interval.size_bytes
        return {name: math.ceil(sizes_bytes[name] / self._layout.block_bytes) for name in self._members}
