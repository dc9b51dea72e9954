"""The ways to decide who fetches and who multicasts what. Start at policy.py.

policy.py   the interface, and how a policy is found by its name
board.py    what every policy fills in: blocks to fetch, and turns to multicast them
rounds.py   the paper's: one chunk and one turn for each station, from a scheduler
stream.py   small pieces, which are shared while the download goes on
solo.py     no sharing at all
"""
