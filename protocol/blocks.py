"""How a content is cut up, and how its pieces are verified.

A content is a row of *blocks*, the unit of scheduling and of verification. A block is a row of
*symbols*, one to a datagram.
"""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

from protocol.sets import NUMBER_LIMIT, Blocks

SYMBOL_BYTES = 1456  # fills a 1500-byte IP packet, after the IP, UDP and our own headers
BURST_SYMBOLS = 44  # the most that one UDP send can carry
MAX_BLOCKS = NUMBER_LIMIT
READ_AHEAD = "read-ahead"  # an HTTP preference: the client will ask for the neighbouring blocks too
DIGEST_BYTES = hashlib.sha256().digest_size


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
        return Blocks.span(0, self.count)

    def offset(self, block: int) -> int:
        return min(block * self.block_bytes, self.size_bytes)

    def length(self, block: int) -> int:
        return min(self.block_bytes, self.size_bytes - block * self.block_bytes)

    def symbols(self, block: int) -> int:
        return math.ceil(self.length(block) / SYMBOL_BYTES)

    def bytes_of(self, blocks: Blocks) -> int:
        last = self.count - 1
        short_by = self.block_bytes - self.length(last) if last in blocks else 0
        return len(blocks) * self.block_bytes - short_by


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

    @staticmethod
    def length_bytes(start: bytes) -> int:
        """The length of the manifest that begins with these bytes."""
        layout = Layout(int.from_bytes(start[:8], "big"))
        if not layout.size_bytes or layout.count > MAX_BLOCKS:
            raise ValueError("the manifest states an impossible size")
        return 8 + layout.count * DIGEST_BYTES

    @classmethod
    def parse(cls, data: bytes) -> "Manifest":
        if len(data) != cls.length_bytes(data):
            raise ValueError("the manifest's length does not fit the size that it states")
        return cls(Layout(int.from_bytes(data[:8], "big")), data[8:])

    def dump(self) -> bytes:
        return self.layout.size_bytes.to_bytes(8, "big") + self.digests

    def verifies(self, block: int, data: bytes | bytearray) -> bool:
        start = block * DIGEST_BYTES
        return hashlib.sha256(data).digest() == self.digests[start : start + DIGEST_BYTES]
