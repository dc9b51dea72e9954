"""A scheduler of one's own. It splits the content once, by the rates that the CProxy has measured.

cproxy schedule lab --scheduler examples/own_scheduler.py:fastest_half
cproxy mark examples/own_scheduler.py:fastest_half
cproxy run lab --scheduler examples/own_scheduler.py:fastest_half
"""

from collections.abc import Sequence

from scheduler import Chunk, Station, apportion


def fastest_half(stations: Sequence[Station], size_bytes: int) -> Sequence[Chunk]:
    """Return the chunks in the order of their turns. A station that gets none only listens."""
    by_speed = sorted(stations, key=end_to_end_bps)
    senders = by_speed[len(stations) // 2 :]
    return apportion(senders, [end_to_end_bps(station) for station in senders], size_bytes)


def end_to_end_bps(station: Station) -> float:
    """The rate of a station that first downloads a chunk, and then multicasts it."""
    return 1 / (1 / station.wwan_bps + 1 / station.wlan_bps)
