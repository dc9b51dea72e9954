"""The paper's model, corrected for what it leaves out. The same plans are followed in a richer world."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from analysis.model import course, wires
from analysis.model.prediction import GroupModel
from analysis.model.timing import Prediction
from analysis.model.world import Correction, World
from topologies.scenario.curves import curves_without

CORRECTIONS: dict[Correction, str] = {  # in the order in which they are added
    "backhaul": "a shared wired bottleneck",
    "relay": "the Wi-Fi Direct owner's relay",
    "cell": "the shared cell",
    "air": "802.11's airtime",
    "delay": "the round trips",
    "movement": "movement",
}


class Corrected(NamedTuple):
    prediction: Prediction
    added_s: dict[Correction, float]  # by each correction that changes anything, to the time of those before


def corrected(groups: Sequence[GroupModel]) -> list[Corrected]:
    """For each of a scenario's groups, the model with every correction. They compete with each other."""
    results = [Corrected(group.one_hop, {}) for group in groups]
    corrections: list[Correction] = []
    for correction in _that_may_matter(groups):
        corrections.append(correction)
        for n, after in enumerate(_predict(groups, corrections)):
            before, added_s = results[n]
            if _differ(before, after):
                step_s = after.download_time_s - before.download_time_s
                results[n] = Corrected(after, {**added_s, correction: step_s})
    return results


def corrected_for(group: GroupModel, correction: Correction) -> Prediction | None:
    """With this one correction, and no other group; None if there is no such bottleneck, or no relay."""
    if correction not in _that_may_matter([group]):
        return None
    (prediction,) = _predict([group], [correction])
    return prediction if correction == "relay" or _differ(group.one_hop, prediction) else None


def _that_may_matter(groups: Sequence[GroupModel]) -> Iterator[Correction]:
    scenario = groups[0].scenario
    all_wwans_bps = sum(links.wwan.peak_bps for group in groups for links in group.links.values())
    delays_s = scenario.network.round_trip_s + scenario.signalling_delay_s
    present = {
        "backhaul": all_wwans_bps > min(wires.limits_bps(scenario)),
        "relay": scenario.group == "p2p" and any(group.owner in group.team for group in groups),
        "cell": scenario.cell.is_shared,
        "air": bool(scenario.air),
        "delay": delays_s > 0,
        "movement": scenario.moves,
    }
    return (correction for correction in CORRECTIONS if present[correction])


def _predict(groups: Sequence[GroupModel], corrections: Collection[Correction]) -> list[Prediction]:
    scenario = groups[0].scenario
    curves = {name: links for group in groups for name, links in group.links.items()}
    if scenario.has_range:
        curves = curves_without(
            scenario, airtime="air" not in corrections, movement="movement" not in corrections
        )
    relaying = [group for group in groups if scenario.group == "p2p" and group.owner in group.team]
    owners = {name: group.owner for group in relaying for name in group.links if group.owner}
    return course.follow(groups, World(scenario, curves, corrections, owners=owners))


def _differ(one: Prediction, other: Prediction) -> bool:
    same_time = math.isclose(one.download_time_s, other.download_time_s, rel_tol=1e-6)
    return not (same_time and math.isclose(one.energy_j, other.energy_j, rel_tol=1e-6))
