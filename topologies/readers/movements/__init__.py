"""Where nodes are over time, read from the files of simulators and GPS receivers. Start at _reading.py.

_reading.py    recognises the format by the file's content
_ns2.py        ns-2's commands
_numbers.py    BonnMotion's and Mininet-WiFi's rows of numbers
_sumo.py       SUMO's floating car data
_gpx.py        GPX tracks
_unpack.py     a file's text, gzipped or not, within the limits
_xml.py        the elements of an XML text, within the limits
_movement.py   what all are read into
_globe.py      from degrees to metres
"""

from topologies.readers.movements._movement import Movement
from topologies.readers.movements._reading import read_movement

__all__ = ["Movement", "read_movement"]
