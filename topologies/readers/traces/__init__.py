"""Measured throughput over time, read from the files that people have. The content decides the format."""

from topologies.readers.traces._reading import read_trace
from topologies.readers.traces._trace import Trace

__all__ = ["Trace", "read_trace"]
