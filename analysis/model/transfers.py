"""When each download and each turn takes place, if they compete for a wire, the cell or the air."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from analysis.model import fluid, timing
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
    ordered: bool = True  # by the CProxy; else the stations begin of their own accord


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


def carry_out(tasks: Sequence[Task], world: World, start_s: float) -> list[list[Interval]]:
    """For each task, when its radios are busy. All begin together."""
    crowded = crowded_links(tasks, world, start_s)
    streamed = [_stream(task, world, crowded, start_s) if task.stream_bytes else [] for task in tasks]
    transfers = [_transfers(task, world, crowded, start_s) for task in tasks]
    # A stream's own times are settled, but its downloads are still in the others' way.
    rivals = [
        _Transfer(each.station, "wwan", each.size_bytes, after=())
        for intervals in streamed
        for each in intervals
        if each.radio == "wwan_rx"
    ]
    _play([transfer for each in transfers for transfer in each], rivals, world, start_s)
    return [[*map(_interval, each), *intervals] for each, intervals in zip(transfers, streamed, strict=True)]


def crowded_links(tasks: Sequence[Task], world: World, now_s: float) -> dict[str, Links]:
    """The links as the CProxy measures them: while all download, and one station of each team multicasts."""
    everybody = [name for task in tasks for name in (*task.team, *task.alone)]
    links = {}
    at_s = now_s if now_s else -1.0  # at first, the set-up rates
    wwan_bps = world.rates_bps("wwan", everybody, at_s)

    def cut_to(curve: RateCurve, rate_bps: float) -> RateCurve:
        """It keeps that share of its own rate."""
        return curve.scaled(rate_bps / curve.at(at_s)) if curve.at(at_s) else curve

    for task in tasks:
        rivals = [other.team[0] for other in tasks if other.team and other is not task]
        for name in (*task.team, *task.alone):
            wlan_bps = world.rates_bps("wlan", [name, *rivals], at_s)[name]
            wwan, wlan = world.curves[name]
            links[name] = Links(cut_to(wwan, wwan_bps[name]), cut_to(wlan, wlan_bps))
    return links


def _transfers(task: Task, world: World, crowded: Mapping[str, Links], start_s: float) -> list[_Transfer]:
    """Eq. (1) as an order: a turn comes after its download, and after the turn before."""
    transfers: list[_Transfer] = []
    last_turn: list[_Transfer] = []

    def download(name: str, size_bytes: int, after: Sequence[_Transfer]) -> _Transfer:
        messages = task.ordered + bool(after)  # a later stage waits for the last one's report too
        connected = task.ordered and world.scenario.scheduler != "solo"  # since the probe
        start_up_s = world.start_up_s(name, crowded[name].wwan.at(start_s), size_bytes, connected=connected)
        transfers.append(
            _Transfer(name, "wwan", size_bytes, after, messages * world.message_s(name), start_up_s)
        )
        return transfers[-1]

    def turn(name: str, size_bytes: int, after: Sequence[_Transfer]) -> None:
        transfers.append(_Transfer(name, "wlan", size_bytes, [*after, *last_turn]))
        last_turn[:] = transfers[-1:]

    for name, size_bytes in task.alone.items():
        download(name, size_bytes, after=())
    for name, size_bytes in task.held:
        turn(name, size_bytes, after=())
    stage_before: list[_Transfer] = []
    for stage in task.stages:
        for name, size_bytes in stage:
            if size_bytes:
                turn(name, size_bytes, after=[download(name, size_bytes, stage_before)])
        stage_before = list(last_turn)
    return transfers


def _stream(task: Task, world: World, crowded: Mapping[str, Links], start_s: float) -> list[Interval]:
    """A stream gives the work to whoever is free, so it reaches the bound of the rates that it measures."""
    scenario, links = world.scenario, {name: crowded[name] for name in task.team}
    power = scenario.power.for_scheduler()
    intervals = timing.stream(links, task.stream_bytes, power, alpha=scenario.alpha, start_s=start_s)
    downloads = [each for each in intervals if each.radio == "wwan_rx"]
    late_s = sum(  # the mean, by the bytes that each is to bring
        (world.message_s(name) + world.start_up_s(name, links[name].wwan.at(start_s), size, connected=True))
        * (size / task.stream_bytes)
        for name, size in ((each.station, each.size_bytes) for each in downloads)
    )
    held_s = sum(links[name].wlan.finish_s(start_s, 8 * size) - start_s for name, size in task.held)
    air_s = sum(each.busy_s for each in intervals if each.radio == "wlan_tx")
    last_turn_s = 2 * max(map(world.message_s, task.team))  # its blocks are reported, and then it is ordered
    bound_s = max(each.end_s for each in intervals)
    turns_end_s = max(bound_s + late_s + last_turn_s, start_s + held_s + air_s)
    return [
        replace(each, end_s=each.end_s + late_s)
        if each.radio == "wwan_rx"
        else each.spread_until(turns_end_s)
        for each in intervals
    ]


def _play(transfers: list[_Transfer], rivals: list[_Transfer], world: World, now_s: float) -> None:
    """Fill in the times, from one change of rate to the next. What never ends keeps an infinite time."""
    waiting, left_bits = [*transfers, *rivals], dict[_Transfer, float]()
    for _ in fluid.changes():
        for transfer in [each for each in waiting if all(before.end_s <= now_s for before in each.after)]:
            waiting.remove(transfer)
            transfer.start_s = now_s + transfer.wait_s
            left_bits[transfer] = 8 * transfer.size_bytes
        if all(transfer in rivals for transfer in left_bits):
            return
        flow_from_s = {transfer: transfer.start_s + transfer.start_up_s for transfer in left_bits}
        next_s = min((at_s for at_s in flow_from_s.values() if at_s > now_s), default=math.inf)
        rates_bps: dict[_Transfer, float] = {}
        for radio in RADIOS:
            flowing = [each for each, at_s in flow_from_s.items() if at_s <= now_s and each.radio == radio]
            names = [transfer.station for transfer in flowing]
            by_name = world.rates_bps(radio, names, now_s)
            rates_bps |= {each: by_name[each.station] for each in flowing if by_name[each.station]}
            next_s = min(next_s, world.next_change_s(radio, names, now_s))
        done_s = {
            transfer: now_s + left_bits[transfer] / rate_bps for transfer, rate_bps in rates_bps.items()
        }
        next_s = min([next_s, *done_s.values()])
        if next_s == math.inf:
            return
        for transfer, rate_bps in rates_bps.items():
            left_bits[transfer] -= rate_bps * (next_s - now_s)
            if done_s[transfer] <= next_s or left_bits[transfer] <= 0:
                transfer.end_s = next_s
                del left_bits[transfer]
        now_s = next_s


def _interval(transfer: _Transfer) -> Interval:
    return Interval(
        transfer.station,
        "wwan_rx" if transfer.radio == "wwan" else "wlan_tx",
        start_s=transfer.start_s,
        end_s=transfer.end_s,
        size_bytes=transfer.size_bytes,
    )
