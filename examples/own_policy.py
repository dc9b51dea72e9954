"""A policy of one's own. It decides while the download runs, and needs no probe.

cproxy run lab --scheduler examples/own_policy.py:BiggestPile
"""

from controller.policies import Board, Policy

AHEAD_BLOCKS = 10  # each station has so many to fetch, so that its WWAN never idles
AHEAD_TURNS = 3


class BiggestPile(Policy):
    """Everybody downloads, and whoever holds the most that the others lack multicasts next."""

    def advance(self, board: Board) -> None:
        """The CProxy calls this after each report from a station."""
        for member in board.downloaders:
            board.assign(member, board.unassigned.take(AHEAD_BLOCKS - len(member.fetch)))

        sender = max(board.team, key=lambda member: len(member.can_send & board.unshared))
        pile = sender.can_send & board.unshared
        if pile and len(board.turns) < AHEAD_TURNS:
            board.give_turn(sender, pile)
