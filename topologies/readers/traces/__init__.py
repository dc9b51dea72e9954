"""Measured throughput over time, read from the files that people have. Start at _reading.py.

_reading.py   recognises the format by the file's content
_logs.py      the formats with a fixed layout
_columns.py   tables with named columns; _times.py reads their times
_trace.py     what all are read into
"""

from topologies.readers.traces._reading import read_trace
from topologies.readers.traces._trace import Trace

__all__ = ["Trace", "read_trace"]
