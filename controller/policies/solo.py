"""The baseline without collaboration: every station fetches everything, and nobody multicasts."""

from controller.policies.board import Board
from controller.policies.policy import Policy


class Solo(Policy):
    eager = collaborates = False

    def advance(self, board: Board) -> None:
        pass
