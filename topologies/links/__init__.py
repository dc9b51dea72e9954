"""A link's rate over time. Start at curve.py; it reads no file and knows no scenario.

curve.py      `RateCurve`, which the shapers follow and the model integrates
replay.py     a link model: a recorded trace, in a loop
fading.py     a link model: Nakagami-m fading
channels.py   the constant rates of a random group, as the paper draws them
"""
