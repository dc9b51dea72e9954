"""The two ways to build a scenario's network. Both need namespaces of their own. Start at network.py.

Building it:
    network.py        what a backend must build; veth.py and wifi.py are the two, and choice.py picks one
    attached.py       the same from a network that a user's script has built
    wired.py          the servers and the cables between them
    lines/            programs in a cable: the cell, the air on veth, and a stand-in for netem
    ovs.py            the run's own Open vSwitch daemons
    association.py    which stations the wifi backend's access point has
    medium_setup.py   makes wmediumd the air of a scenario with [air]
    wifi_support.py   whether this machine can run Mininet-WiFi
Using it:
    rates.py          holds each link to its rate; tcp.py lets TCP reach that rate
    faults.py         loss, outages, failures, and stations that are too far
    counters.py       the kernel's counts of the traffic
    prompt.py         Mininet's prompt; shells.py runs its hosts' commands, and iperf.py its `iperf`
The kernel's tools:
    hosts.py          doing things inside an emulated host
    priority.py       lets the network's processes run ahead of the stations
    buffers.py        large buffers for sockets
    shaping.py        HTB and nftables
    radios.py         the station table, and a Wi-Fi Direct owner's relay
"""
