"""What a replay shows that never changes: the wired nodes, the cables, and who the phones are."""

from dataclasses import dataclass
from typing import NamedTuple

from protocol.blocks import Layout
from topologies import addresses
from topologies.scenario.schema import Scenario


class Box(NamedTuple):
    label: str
    x: float  # in the units of draw.js, whose map is 860 wide
    y: float
    size: float = 24  # of its letters


class Wire(NamedTuple):
    start: str  # a box; content flows from here
    end: str
    segment: str = ""  # its name in the event `wires`, if it is counted
    labelled: bool = True  # with its rate


class Phone(NamedTuple):
    name: str
    host: str  # the source of its events
    base: str  # the box of its base station
    group: int  # those of one number multicast to each other
    blocks: int  # of its content


@dataclass(frozen=True)
class Stage:
    boxes: dict[str, Box]
    wires: list[Wire]
    phones: list[Phone]


_CACHES = {
    "cloud": (Box("cache", 70, 130), Wire("cache", "cserver", "cloud")),
    "core": (Box("cache", 780, 130), Wire("cache", "core", "core")),
    "edge": (Box("cache", 780, 250), Wire("cache", "bs", "edge")),
}


def of_run(scenario: Scenario, sizes_bytes: dict[str, int]) -> Stage:
    """`sizes_bytes` has each content's size, by its name."""
    boxes = {
        "cserver": Box("CServer", 215, 130),
        "core": Box("core", 490, 130),
        "cproxy": Box("CProxy", 215, 250),
        "bs": Box("base station", 490, 250),
    }
    wires = [Wire("cserver", "core", "transit"), Wire("core", "bs", "backhaul"), Wire("cproxy", "bs")]
    if scenario.placement in _CACHES:
        boxes["cache"], wire = _CACHES[scenario.placement]
        wires.append(wire)
    hosts, contents = addresses.host_names(scenario), list(scenario.all_contents)
    phones = [
        Phone(
            name=station.name,
            host=hosts[station.name],
            base="bs",
            group=contents.index(station.content),
            blocks=Layout(sizes_bytes[station.content]).count,
        )
        for station in scenario.stations
    ]
    return Stage(boxes, wires, phones)
