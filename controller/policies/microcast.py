"""In the style of MicroCast: the station with the least backlog fetches the next block, and then shares it.

It is also the example of a policy. To try a change, copy the file, and run `--scheduler COPY.py:Microcast`.
"""

from controller.policies import Board, Policy

BACKLOG = 5  # the most blocks that one station has to fetch
TURNS_AHEAD = 3  # so that a sender has its orders before the air is free


class Microcast(Policy):
    def advance(self, board: Board) -> None:
        self.hand_out(board)
        if len(board.turns) < TURNS_AHEAD:
            self.share(board)

    def hand_out(self, board: Board) -> None:
        """No rate is needed: a fast link empties its backlog sooner, and so gets more."""
        while board.unassigned and board.downloaders:
            member = min(board.downloaders, key=lambda member: len(member.fetch))
            if len(member.fetch) >= BACKLOG:
                return
            board.assign(member, board.unassigned.take(1))

    def share(self, board: Board) -> None:
        """Whoever holds most that others lack sends all of it."""
        ready = {member: member.can_send & board.unshared for member in board.team}
        if any(ready.values()):
            sender = max(ready, key=lambda member: len(ready[member]))
            board.give_turn(sender, ready[sender])
