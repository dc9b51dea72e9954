"""Small programs that sit in a cable and hold its frames back, for what the kernel's queues cannot do.

line.py      what they share: reading and writing frames; start here
process.py   starts one in a host, and tells it of new rates
delay.py     a long wire, for kernels without netem
cell.py      the base station's downlink: a buffer for each phone, and their shares of the cell
air.py       the WLAN's channel on `veth`: each frame takes its airtime, one at a time
"""
