"""A user's own policy, on the interface that the built-in ones use."""

from pathlib import Path

import pytest

import scheduler
from controller.policies import microcast
from controller.policies.choice import find_policy

FIRST = """
from controller.policies import Blocks, Policy


class First(Policy):
    def start(self, board):
        print("team", *sorted(member.name for member in board.downloaders))

    def advance(self, board):
        board.assign(board.downloaders[0], board.unassigned)
        for member in board.team:
            board.give_turn(member, member.have & board.unshared)


def first(board):
    First().advance(board)


instance = First()
"""


@pytest.fixture
def own(tmp_path):
    def write(source, name):
        (tmp_path / "mine.py").write_text(source)
        return f"{tmp_path / 'mine.py'}:{name}"

    return write


@pytest.mark.parametrize("name", ["First", "first", "instance"])
def test_a_class_a_function_of_the_board_and_an_object_are_policies(group, own, name):
    network = group(size_bytes=1_000_000, scheduler=own(FIRST, name), links={"wlan_loss": 0.05})
    network.finish()
    *others, most = sorted(node.fetched_bytes for node in network.nodes)
    assert most > 900_000 and sum(others) < 100_000
    assert not network.logged("probe")


def test_it_hears_of_a_failure(group, own, capsys):
    network = group(size_bytes=1_000_000, scheduler=own(FIRST, "First"))
    network.run(0.6)
    victim = max(network.nodes, key=lambda node: node.fetched_bytes)
    victim.kill()
    network.finish()
    survivors = [node.name for node in network.nodes if node is not victim]
    assert capsys.readouterr().out.splitlines()[-1].split() == ["team", *survivors]


def test_a_plan_made_at_the_start_sees_the_whole_team_and_may_scatter_its_blocks(group, own):
    source = """
import numpy
from controller.policies import Blocks

class Deal:
    def start(self, board):
        blocks = numpy.array(list(board.unassigned))
        for n, member in enumerate(board.team):
            board.assign(member, Blocks.of(*blocks[n :: len(board.team)]))

    def advance(self, board):
        for member in board.team:
            while len(board.turns) < 256 and (blocks := (member.fetch | member.have) & board.unshared):
                board.give_turn(member, blocks.take(1.0))
"""
    network = group([(4, 40)] * 2, 1_000_000, scheduler=own(source, "Deal"))
    network.finish()
    assert [node.fetched_bytes for node in network.nodes] == pytest.approx([500_000] * 2, rel=0.02)


def test_microcast_asks_nobody_to_send_what_it_has_not_kept(group):
    network = group(size_bytes=500_000, late=1, scheduler="microcast")
    for node in network.nodes:
        node.keeps = False
    *founders, latecomer = network.nodes
    network.run_until(lambda: all(node.complete for node in founders))
    for node in founders[1:]:
        node.set_wwan(False)
    latecomer.ask()
    network.run_until(lambda: latecomer.complete, 10)
    assert latecomer.fetched_bytes < 500_000


def test_withdrawn_blocks_are_unassigned_again(group, own):
    source = """
from controller.policies.microcast import Microcast

class Fickle(Microcast):
    def start(self, board):
        member = board.team[0]
        blocks = board.unassigned.take(50)
        board.assign(member, blocks)
        board.withdraw(member, blocks)
        assert blocks <= board.unassigned and not blocks & member.fetch
"""
    network = group(size_bytes=500_000, scheduler=own(source, "Fickle"))
    network.finish()
    assert sum(node.fetched_bytes for node in network.nodes) == 500_000


@pytest.mark.parametrize(
    ("body", "sentence"),
    [
        ("1 / 0", r"raised ZeroDivisionError: division by zero \(line 5\)"),
        ("exit(3)", r"raised SystemExit"),
        (
            "board.assign('sta1', board.unassigned)",
            r"named 'sta1', which is not one of board.team \(line 5\)",
        ),
        ("board.assign(member, [1, 2])", r"gave \[1, 2\] for blocks; make them with Blocks.of"),
        ("board.assign(member, Blocks.of(999))", r"named block 999, but the last is 68"),
        (
            "board.give_turn(member, Blocks.of(60))",
            r"gave sta. a turn with block 60, which it neither has nor",
        ),
        ("while member.have: board.give_turn(member, member.have)", r"left over 256 turns waiting"),
        ("member.fetch = [1]", r"overwrote a set of blocks"),
        ("board.team.pop()", r"changed board.team or board.turns"),
        (
            "board.assign(member, board.unassigned); "
            "board.turns.clear() if board.turns else board.give_turn(member, member.fetch)",
            r"changed board.team or board.turns",
        ),
        ("pass", r"has ordered nothing of use for 10 s; 64 blocks are still to be assigned"),
        (
            "board.assign(member, board.unassigned)",
            r"has ordered nothing of use .* 0 blocks .* and sta. has 65 to share",
        ),
    ],
)
def test_nonsense_ends_the_run_with_a_sentence(group, own, body, sentence):
    source = "from controller.policies import Blocks\nclass Bad:\n def advance(self, board):\n"
    source += f"  member = board.team[0]\n  {body}\n"
    network = group(size_bytes=100_000, scheduler=own(source, "Bad"), step_s=0.04)
    with pytest.raises(scheduler.SchedulerError, match=rf"^policy \S+mine.py:Bad {sentence}"):
        network.finish()


def test_microcast_is_short_and_works_as_a_users_copy(group, own):
    source = Path(microcast.__file__).read_text(encoding="utf-8")
    assert len(source.splitlines()) < 60
    network = group(size_bytes=1_500_000, scheduler=own(source, "Microcast"))
    network.finish()
    fetched_bytes = [node.fetched_bytes for node in network.nodes]
    assert sum(fetched_bytes) == 1_500_000 and fetched_bytes == sorted(fetched_bytes, reverse=True)


@pytest.mark.parametrize("name", scheduler.SCHEDULERS)
def test_every_scheduler_has_its_policy(name):
    assert type(find_policy(name)()).__name__ == (name.title() if name in scheduler.POLICIES else "Rounds")
