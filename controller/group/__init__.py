"""One group of stations that want the same content. Start at group.py, which leads it through its states.

roster.py     who belongs to it
formation.py  whether they have found each other on the WLAN (step 3)
probe.py      measuring their links (step 4)
planner.py    who shares with whom, and the policy's plan for them (step 5)
dispatch.py   getting each its orders (step 6), by way of a neighbour if need be
health.py     noticing that a link or a station has failed, or is back
"""
