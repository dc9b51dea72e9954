"""Measured throughput over time, read from the files that people have. Start at _reading.py.

_reading.py   recognises the format by the file's content
_logs.py      the formats with a fixed layout, and _iperf.py what iperf prints
_layouts.py   turns all else, be it delimited text or JSON, into columns
_columns.py   a column, and what its name and its cells say
_rates.py     which column holds the rates, and in which unit
_times.py     which columns say when a row begins and ends
_stamps.py    reads one date or time of day, and _calendar.py a column of them
_steps.py     how long each rate holds, and where a recording pauses
_trace.py     what all are read into
"""

from topologies.readers.traces._reading import read_trace
from topologies.readers.traces._trace import Trace

__all__ = ["Trace", "read_trace"]
