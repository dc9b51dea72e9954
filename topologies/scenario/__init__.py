"""A run as data. Start at schema.py; docs/scenarios.md explains each key.

schema.py       the keys, with their defaults and limits; radios.py has those of the stations and radios
fields.py       the kinds of value that keys have
loading.py      from a file or a bundled name to one checked `Scenario`
overrides.py    `--set KEY=VALUE`
validation.py   turns a fault into a sentence that says where it was written
curves.py       picks the model of each link, and gives its rate over time
places.py       where each station is, from its position and the movement files
recordings.py   its traces and movements, each parsed once
paths.py        the files that it names, and where a run keeps their copies
bundled/        the scenarios that come with the testbed
"""
