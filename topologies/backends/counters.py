"""The kernel's own counts of a network's traffic, to check the stations' against."""

from pathlib import Path
from typing import Any, NamedTuple

from topologies.backends import radios
from topologies.backends.hosts import Node, StationHost
from topologies.backends.network import Network


class _Bytes(NamedTuple):
    received: int
    sent: int


def read(network: Network) -> dict[str, Any]:
    stations = {
        name: _station(host, relays=network.group == "p2p") for name, host in network.stations.items()
    }
    segments = {
        segment: sum(_interface_bytes(downlink.node)[downlink.name])
        for segment, downlink in network.downlinks.items()
    }
    return {"stations": stations, "segments": segments}


def sent_down(network: Network) -> dict[str, int]:
    """By segment, the bytes towards the stations."""
    downlinks = network.downlinks
    return {segment: _interface_bytes(end.node)[end.name].sent for segment, end in downlinks.items()}


def sent_by_caches(network: Network) -> dict[str, int]:
    """By their hosts. An edge's count is also that of its segment."""
    return {name: _interface_bytes(network.net[name])[f"{name}-eth0"].sent for name in network.caches}


def _station(host: StationHost, *, relays: bool) -> dict[str, int]:
    interfaces = _interface_bytes(host.node)
    counts = {
        "wwan_rx_bytes": interfaces[host.wwan].received,
        "wlan_tx_bytes": interfaces[host.wlan].sent,
        "udp_overflows": _udp_overflows(host.node),
    }
    if relays:
        counts["wlan_relayed_bytes"] = radios.relayed_bytes(host.node, host.wlan)
    return counts


def _interface_bytes(node: Node) -> dict[str, _Bytes]:
    rows = Path(f"/proc/{node.pid}/net/dev").read_text().splitlines()[2:]
    cells = (row.replace(":", " ").split() for row in rows)
    return {name: _Bytes(received=int(counts[0]), sent=int(counts[8])) for name, *counts in cells}


def _udp_overflows(node: Node) -> int:
    """How many datagrams arrived at a socket whose buffer was full."""
    rows = Path(f"/proc/{node.pid}/net/snmp").read_text().splitlines()
    names, counts = (row.split() for row in rows if row.startswith("Udp:"))
    return int(counts[names.index("RcvbufErrors")])
