"""When each download and each turn takes place, if they compete for a wire, the cell or the air."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from analysis.model import fluid, timing
from analysis.model.direct import direct
from analysis.model.timing import Interval, Plan
from analysis.model.world import World
from topologies.links.curve import RADIOS, Links, Radio, RateCurve


@dataclass(frozen=True, kw_only=True)
class Task:
    """What one group has to do."""

    team: Sequence[str] = ()  # those who share with each other
    held: Plan = ()  # they have it already, and multicast it first
    stages: Sequence[Plan] = ()
    stream_bytes: int = 0  # in place of stages
    alone: Mapping[str, int] = field(default_factory=dict)  # the bytes that each of the others downloads
    late_s: Mapping[str, float] = field(default_factory=dict)  # by how much some of those begin later

    @property
    def has_work(self) -> bool:
        return bool(self.held or self.stages or self.stream_bytes or self.alone)


@dataclass(eq=False)
class _Transfer:
    station: str
    radio: Radio
    size_bytes: int
    after: Sequence["_Transfer"]
    wait_s: float = 0.0  # for the CProxy's orders, once those before it have ended
    start_up_s: float = 0.0  # then its radio is on, and for this long nothing flows
    start_s: float = math.inf
    end_s: float = math.inf
    moved_bits: float = 0.0


def carry_out(tasks: Sequence[Task], world: World, start_s: float, stop_s: float) -> list[list[Interval]]:
    """For each task, when its radios are busy before `stop_s`. All begin together."""
    crowded = crowded_links([task for task in tasks if task.has_work], world, start_s)
    streamed = [_stream(task, world, crowded, start_s, stop_s) if task.stream_bytes else [] for task in tasks]
    transfers = [_transfers(task, world, crowded, start_s) for task in tasks]
    # A stream's own times are settled, but its downloads are still in the others' way.
    rivals = [
        _Transfer(each.station, "wwan", each.size_bytes, after=())
        for intervals in streamed
        for each in intervals
        if each.radio == "wwan_rx"
    ]
    _play([transfer for each in transfers for transfer in each], rivals, world, start_s, stop_s)
    return [
        [*(_interval(transfer, stop_s) for transfer in each if transfer.start_s < stop_s), *intervals]
        for each, intervals in zip(transfers, streamed, strict=True)
    ]


def crowded_links(tasks: Sequence[Task], world: World, now_s: float) -> dict[str, Links]:
    """The links as the CProxy measures them: while all download, and one station of each team multicasts."""
    everybody = [name for task in tasks for name in (*task.team, *task.alone)]
    links = {}
    at_s = now_s if now_s else -1.0  # at first, the set-up rates
    wwan_bps = world.rates_bps("wwan", everybody, at_s)
    for task in tasks:
        rivals = [other.team[0] for other in tasks if other.team and other is not task]
        for name in (*task.team, *task.alone):
            wlan_bps = world.rates_bps("wlan", [name, *rivals], at_s)[name]
            wwan, wlan = world.curves[name]
            links[name] = Links(_cut_to(wwan, wwan_bps[name], at_s), _cut_to(wlan, wlan_bps, at_s))
    return links


def _cut_to(curve: RateCurve, rate_bps: float, at_s: float) -> RateCurve:
    """It keeps the share of its own rate that it has at that time."""
    return curve.scaled(rate_bps / curve.at(at_s)) if curve.at(at_s) else curve


def _transfers(task: Task, world: World, crowded: Mapping[str, Links], start_s: float) -> list[_Transfer]:
    """Eq. (1) as an order: a turn comes after its download, and after the turn before."""
    transfers: list[_Transfer] = []
    last_turn: list[_Transfer] = []

    def download(name: str, size_bytes: int, after: Sequence[_Transfer]) -> _Transfer:
        wait_s = world.message_s(name) * (2 if after else 1)  # a later stage waits for a report too
        start_up_s = world.start_up_s(name, crowded[name].wwan.at(start_s), size_bytes)
        transfers.append(_Transfer(name, "wwan", size_bytes, after, wait_s=wait_s, start_up_s=start_up_s))
        return transfers[-1]

    def turn(name: str, size_bytes: int, after: Sequence[_Transfer]) -> None:
        transfers.append(_Transfer(name, "wlan", size_bytes, [*after, *last_turn]))
        last_turn[:] = transfers[-1:]

    for name, size_bytes in task.alone.items():
        download(name, size_bytes, after=()).wait_s += task.late_s.get(name, 0.0)
    for name, size_bytes in task.held:
        turn(name, size_bytes, after=())
    stage_before: list[_Transfer] = []
    for stage in task.stages:
        for name, size_bytes in stage:
            if size_bytes:
                turn(name, size_bytes, after=[download(name, size_bytes, stage_before)])
        stage_before = list(last_turn)
    return transfers


def _stream(
    task: Task, world: World, crowded: Mapping[str, Links], start_s: float, stop_s: float
) -> list[Interval]:
    """A stream gives the work to whoever is free, so it reaches the bound of the rates that it measures."""
    scenario, links = world.scenario, {name: crowded[name] for name in task.team}
    power, size_bytes = scenario.power.for_scheduler(), task.stream_bytes
    held_s = sum(links[name].wlan.finish_s(start_s, 8 * size) - start_s for name, size in task.held)
    if scenario.fetches_directly:
        bound = _direct(task, world, crowded, start_s, busy_air_s=held_s)
    else:
        bound = timing.stream(links, size_bytes, power, alpha=scenario.alpha, start_s=start_s, stop_s=stop_s)
    if not bound:
        return []
    downloads = [each for each in bound if each.radio == "wwan_rx"]
    turns = [each for each in bound if each.radio == "wlan_tx"]

    def start_up_s(name: str) -> float:
        rate_bps = links[name].wwan.at(start_s)
        return world.message_s(name) + world.start_up_s(name, rate_bps, size_bytes)

    fetched_bytes = sum(each.size_bytes for each in downloads)
    late_s = sum(start_up_s(each.station) * each.size_bytes for each in downloads) / fetched_bytes
    last_turn_s = 2 * max(map(world.message_s, task.team))  # its blocks are reported, and then it is ordered
    air_s = held_s + sum(turn.busy_s for turn in turns)
    end_s = max([start_s + air_s, *(turn.end_s + late_s + last_turn_s for turn in turns)])
    slowed = [replace(each, end_s=each.end_s + late_s) for each in downloads]
    slowed += [turn.spread_until(end_s) for turn in turns]
    return [each.cut_at(stop_s) for each in slowed]


def _direct(
    task: Task, world: World, crowded: Mapping[str, Links], start_s: float, *, busy_air_s: float
) -> list[Interval]:
    """It learns what the team's WWANs share, and so reaches the bound for that. Outsiders never rest."""
    outsiders = [name for name in crowded if name not in task.team]
    at_s = start_s if start_s else -1.0
    links = {
        name: Links(
            _cut_to(world.curves[name].wwan, world.rates_bps("wwan", [name, *outsiders], at_s)[name], at_s),
            crowded[name].wlan,
        )
        for name in task.team
    }
    return direct(
        links,
        task.stream_bytes,
        world.scenario.power.for_scheduler(),
        alpha=world.scenario.alpha,
        crowding=world.crowding(len(outsiders)),
        backhaul_bps=world.backhaul_bps * len(task.team) / len(crowded),
        start_s=start_s,
        busy_air_s=busy_air_s,
    )


