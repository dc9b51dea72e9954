"""Files and quantities, as people write and save them. Start at textfile.py, which the others read through.

textfile.py        encodings, tables, TOML and JSON
units.py           rates, sizes, durations and percentages
station_table.py   the table of stations that `cproxy schedule` takes
traces/            measured throughput, in many formats
"""
