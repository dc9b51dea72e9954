"""What a run is, and the network that is built from it. Start at scenario/schema.py.

backends/      builds the network with Mininet or Mininet-WiFi, and shapes its links
placement/     a case of `cproxy place` as data
layout.py      the network's base stations, and what hangs from each
addresses.py   the names and addresses of its hosts
scenario/      a run as data: its keys, and how it is loaded
readers/       files and quantities, as people write and save them
links/         a link's rate over time
errors.py      the errors that users read; findings.py has a line of `cproxy doctor`
system.py      which Linux this is; interpreter.py and files.py even out the versions of Python

Each imports only those below it. traces/ holds the made-up traces of the bundled scenarios, channels.py is
a released import path, and station_table.py reads the table of `cproxy schedule`.
"""
