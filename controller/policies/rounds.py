"""The paper's policy (steps 5 and 6): one chunk and one turn a station, for each stage of the content."""

from collections.abc import Sequence

import scheduler
from controller.member import Member
from controller.policies.board import Board, Share
from controller.policies.policy import Policy
from protocol.sets import NO_BLOCKS, Blocks


class Rounds(Policy):
    at_once = eager = False

    def start(self, board: Board) -> None:
        """Plan the first stage that has blocks missing."""
        in_progress = {member: member.fetch for member in board.team}
        for member in board.team:
            member.fetch = NO_BLOCKS
        if not (board.downloaders and board.unassigned):
            return

        stage = _next_stage(board)
        counts = _split(board, stage)
        for member, count in counts.items():  # a download in progress goes on
            board.assign(member, (stage & board.unassigned & in_progress[member]).take(count))
        for member, count in counts.items():
            board.assign(member, (stage & board.unassigned).take(count - len(member.fetch)))
            board.give_turn(member, member.fetch)
        board.shares = [Share(member.name, board.layout.bytes_of(member.fetch)) for member in counts]

    def advance(self, board: Board) -> None:
        """The next stage is due when the last turn of this one is over."""
        if board.unassigned and not board.turns and board.downloaders:
            self.start(board)


def _next_stage(board: Board) -> Blocks:
    """The unassigned blocks of the first stage that has any."""
    stages = board.settings.stages
    stops = (board.layout.count * (stage + 1) // stages for stage in range(stages))
    stop = next(stop for stop in stops if stop > board.unassigned.lowest)
    return board.unassigned & Blocks.span(0, stop)


def _split(board: Board, blocks: Blocks) -> dict[Member, int]:
    """How many of these blocks the scheduler gives to each member, in sharing order."""
    settings = board.settings
    rates = board.rates(board.window_s)
    chunks = scheduler.schedule(
        stations=[rates[member] for member in board.downloaders],
        size_bytes=board.layout.bytes_of(blocks),
        scheduler=settings.scheduler,
        alpha=settings.alpha,
        seed=settings.seed,
        power=settings.power,
    )
    members = {member.name: member for member in board.downloaders}
    counts = _whole_blocks([chunk.size_bytes for chunk in chunks], len(blocks))
    return {members[chunk.station]: count for chunk, count in zip(chunks, counts, strict=True)}


def _whole_blocks(sizes_bytes: Sequence[int], blocks: int) -> list[int]:
    """Round down; each odd block then goes to the chunk that it stretches least."""
    total_bytes = sum(sizes_bytes)
    counts = [size * blocks // total_bytes for size in sizes_bytes]
    for _ in range(blocks - sum(counts)):
        least_stretched = max(range(len(counts)), key=lambda n: sizes_bytes[n] / (counts[n] + 1))
        counts[least_stretched] += 1
    return counts
