"""The ways to decide who fetches and who multicasts what. Start at policy.py.

policy.py      the interface
board.py       what a policy sees and fills in: blocks to fetch, and turns to multicast them
choice.py      finds the policy for a scheduler's name; own.py guards a user's own
microcast.py   the shortest: the least busy station fetches the next block
rounds.py      the paper's: one chunk and one turn for each station, from a scheduler
stream.py      small pieces, which are shared while the download goes on
adaptive/      both radios to the full, from the first request
solo.py        no sharing at all

The names below are public, with the members that docs/policies.md lists. So is `microcast.Microcast`.
"""

from controller.member import Member
from controller.policies.board import Board
from controller.policies.policy import Policy
from protocol.sets import Blocks

__all__ = ["Blocks", "Board", "Member", "Policy"]
