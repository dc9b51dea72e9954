"""From a scenario's positions and movement files to where every station is, and whom it reaches."""

import functools
import itertools
import math
from pathlib import Path

from topologies.errors import InputError
from topologies.links import air
from topologies.links.coverage import Coverage
from topologies.links.movement import Movement, Point, Track
from topologies.readers.names import spelt_as
from topologies.readers.options import Options
from topologies.scenario.recordings import movement_in
from topologies.scenario.schema import Scenario

_CIRCLE_M = 3.0  # where stations stand that have no place of their own, around [0, 0]
_NODES_LISTED = 8


class PlaceError(InputError):
    """Places that do not fit the scenario. `key` is the one to blame."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def coverage_of(scenario: Scenario, *, still: bool = False) -> Coverage:
    """If `still`, the stations stay where they start."""
    tracks = tracks_of(scenario)
    if still:
        tracks = {name: _standing(tuple(track.at(0).tolist())) for name, track in tracks.items()}
    groups = tuple(map(tuple, scenario.groups))
    return _coverage(tuple(tracks.items()), groups, tuple(_rates_to_choose_bps(scenario)))


@functools.lru_cache(maxsize=2)  # it takes seconds for many stations on long ways, and the models ask often
def _coverage(
    tracks: tuple[tuple[str, Track], ...], groups: tuple[tuple[str, ...], ...], rates_bps: tuple[float, ...]
) -> Coverage:
    return Coverage(dict(tracks), groups, rates_bps)


def check(scenario: Scenario) -> None:
    """Raise a `PlaceError` unless the movement files can be read, and the groups can form."""
    reach = coverage_of(scenario, still=True).reach(0)
    for group in scenario.groups if scenario.group == "p2p" and scenario.has_range else ():
        for name, other in itertools.combinations(group, 2):
            if other not in reach.neighbours[name]:
                problem = (
                    f"a Wi-Fi Direct group cannot form, since {name!r} and {other!r} start out of each "
                    'other\'s range; move them closer, lower air.rate, or choose group = "adhoc"'
                )
                raise PlaceError("group", problem)


def tracks_of(scenario: Scenario) -> dict[str, Track]:
    """A station that moves keeps its `position` as an offset from the node's way, like a seat in a bus."""
    files = movements_of(scenario)
    tracks = {}
    for index, station in enumerate(scenario.stations):
        if path := station.movement or scenario.movement:
            way = _way(scenario, index, files[path])
            east_m, north_m = station.position_m or (0.0, 0.0)
            points_m = tuple((x_m + east_m, y_m + north_m) for x_m, y_m in way.points_m)
            tracks[station.name] = Track(way.times_s, points_m)
        else:
            angle = math.tau * index / len(scenario.stations)
            around_m = (_CIRCLE_M * math.cos(angle), _CIRCLE_M * math.sin(angle))
            tracks[station.name] = _standing(station.position_m or around_m)
    return tracks


def movements_of(scenario: Scenario) -> dict[Path, Movement]:
    """The scenario's movement files. Those in degrees share the plane of the first of them."""
    paths = {"movement": scenario.movement}
    paths |= {f"stations.{index}.movement": s.movement for index, s in enumerate(scenario.stations)}
    movements, origin = {}, None
    for key, path in paths.items():
        if path and path not in movements:
            try:
                movements[path] = movement_in(path, Options(decimal=scenario.movement_decimal), origin)
            except InputError as error:
                raise PlaceError(key, str(error)) from None
            origin = origin or movements[path].origin
    return movements


def _way(scenario: Scenario, index: int, movement: Movement) -> Track:
    """The track of the node that moves this station."""
    station, nodes = scenario.stations[index], list(movement.tracks)
    path = station.movement or scenario.movement
    choice = ", ".join(node[:40] for node in nodes[:_NODES_LISTED]) + ", ..." * (len(nodes) > _NODES_LISTED)
    if station.movement_node is not None:
        if track := movement.tracks.get(spelt_as(station.movement_node, nodes)):
            return track
        problem = f"{path} has no node {station.movement_node!r}; choose from {choice}"
        raise PlaceError(f"stations.{index}.movement_node", problem)
    if station.movement:
        if len(nodes) == 1:
            return movement.tracks[nodes[0]]
        problem = f"{path} has {len(nodes)} nodes; add a movement_node, one of {choice}"
        raise PlaceError(f"stations.{index}.movement", problem)
    in_order = [n for n, s in enumerate(scenario.stations) if not s.movement and s.movement_node is None]
    if len(in_order) > len(nodes):
        problem = (
            f"{path} has nodes for {len(nodes)} of the {len(in_order)} stations; "
            "use fewer stations, or give the others a movement_node or a movement of their own"
        )
        raise PlaceError("movement", problem)
    return movement.tracks[nodes[in_order.index(index)]]


def _standing(place_m: Point) -> Track:
    return Track(times_s=(0.0,), points_m=(place_m,))


def _rates_to_choose_bps(scenario: Scenario) -> list[float]:
    if scenario.air and scenario.air.rate_bps:
        return [scenario.air.rate_bps]
    return list(air.BASIC_RATES_BPS if scenario.group == "p2p" else air.SENSITIVITY_DBM)
