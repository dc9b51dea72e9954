"""A sentence for each event that somebody who watches a run should hear of."""

from protocol.events import Event


def narrate(event: Event) -> str | None:
    match event:
        case {"event": "began"}:
            return "Building the network"
        case {"event": "ready"}:
            return "The stations ask the CProxy for their content"
        case {"event": "probe", "ssid": ssid}:
            return f"Group {ssid} has formed; measuring its links"
        case {"event": "plan", "reason": "start", "ssid": ssid, "chunks": chunks, "alone": []} if not any(
            size_bytes for _, size_bytes in chunks
        ):
            return f"Group {ssid} downloads at once, with no probe"
        case {"event": "plan", "reason": reason, "chunks": chunks}:
            order = ", ".join(name for name, size_bytes in chunks if size_bytes) or "no chunks"
            return f"Schedule ({reason}): {order}"
        case {"event": "applied", "action": action, "station": station}:
            return f"Event: {action} {station}"
        case {"event": "noticed", "what": what, "station": station, "how": how}:
            return f"The CProxy notices {what} at {station}, from {how}"
        case {"event": "learnt", "crowding": crowding} if crowding:
            return "The CProxy finds that the stations share a cell"
        case {"event": "learnt", "backhaul_bps": rate_bps} if rate_bps:
            return f"The CProxy finds that the downloads share {rate_bps / 1e6:.3g} Mbit/s"
        case {"event": "killed", "site": site}:
            return f"The cache at {site} is killed"
        case {"event": "cache_lost", "address": address}:
            return f"The CProxy steers round the cache at {address}"
        case {"event": "counters_after"}:
            return "Checking the files"
    return None
