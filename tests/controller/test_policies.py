"""A policy is a file in controller/policies, and nothing else in the CProxy needs to know of it."""

import sys

import pytest

import scheduler
from controller import policies
from controller.policies.policy import find_policy

FIRST = """
from controller.policies.policy import Policy, Share


class First(Policy):
    def start(self, *, window_s, now_s):
        board = self._board
        member, blocks = board.downloaders[0], board.unassigned
        if blocks:
            board.assign(member, blocks)
            board.give_turn(member, blocks)
        return [Share(member.name, board.layout.bytes_of(blocks))]

    def advance(self, now_s):
        return False
"""


def test_a_new_file_is_a_new_policy(group, tmp_path, monkeypatch):
    (tmp_path / "first.py").write_text(FIRST)
    monkeypatch.setattr(policies, "__path__", [*policies.__path__, str(tmp_path)])
    try:
        network = group(size_bytes=200_000, scheduler="first")
    finally:
        sys.modules.pop("controller.policies.first", None)
    network.finish()
    assert sorted(node.fetched_bytes for node in network.nodes) == [0, 0, 0, 0, 200_000]


@pytest.mark.parametrize("name", [*scheduler.SCHEDULERS, "mine.py:split"])
def test_every_scheduler_has_its_policy(name):
    assert find_policy(name).__name__ == (name.title() if name in scheduler.POLICIES else "Rounds")
