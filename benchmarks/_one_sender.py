"""A scheduler that gives the first station everything, so that a run is one long multicast."""

from collections.abc import Sequence

from scheduler import Station


def first_sends_all(stations: Sequence[Station], size_bytes: int) -> list[tuple[str, int]]:
    return [(station.name, size_bytes * (station.name == "sta1")) for station in stations]
