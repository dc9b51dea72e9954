"""Sets TCP up so that it reaches the links' rates, and does so smoothly."""

import contextlib
import json
from collections.abc import Collection, Iterator, Mapping

from topologies import addresses
from topologies.backends import hosts
from topologies.backends.hosts import Node, run
from topologies.backends.network import Network
from topologies.links.lte import SEGMENT_BYTES
from topologies.scenario.schema import Scenario

_SMOOTH_BATCH_S = 0.001
_MOST_BATCH_PACKETS = 64
_USUAL_WINDOW_BYTES = 131_072
_MAX_WINDOW_BYTES = 1 << 26


def tune(
    network: Network,
    scenario: Scenario,
    wwan_bps: Mapping[str, float],
    *,
    serving: Collection[str],
    punctual: bool,
    burst_s: float,
) -> None:
    """`wwan_bps` has each station's rate, by its address. `burst_s` is a shaper's burst allowance."""
    narrowest_bps = min(segment.rate_bps for segment in scenario.network.segments.values())
    set_later_bps = [
        event.rate_bps * scenario.rate_scale
        for event in scenario.events
        if event.action == "wwan-rate" and event.rate_bps
    ]
    for name in ("cserver", *network.caches):
        slowest_bps = (
            min(narrowest_bps, *wwan_bps.values(), *set_later_bps) if name in serving else narrowest_bps
        )
        # The shapers share a segment packet by packet, so a batch should hold no more than a moment of it.
        # And over a path that takes no time TCP sends 64 kB at once, which would make the probe lumpy.
        smooth_packets = max(_packets(slowest_bps if punctual else narrowest_bps, _SMOOTH_BATCH_S), 2)
        # A shaper lets a batch through and only then waits, so a download's last batch takes no time.
        batch_packets = min(smooth_packets, _packets(slowest_bps, burst_s), _MOST_BATCH_PACKETS)
        if name in serving and any(station.wwan_loss for station in scenario.stations):
            batch_packets = 1  # or a whole batch would be lost at once
        server, interface = network.net[name], f"{name}-eth0"
        _set_batch(server, batch_packets)
        # The host's default may be BBR, which misses the rates.
        run(server, "ip", "route", "replace", addresses.NETWORK, "dev", interface, "congctl", "cubic")
        if scenario.has_lte:  # the usual 4 MB would fill neither a long, fast path nor its buffer
            hosts.tune(server, {"ipv4/tcp_wmem": f"4096 16384 {_MAX_WINDOW_BYTES}"})

    # The kernel opens TCP's window too slowly for a long path, and too little for a reader that is late.
    window_s = max(4 * (scenario.network.round_trip_s + scenario.wwan_round_trip_s), 0.25)
    for host in network.stations.values():
        window_bytes = min(round(wwan_bps[host.address] / 8 * window_s), _MAX_WINDOW_BYTES)
        if window_bytes > _USUAL_WINDOW_BYTES:
            hosts.tune(host.node, {"ipv4/tcp_rmem": f"4096 {window_bytes} {_MAX_WINDOW_BYTES}"})


@contextlib.contextmanager
def in_big_batches(servers: Collection[Node]) -> Iterator[None]:
    """For traffic that nobody measures. It need not be smooth, and then takes far less CPU."""
    before = {}
    for server in servers:
        (link,) = json.loads(run(server, "ip", "-details", "-json", "link", "show", f"{server.name}-eth0"))
        before[server] = link["gso_max_segs"]
        _set_batch(server, _MOST_BATCH_PACKETS)
    yield
    for server, batch_packets in before.items():
        _set_batch(server, batch_packets)
        run(server, "ip", "route", "flush", "cache")  # or an open connection would keep the big batches


def _set_batch(server: Node, batch_packets: int) -> None:
    run(server, "ip", "link", "set", f"{server.name}-eth0", "gso_max_segs", str(batch_packets))


def _packets(rate_bps: float, duration_s: float) -> int:
    return max(round(rate_bps / 8 * duration_s / SEGMENT_BYTES), 1)
