"""A station's copy of the content: verified blocks, written straight to a file."""

import os

from protocol.blocks import Manifest
from protocol.sets import NO_BLOCKS, Blocks


class Store:
    def __init__(self, manifest: Manifest, descriptor: int, *, keep_shared: bool = True) -> None:
        self.layout = manifest.layout
        self.have = NO_BLOCKS  # verified
        self.stored = NO_BLOCKS  # verified and on disk
        self.fetched = NO_BLOCKS  # those of `have` that came over the WWAN first
        self._manifest = manifest
        self._descriptor = descriptor
        self.keep_shared = keep_shared

    @property
    def complete(self) -> bool:
        return self.have == self.layout.everything

    def put(self, block: int, data: bytes | bytearray, *, shared: bool) -> bool:
        """Keep the block if it matches the manifest, and say whether it did."""
        if not self._manifest.verifies(block, data):
            return False
        if self.keep_shared or not shared:
            if os.pwrite(self._descriptor, data, self.layout.offset(block)) != len(data):
                raise OSError("the disk is full")
            self.stored |= Blocks.of(block)
        if not shared:
            self.fetched |= Blocks.of(block) - self.have
        self.have |= Blocks.of(block)
        return True

    def get(self, block: int) -> bytes:
        return os.pread(self._descriptor, self.layout.length(block), self.layout.offset(block))
