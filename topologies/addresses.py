"""Who is where: the names and addresses of the emulated hosts, the same on every backend."""

import re

from topologies.scenario.schema import Scenario

NETWORK = "10.0.0.0/16"  # one subnet: the base station switches, and does not route
STATION_NETWORK = "10.0.1.0/24"
CSERVER = "10.0.0.1"
CPROXY = "10.0.0.2"
CACHES = {"edge": "10.0.0.11", "core": "10.0.0.12", "cloud": "10.0.0.13"}
# The management link carries OpenFlow, between the base station's machine and the CProxy.
OPERATOR = "172.30.0.1"
CPROXY_MANAGEMENT = "172.30.0.2"
OPENFLOW_PORT = 6653
CELL_HOST = "wire0"  # the cables into a base station run through it, if it has to schedule its downlink

_PLAIN = re.compile(r"[a-z][a-z0-9]{0,8}")  # with "-wlan0" it must fit an interface's 15 letters
_TAKEN = re.compile(r"cserver|cproxy|edge|core|cloud|bs|agg|dc|wlan|mgmt|c0|testbed|wire[0-9]+")


def station_address(index: int) -> str:
    return f"10.0.1.{index + 1}"


def edge_address(cell_number: int) -> str:
    """Of a cell's cache, where there are several."""
    return f"10.0.2.{cell_number}"


def host_names(scenario: Scenario) -> dict[str, str]:
    """Each station's host, which also names its files: its own name if all names are plain, else staN."""
    names = [station.name for station in scenario.stations]
    plain = all(_PLAIN.fullmatch(name) and not _TAKEN.fullmatch(name) for name in names)
    return {name: name if plain else f"sta{index + 1}" for index, name in enumerate(names)}


def station_names(scenario: Scenario) -> dict[str, str]:
    """Each host's station: `host_names` the other way round."""
    return {host: name for name, host in host_names(scenario).items()}


def content_ids(scenario: Scenario) -> dict[str, str]:
    """The ID in each content's URI: `content`, `content2` and so on."""
    return {name: f"content{index + 1 if index else ''}" for index, name in enumerate(scenario.all_contents)}


def content_uri(scenario: Scenario, content: str) -> str:
    return f"http://{CSERVER}/{content_ids(scenario)[content]}"
