"""A case of `cproxy place` as data: many cells, many contents, and a budget. Start at schema.py.

schema.py    a scenario with the tables that a case adds; docs/placement.md explains each key
loading.py   from a file or a bundled name to one checked `Case`; drawn.py makes the seeded ones
demand.py    who asks for what, and when
script.py    what an emulation plays, and the hosts that it needs
bundled/     the cases of the labs
"""
