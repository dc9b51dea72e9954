"""A station's copy of the content: verified blocks, written straight to a file."""

import os

from protocol.blocks import Layout, Manifest
from protocol.sets import NO_BLOCKS, Blocks


class Store:
    layout: Layout  # once it has the manifest

    def __init__(self, descriptor: int, *, keep_shared: bool = True) -> None:
        self.manifest: Manifest | None = None
        self.have = NO_BLOCKS  # verified
        self.stored = NO_BLOCKS  # verified and on disk
        self.fetched = NO_BLOCKS  # those of `have` that came over the WWAN first
        self._descriptor = descriptor
        self.keep_shared = keep_shared

    @property
    def complete(self) -> bool:
        return bool(self.manifest) and self.have == self.layout.everything

    def set_manifest(self, manifest: Manifest) -> None:
        self.manifest, self.layout = manifest, manifest.layout

    def put(self, block: int, data: bytes | bytearray, *, shared: bool) -> bool:
        """Keep the block if it matches the manifest, and say whether it did."""
        if not (self.manifest and self.manifest.verifies(block, data)):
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
