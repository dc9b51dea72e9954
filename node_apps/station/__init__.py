"""The agent on each phone. Start at station.py, which follows the CProxy's orders.

The logic takes bytes and the time, and owns no socket:

    formation/                   step 3: getting into the group
    manifest.py                  getting the manifest from a neighbour, if the WWAN is slow
    fetcher.py, http_client.py   step 7: fetching blocks over the WWAN
    sender.py, receiver.py       step 8: sharing them over the WLAN; repair.py mends losses, with galois.py
    store.py                     the verified blocks
    wlan_rate.py, airtime.py     what a station measures

The rest connects it to the world. agent.py is the program, and loop.py moves bytes and time through
connection.py (TCP), multicast.py and arrivals.py (UDP). Fifty agents start at once, so imports stay light.
"""
