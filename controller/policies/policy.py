"""What every policy does, and how the CProxy finds the one that a scheduler's name stands for."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from controller import policies
from controller.policies.board import Board
from controller.settings import Settings


class Share(NamedTuple):
    """How much of the content one station is to take on."""

    station: str
    size_bytes: int


class Policy(ABC):
    """Fills one group's board. The group sees to failures, and to the orders that follow from the board."""

    eager: ClassVar[bool] = False  # it wants to hear of each block as it arrives, not only on the heartbeat
    collaborates: ClassVar[bool] = True  # else the board's team stays empty, and each fetches everything

    def __init__(self, settings: Settings, board: Board) -> None:
        self._settings = settings
        self._board = board

    @abstractmethod
    def start(self, *, window_s: float, now_s: float) -> list[Share]:
        """Plan the board's unassigned blocks, and return the shares for the record, in sharing order.

        It is called after the probe, after each failure, and when `advance` asks for it. The rates of the
        last `window_s` are the ones to trust.
        """

    @abstractmethod
    def advance(self, now_s: float) -> bool:
        """Keep the board filled; it is called on every tick. Say whether `start` is due again."""


def find_policy(scheduler: str) -> type[Policy]:
    """The class `Name` in this package's file `name.py`. A scheduler without such a file serves `Rounds`."""
    files = [module.name for module in pkgutil.iter_modules(policies.__path__)]
    name = scheduler if scheduler in files else "rounds"
    policy: type[Policy] = getattr(importlib.import_module(f"{policies.__name__}.{name}"), name.title())
    return policy
