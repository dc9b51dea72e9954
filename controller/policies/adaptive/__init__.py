"""The policy that uses both radios to the full, and learns all that it knows from the content's own bytes.

adaptive.py   plans often, and has the two below follow the plan; start here
plan.py       which blocks are worth the air, and which each station fetches for itself
downloads.py  keeps each WWAN just busy
air.py        keeps the air busy
gauge.py      measures the WWANs; survey.py finds out whether they are shared
"""

from controller.policies.adaptive.adaptive import Adaptive

__all__ = ["Adaptive"]
