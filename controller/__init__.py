"""The CProxy: its decisions, and a thin Ryu app around them. Private to the testbed.

    ryu_app.py   the adapter: OpenFlow, a UDP socket and the clock
    cproxy.py    requests, groups and the cache
    switch.py    the base station's flow rules
    group.py     one group, from its formation to its last byte, failures included
    member.py    what is known of one station; links.py measures its WWAN
    board.py     who is to fetch and to multicast what; rounds.py and stream.py are the two ways to fill it

It never sees a scenario's rates: only counters, and what the stations tell it.
"""
