"""The emulation of `cproxy place`. It is built from the parts of a run. Start at launch.py.

launch.py     outside the namespaces: checks, starts, follows, and writes the result
inside.py     their first process
region.py     builds the cells, starts their programs, and fills the caches
crew.py       the phones that play one group after another
playing.py    hands each request to a crew when it is due, and kills the caches that are to fail
"""
