"""What the kernel tells of a station's radios, and the one thing that is done to them below IP."""

import re
from pathlib import Path

from topologies.backends import shaping
from topologies.backends.hosts import Node

StationRow = tuple[str, float, float, int]  # IP address, signal in dBm, bitrate in bit/s, retries

_FRAME_HEADER_BYTES = 32  # 802.11 and LLC, which a radio's byte counter includes


def stations(dump: str) -> dict[str, tuple[float, float, int]]:
    """From `iw station dump` to each associated MAC address's (signal in dBm, bitrate in bit/s, retries)."""
    table = {}
    for mac, text in re.findall(r"^Station (\S+).*\n((?:\s.*\n?)*)", dump, re.MULTILINE):
        if re.search(r"authorized:\s*yes", text):
            signal_dbm, bitrate_mbps, retries = (
                float(found[1]) if (found := re.search(rf"\t{label}:\s*(-?[\d.]+)", text)) else 0.0
                for label in ("signal", "tx bitrate", "tx retries")
            )
            table[mac] = (signal_dbm, bitrate_mbps * 1e6, int(retries))
    return table


def relayed_bytes(node: Node, interface: str) -> int:
    """The IP bytes that a radio has sent, less the host's own multicast: what an owner has repeated."""
    folder = Path(f"/proc/{node.pid}/net")
    row = next(row for row in (folder / "dev").read_text().splitlines() if f" {interface}:" in f" {row}")
    sent_bytes, frames = map(int, row.partition(":")[2].split()[8:10])
    rows = (folder / "netstat").read_text().splitlines()
    names, counts = (row.split() for row in rows if row.startswith("IpExt:"))
    return sent_bytes - _FRAME_HEADER_BYTES * frames - int(counts[names.index("OutMcastOctets")])


def mute(node: Node, interface: str, *, cause: str, muted: bool) -> None:
    """Drop every data frame that the radio would send, or stop doing so for this cause."""
    chain = f'chain leaving {{ type filter hook egress device "{interface}" priority 0; policy drop; }}'
    shaping.set_table(node, f"netdev {cause}", chains=[chain] if muted else [])
