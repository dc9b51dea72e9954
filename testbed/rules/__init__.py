"""`cproxy check`: tries a user's flow rules on real packets. Start at trials.py.

launch.py    starts the network with the user's app, and returns the verdicts
inside.py    the first process in its namespaces
trials.py    what must hold, and what to say if it does not
packets.py   sends one packet, and sees where it arrives
"""
