"""What the CProxy and the stations exchange. Start at messages.py; docs/protocol.md says how they are used.

messages.py   everything that is said; codec.py turns it into JSON and back
packets.py    the datagrams on a group's WLAN, which carry a message or content
blocks.py     how a content is cut into blocks, and how each is verified
sets.py       sets of blocks and of members
events.py     the raw record that each process writes of a run
"""
