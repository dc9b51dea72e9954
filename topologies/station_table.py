"""The public name of topologies.readers.station_table."""

from topologies.readers.station_table import MAX_ROWS, read_stations

__all__ = ["MAX_ROWS", "read_stations"]
