"""Sets TCP up so that it reaches the links' rates, and does so smoothly."""

from collections.abc import Mapping

from topologies import addresses
from topologies.backends import hosts
from topologies.backends.hosts import run
from topologies.backends.network import Network
from topologies.scenario.schema import Scenario

PAYLOAD_BYTES = 1448

_BATCH_S = 0.001
_USUAL_WINDOW_BYTES = 131_072
_MAX_WINDOW_BYTES = 1 << 26


def tune(network: Network, scenario: Scenario, wwan_bps: Mapping[str, float], *, punctual: bool) -> None:
    """`wwan_bps` has each station's rate, by its address."""
    # The shapers share a segment packet by packet, so a batch may hold no more than a moment of it.
    narrowest_bps = min(segment.rate_bps for segment in scenario.network.segments.values())
    serves = "cserver" if scenario.placement == "none" else scenario.placement
    for name in ("cserver", *addresses.CACHES):
        # Over a path that takes no time TCP sends 64 kB at once, and the CProxy's probe would be lumpy.
        lumpy = punctual and name == serves
        batch_bps = min(narrowest_bps, *wwan_bps.values()) if lumpy else narrowest_bps
        batch_packets = min(max(round(batch_bps / 8 * _BATCH_S / PAYLOAD_BYTES), 2), 64)
        server, interface = network.net[name], f"{name}-eth0"
        run(server, "ip", "link", "set", interface, "gso_max_segs", str(batch_packets))
        # The host's default may be BBR, which misses the rates.
        run(server, "ip", "route", "replace", addresses.NETWORK, "dev", interface, "congctl", "cubic")

    # The kernel opens TCP's window too slowly for a long path, and too little for a reader that is late.
    window_s = max(4 * scenario.network.round_trip_s, 0.25)
    for host in network.stations.values():
        window_bytes = min(round(wwan_bps[host.address] / 8 * window_s), _MAX_WINDOW_BYTES)
        if window_bytes > _USUAL_WINDOW_BYTES:
            hosts.tune(host.node, {"ipv4/tcp_rmem": f"4096 {window_bytes} {_MAX_WINDOW_BYTES}"})