def _play(
    transfers: list[_Transfer], rivals: list[_Transfer], world: World, now_s: float, stop_s: float
) -> None:
    """Fill in the times, from one change of rate to the next. What does not end keeps an infinite time."""
    waiting, begun = [*transfers, *rivals], list[_Transfer]()
    for _ in fluid.changes():
        for transfer in [each for each in waiting if all(before.end_s <= now_s for before in each.after)]:
            waiting.remove(transfer)
            begun.append(transfer)
            transfer.start_s = now_s + transfer.wait_s
        if all(transfer in rivals for transfer in begun):
            return
        ahead = _ahead_in_cache(transfers, world)
        rates_bps, change_s = _rates_bps(begun, world, now_s, cached=[each.station for each in ahead])
        for behind, first in ahead.items():  # until it has read all that the cache holds
            if (closing_bps := rates_bps.get(behind, 0.0) - rates_bps.get(first, 0.0)) > 0:
                change_s = min(change_s, now_s + (first.moved_bits - behind.moved_bits) / closing_bps)
        done_s = {
            each: now_s + (8 * each.size_bytes - each.moved_bits) / rates_bps[each] for each in rates_bps
        }
        next_s = min([stop_s, change_s, *done_s.values()])
        for transfer, rate_bps in rates_bps.items():
            transfer.moved_bits += rate_bps * (next_s - now_s)
            if done_s[transfer] <= next_s or transfer.moved_bits >= 8 * transfer.size_bytes:
                transfer.end_s = next_s
                begun.remove(transfer)
        if next_s == stop_s:
            return
        now_s = next_s


def _ahead_in_cache(transfers: Sequence[_Transfer], world: World) -> dict[_Transfer, _Transfer]:
    """For each download that reads from a cold cache what another has had it fetch: that other download."""
    if world.scenario.scheduler != "solo" or world.fill_bps == math.inf:
        return {}
    in_order = sorted(transfers, key=lambda each: each.moved_bits)
    firsts = {world.contents[each.station]: each for each in in_order}
    pairs = ((each, firsts[world.contents[each.station]]) for each in transfers)
    return {each: first for each, first in pairs if each.moved_bits < first.moved_bits - 1}


def _rates_bps(
    begun: list[_Transfer], world: World, now_s: float, *, cached: Collection[str]
) -> tuple[dict[_Transfer, float], float]:
    """Of those that flow, and until when that holds."""
    flow_from_s = {transfer: transfer.start_s + transfer.start_up_s for transfer in begun}
    change_s = min((at_s for at_s in flow_from_s.values() if at_s > now_s), default=math.inf)
    rates_bps: dict[_Transfer, float] = {}
    for radio in RADIOS:
        flowing = [each for each, at_s in flow_from_s.items() if at_s <= now_s and each.radio == radio]
        names = [transfer.station for transfer in flowing]
        by_name = world.rates_bps(radio, names, now_s, cached=cached)
        rates_bps |= {each: by_name[each.station] for each in flowing if by_name[each.station]}
        change_s = min(change_s, world.next_change_s(radio, names, now_s))
    return rates_bps, change_s


def _interval(transfer: _Transfer, stop_s: float) -> Interval:
    return Interval(
        transfer.station,
        "wwan_rx" if transfer.radio == "wwan" else "wlan_tx",
        start_s=transfer.start_s,
        end_s=min(transfer.end_s, stop_s),
        size_bytes=round(transfer.moved_bits / 8),
    )
