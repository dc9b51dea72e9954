"""A link's rate over time. Start at curve.py; it reads no file and knows no scenario.

curve.py      `RateCurve`, which the shapers follow and the model integrates
replay.py     a link model: a recorded trace, in a loop
fading.py     a link model: Nakagami-m fading
channels.py   the constant rates of a random group, as the paper draws them
lte.py        a cellular link's delay, buffer and loss, and the profiles
cell.py       how phones share one cell, and the rate at a distance
air.py        802.11's airtime and ranges, and the channel that senders share
movement.py   `Track`: where a station is over time
coverage.py   what those places mean: who hears whom, and at what rates
"""
