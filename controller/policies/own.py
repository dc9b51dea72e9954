"""A user's own policy, behind a guard that says in a sentence what it did wrong."""

import contextlib
import copy
import inspect
from collections.abc import Callable, Iterator
from typing import Any

from controller.policies.board import Board, OrderError
from controller.policies.policy import Policy
from protocol.sets import Blocks
from scheduler import SchedulerError, own

_IDLE_LIMIT_S = 10.0


class Guarded(Policy):
    def __init__(self, label: str, users: Any) -> None:
        """`users` is a class, an object of which each group gets a copy, or a function for `advance`."""
        self._label = label
        self._source = getattr(users, "advance", users)
        self._useful_s = 0.0  # when it last had anybody do something of use
        with self._blaming():
            self._users: Any = users() if inspect.isclass(users) else copy.deepcopy(users)

    def start(self, board: Board) -> None:
        self._useful_s = board.now_s
        if _is_ready(board) and hasattr(self._users, "start"):
            self._call(self._users.start, board)

    def advance(self, board: Board) -> None:
        if not _is_ready(board):
            return
        self._call(getattr(self._users, "advance", self._users), board)
        if not _is_idle(board):
            self._useful_s = board.now_s
        elif board.now_s - self._useful_s > _IDLE_LIMIT_S:
            holder = max(board.team, key=lambda member: len(member.can_send & board.unshared))
            raise SchedulerError(
                f"policy {self._label} has ordered nothing of use for {_IDLE_LIMIT_S:g} s; "
                f"{len(board.unassigned)} blocks are still to be assigned, and {holder.name} has "
                f"{len(holder.can_send & board.unshared)} to share"
            )

    def _call(self, method: Callable[[Board], object], board: Board) -> None:
        team, turns = set(board.team), len(board.turns)
        with self._blaming():
            method(board)
            if set(board.team) != team or len(board.turns) < turns:
                raise OrderError("changed board.team or board.turns; work on a copy, as list(board.team)")
            _check_sets(board)

    @contextlib.contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except OrderError as error:
            raise SchedulerError(f"policy {self._label} {error}{own.line_of(error, self._source)}") from error
        except (Exception, SystemExit) as error:
            raise SchedulerError(
                f"policy {self._label} raised {own.describe(error, self._source)}"
            ) from error


def _is_ready(board: Board) -> bool:
    """A user's policy is spared the moment in which the team grows with each report."""
    return bool(board.team) and not board.is_gathering


def _check_sets(board: Board) -> None:
    sets = [board.unassigned, board.unshared, *(member.fetch for member in board.team)]
    if not all(isinstance(blocks, Blocks) and blocks <= board.layout.everything for blocks in sets):
        raise OrderError("overwrote a set of blocks; change them only with assign, withdraw and give_turn")


def _is_idle(board: Board) -> bool:
    """Whether there is work and a link to do it with, and yet nothing that anybody lacks is on its way."""
    lacking = board.lacking_anywhere
    is_fetched = any(member.fetch for member in board.downloaders)
    is_sent = any((turn.blocks | turn.mend) & lacking for _, turn in board.turns)
    return bool(lacking and board.downloaders) and not (is_fetched or is_sent)
