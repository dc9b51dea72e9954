"""Step 3: how stations become a group. It has two halves.

radio.py puts the station's radio into the group's network, through adhoc.py or through wifi_direct.py,
which runs in the process of service.py and drives supplicant.py; steps.py has what those share. Then
election.py agrees on an owner and a multicast address, in our own messages. Start at election.py: on the veth
backend it is all there is.
"""
