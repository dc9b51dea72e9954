"""Files and quantities, as people write and save them. Start at textfile.py, which the others read through.

textfile.py        encodings, tables, TOML and JSON
markdown.py        takes off the fence around text that was copied from a page
names.py           names and paths that differ only in Unicode form
units.py           rates, sizes, durations and percentages
station_table.py   the table of stations that `cproxy schedule` takes
traces/            measured throughput, in many formats
movements/         where nodes are over time, from simulators and GPS receivers
"""
