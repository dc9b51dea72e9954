"""What each link could have carried, given who else was using the cell or the air at each moment."""

from collections.abc import Mapping

from analysis.model import wires
from analysis.model.world import Correction, World
from analysis.results.record import Record, Span, union
from topologies.links.curve import Links, Radio, RateCurve

_SHARING: tuple[Correction, ...] = ("relay", "cell", "air", "movement")


def available(record: Record, curves: Mapping[str, Links], clock_s: float) -> dict[str, Links]:
    """Like `curves`, which have each link's rate while it is the only one in use."""
    scenario = record.scenario
    owners = [event["station"] for event in record.owners() if scenario.group == "p2p"]
    owner_of = {
        name: owner for owner in owners for group in scenario.groups if owner in group for name in group
    }
    world = World(scenario, curves, _SHARING, owners=owner_of)
    wwans = _shares(record, world, "wwan", clock_s) if scenario.cell.is_shared else {}
    wlans = _shares(record, world, "wlan", clock_s) if scenario.air or owners else {}
    return {
        name: Links(wwans.get(name, wwan), wlans.get(name, wlan)) for name, (wwan, wlan) in curves.items()
    }


def _shares(record: Record, world: World, radio: Radio, clock_s: float) -> dict[str, RateCurve]:
    """Between its transfers, a link keeps the share that it had last."""
    everybody, state = list(world.curves), "wwan_rx" if radio == "wwan" else "wlan_tx"
    # In the probe all download at once, and one multicasts.
    probed_bps = {
        name: world.rates_bps(radio, everybody if radio == "wwan" else [name], -1.0)[name]
        for name in everybody
    }
    used = {name: record.spans(name, state) + record.setup_spans(name, state) for name in everybody}
    if radio == "wwan":
        for name, links in world.curves.items():
            used[name] += _draining(record, name, links.wwan.setup_bps, share_bps=probed_bps[name])
    edges = sorted(
        (max(at_s - clock_s, 0.0), ends, name)
        for name in everybody
        for span in union(used[name])
        if span.end_s > clock_s
        for at_s, ends in ((span.start_s, False), (span.end_s, True))
    )
    steps = {name: [(0.0, rate_bps)] for name, rate_bps in probed_bps.items()}
    busy: list[str] = []
    now_s = 0.0
    for until_s, ends, name in edges:
        while now_s < until_s:
            for each, rate_bps in world.rates_bps(radio, busy, now_s).items():
                steps[each].append((now_s, rate_bps))
            now_s = min(world.next_change_s(radio, busy, now_s), until_s)
        busy = [each for each in busy if each != name] if ends else [*busy, name]
    return {name: RateCurve.from_changes(steps[name], setup_bps=probed_bps[name]) for name in everybody}


def _draining(record: Record, name: str, own_bps: float, *, share_bps: float) -> list[Span]:
    """When cancelled bytes may still leave the base station. Nobody reads them, but they use the cell."""
    if not share_bps:
        return []
    buffer_s = 8 * wires.buffer_bytes(record.scenario, name, own_bps) / share_bps
    return [
        Span(gap.start_s, min(gap.end_s, gap.start_s + buffer_s))
        for gap in record.reconnections(name, "cancelled")
    ]
