"""Measured throughput over time, read from the files that people have. The content decides the format."""

from topologies.traces._reading import read_trace
from topologies.traces._trace import Trace

__all__ = ["Trace", "read_trace"]
