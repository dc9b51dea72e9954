"""The paper's policy (steps 5 and 6): one chunk and one turn a station, for each stage of the content."""

from collections.abc import Sequence

import scheduler
from controller.policies.board import Board
from controller.settings import Settings
from protocol.blocks import lowest, span, take


class Rounds:
    eager = False

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def start(self, board: Board, window_s: float, now_s: float) -> list[tuple[str, int]]:
        """Plan the first stage that has blocks missing. Return (station, bytes) in sharing order."""
        earlier = {member: member.fetch for member in board.team}
        for member in board.team:
            member.fetch = 0
        members = {member.name: member for member in board.downloaders}
        if not (members and board.unassigned):
            return []
        settings, layout, rates = self._settings, board.layout, board.rates(window_s)
        ends = (layout.count * (stage + 1) // settings.stages for stage in range(settings.stages))
        blocks = board.unassigned & span(0, next(end for end in ends if end > lowest(board.unassigned)))
        chunks = scheduler.schedule(
            [rates[member] for member in members.values()], layout.bytes_of(blocks), settings.scheduler,
            alpha=settings.alpha, seed=settings.seed, power=settings.power,
        )  # fmt: skip
        order = [members[chunk.station] for chunk in chunks]
        counts = _whole_blocks([chunk.size_bytes for chunk in chunks], blocks.bit_count())
        for member, count in zip(order, counts, strict=True):  # a download in progress goes on
            board.assign(member, take(blocks & board.unassigned & earlier[member], count))
        for member, count in zip(order, counts, strict=True):
            board.assign(member, take(blocks & board.unassigned, count - member.fetch.bit_count()))
            if member.fetch:
                board.give_turn(member, member.fetch)
        return [(member.name, layout.bytes_of(member.fetch)) for member in order]

    def advance(self, board: Board, now_s: float) -> bool:
        """Say whether the next stage is due."""
        return bool(board.unassigned and not board.turns and board.downloaders)


def _whole_blocks(sizes_bytes: Sequence[int], blocks: int) -> list[int]:
    """Round down; each odd block then goes to the chunk that it stretches least."""
    total_bytes = sum(sizes_bytes)
    counts = [size * blocks // total_bytes for size in sizes_bytes]
    for _ in range(blocks - sum(counts)):
        counts[max(range(len(counts)), key=lambda n: sizes_bytes[n] / (counts[n] + 1))] += 1
    return counts
