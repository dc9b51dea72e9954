"""The two ways to build a scenario's network. Both must run inside namespaces of their own.

base.py       the wired side, and the interface that a run drives
veth.py       stations on virtual Ethernet
wifi.py       stations with 802.11 radios, from Mininet-WiFi
radios.py     the station table, and a Wi-Fi Direct owner's relay
shaping.py    rates, loss and cuts
wire.py       delay, where the kernel has no netem
ovs.py        the run's own Open vSwitch daemons
hosts.py      doing things inside an emulated host
"""
