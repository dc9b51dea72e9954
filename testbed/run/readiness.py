"""Trials of the network before the download: its round trips, and filling a cache in advance."""

import contextlib
import socket
import time
from collections.abc import Callable
from pathlib import Path

from topologies.backends import hosts
from topologies.backends.hosts import Node
from topologies.errors import RunError
from topologies.scenario.schema import Scenario

POLL_S = 0.01
START_LIMIT_S = 60.0
HTTP_PORT = 80

_CLOSED_PORT = 9
_TRIES = 4  # the first one waits for ARP


def wait_for(what: str, done: Callable[[], bool], *, look: Callable[[], object], logs: Path) -> None:
    """`look` is called between two tries, and may raise."""
    deadline_s = time.monotonic() + START_LIMIT_S
    while not done():
        if time.monotonic() > deadline_s:
            raise RunError(f"waited {START_LIMIT_S:.0f} s in vain for {what}; see {logs}")
        time.sleep(POLL_S)
        look()


def fill_limit_s(scenario: Scenario) -> float:
    """Far more than it should take to bring every content into the cache."""
    network = scenario.network
    rate_bps = min(network.backhaul.rate_bps, network.transit.rate_bps, 200e6)
    # Without tuning, TCP has at most a few megabytes under way in one round trip.
    rate_bps = min(rate_bps, 8e6 / (network.backhaul.delay_s + network.transit.delay_s + 0.001))
    size_bytes = sum(content.length_bytes for content in scenario.all_contents.values())
    return START_LIMIT_S + 3 * 8 * size_bytes / rate_bps


def warm_cache(cache: Node, content_id: str, *, limit_s: float) -> None:
    with hosts.inside(cache):
        request = socket.create_connection(("127.0.0.1", HTTP_PORT), timeout=limit_s)
    with request, request.makefile("rb") as answer:
        request.sendall(f"POST /{content_id} HTTP/1.0\r\n\r\n".encode())
        head, _, body = answer.read().decode().partition("\r\n\r\n")
    if " 200 " not in head:
        raise RunError(f"the cache could not be warmed: {body or 'it hung up'}")


def greet(node: Node, address: str) -> None:
    """Make the two learn each other's MAC address."""
    with hosts.inside(node), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.sendto(b"", (address, _CLOSED_PORT))


def round_trip_s(node: Node, address: str, *, tries: int = _TRIES) -> float:
    """How long a closed port at that address takes to refuse. An OSError says that it never does."""
    deadline_s = time.monotonic() + START_LIMIT_S
    times_s: list[float] = []
    while len(times_s) < tries:
        try:
            times_s.append(_refusal_s(node, address))
        except OSError:  # ARP gives up after three seconds, which a slow guest can outlast
            if time.monotonic() > deadline_s:
                raise
            time.sleep(POLL_S)
    return min(times_s)


def _refusal_s(node: Node, address: str) -> float:
    with hosts.inside(node), socket.socket() as probe:
        probe.settimeout(START_LIMIT_S)
        began_s = time.monotonic()
        with contextlib.suppress(ConnectionRefusedError):
            probe.connect((address, _CLOSED_PORT))
        return time.monotonic() - began_s
