"""What every policy does. The group sees to failures and repairs, and to the orders that follow."""

from abc import ABC, abstractmethod
from typing import ClassVar

from controller.policies.board import Board


class Policy(ABC):
    """Fills one group's board."""

    # Only the built-in policies set these.
    at_once: ClassVar[bool] = True  # else it waits for the group, the cache and a probe, as the paper does
    eager: ClassVar[bool] = True  # it hears of each block as it arrives, and not only on the heartbeat
    collaborates: ClassVar[bool] = True  # else no group forms, and each station fetches everything

    def start(self, board: Board) -> None:  # noqa: B027 (a policy without a plan needs none)
        """The team is new, or a link has failed or come back. Turns that were under way are cancelled."""

    @abstractmethod
    def advance(self, board: Board) -> None:
        """Keep the board filled. It is called after each report, and at least ten times a heartbeat."""
