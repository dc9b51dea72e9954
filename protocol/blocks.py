"""How content is cut up, and sets of its pieces.

Content is a row of *blocks*, the unit of scheduling and of verification. A block is a row of
*symbols*, one to a datagram. A set of blocks is a plain integer with one bit a block, so that union
and difference are `|` and `& ~`.
"""

import hashlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, BinaryIO

SYMBOL_BYTES = 1456  # fills a 1500-byte IP packet, after the IP, UDP and our own headers
BURST_SYMBOLS = 44  # the most that one UDP send can carry
MAX_BLOCKS = 1 << 15
DIGEST_BYTES = hashlib.sha256().digest_size

Blocks = Annotated[int, "blocks"]

_RUN = re.compile(r"([0-9]{1,5})(?:-([0-9]{1,5}))?")


def span(first: int, stop: int) -> Blocks:
    return (1 << stop) - (1 << first)


def lowest(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


def runs(blocks: Blocks) -> Iterator[tuple[int, int]]:
    """The (first, stop) of each unbroken run, ascending."""
    while blocks:
        first = lowest(blocks)
        carried = blocks + (1 << first)  # the carry clears the run and lands just past it
        yield first, lowest(carried)
        blocks &= carried


def each(bits: int) -> Iterator[int]:
    for first, stop in runs(bits):
        yield from range(first, stop)


def take(blocks: Blocks, count: int) -> Blocks:
    """The lowest `count` of `blocks`, or all of them if they are fewer."""
    taken = 0
    for first, stop in runs(blocks):
        if count <= 0:
            break
        taken |= span(first, min(stop, first + count))
        count -= stop - first
    return taken


def to_text(blocks: Blocks) -> str:
    """Spell a set like a page range: `0-9,12`."""
    return ",".join(
        str(first) if stop == first + 1 else f"{first}-{stop - 1}" for first, stop in runs(blocks)
    )


def from_text(text: str) -> Blocks:
    blocks = 0
    for part in text.split(",") if text else ():
        match = _RUN.fullmatch(part)
        if not match or not int(match[1]) <= int(match[2] or match[1]) < MAX_BLOCKS:
            raise ValueError(f"not a range of blocks: {part[:20]!r}")
        blocks |= span(int(match[1]), int(match[2] or match[1]) + 1)
    return blocks


@dataclass(frozen=True)
class Layout:
    """The blocks of a content, which every party derives from its size alone."""

    size_bytes: int

    @cached_property
    def block_bytes(self) -> int:
        # Small blocks let a schedule be fine; large ones make coded repair efficient and keep the
        # manifest short. Aim at 256 to 2048 blocks, and at whole bursts once a block fills one.
        symbols = math.ceil(self.size_bytes / SYMBOL_BYTES)
        bursts = min(math.ceil(symbols / BURST_SYMBOLS / 2048), 16)
        return min(math.ceil(symbols / 256), bursts * BURST_SYMBOLS) * SYMBOL_BYTES

    @cached_property
    def count(self) -> int:
        return math.ceil(self.size_bytes / self.block_bytes)

    @cached_property
    def everything(self) -> Blocks:
        return span(0, self.count)

    def offset(self, block: int) -> int:
        return min(block * self.block_bytes, self.size_bytes)

    def length(self, block: int) -> int:
        return min(self.block_bytes, self.size_bytes - block * self.block_bytes)

    def symbols(self, block: int) -> int:
        return -(-self.length(block) // SYMBOL_BYTES)

    def bytes_of(self, blocks: Blocks) -> int:
        last = self.count - 1
        short_by = self.block_bytes - self.length(last) if blocks >> last & 1 else 0
        return blocks.bit_count() * self.block_bytes - short_by


@dataclass(frozen=True)
class Manifest:
    """The content's size in eight bytes, then the SHA-256 of each block."""

    layout: Layout
    digests: bytes

    @classmethod
    def of(cls, file: BinaryIO, size_bytes: int) -> "Manifest":
        layout = Layout(size_bytes)
        digests = (hashlib.sha256(file.read(layout.block_bytes)).digest() for _ in range(layout.count))
        return cls(layout, b"".join(digests))

    @classmethod
    def parse(cls, data: bytes) -> "Manifest":
        layout = Layout(int.from_bytes(data[:8]))
        if not layout.size_bytes or len(data) != 8 + layout.count * DIGEST_BYTES:
            raise ValueError("the manifest's length does not fit the size that it states")
        return cls(layout, data[8:])

    def dump(self) -> bytes:
        return self.layout.size_bytes.to_bytes(8) + self.digests

    def verifies(self, block: int, data: bytes | bytearray) -> bool:
        return (
            hashlib.sha256(data).digest() == self.digests[block * DIGEST_BYTES : (block + 1) * DIGEST_BYTES]
        )
