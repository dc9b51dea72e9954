"""Coded repair with RaptorQ: any K symbols of a block of K, give or take one, rebuild it.

So one repair symbol mends a different loss at each receiver. A block that arrives whole is never
coded at all.
"""

from raptorq import Decoder, Encoder

from node_apps.station.store import Store
from protocol.blocks import SYMBOL_BYTES
from protocol.packets import Symbol

_ID_BYTES = 4  # RaptorQ's own header; with one source block it is just the symbol's number
_REMEMBERED_BLOCKS = 64


def last_symbol(source_symbols: int) -> int:
    """Numbers end somewhere, because making symbol n means making all before it."""
    return 8 * source_symbols + 64


def decode(symbols: dict[int, bytes], source_symbols: int) -> bytes | None:
    """The padded block, or None if these symbols do not yet determine it."""
    if max(symbols) < source_symbols:
        return b"".join([symbols[number] for number in range(source_symbols)])
    decoder = Decoder.with_defaults(source_symbols * SYMBOL_BYTES, SYMBOL_BYTES)
    for number, payload in symbols.items():
        if data := decoder.decode(number.to_bytes(_ID_BYTES) + payload):
            return bytes(data)
    return None


class RepairSymbols:
    """Hands out repair symbols that have not been sent before."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._next: dict[int, int] = {}
        self._spare: dict[int, list[Symbol]] = {}

    def take(self, block: int, count: int) -> list[Symbol]:
        spare = self._spare.pop(block, [])
        if len(spare) < count:
            spare += self._make(block, 2 * count + 4)  # setting up the code costs more than symbols do
        self._spare[block] = spare[count:]
        if len(self._spare) > _REMEMBERED_BLOCKS:
            del self._spare[next(iter(self._spare))]
        return spare[:count]

    def _make(self, block: int, count: int) -> list[Symbol]:
        source = self._store.layout.symbols(block)
        first = self._next.get(block, source)
        if first + count > last_symbol(source):
            first = source
        self._next[block] = first + count
        padded = self._store.get(block).ljust(source * SYMBOL_BYTES, b"\0")
        packets = Encoder.with_defaults(padded, SYMBOL_BYTES).get_encoded_packets(first + count - source)
        return [(block, number, packets[number][_ID_BYTES:]) for number in range(first, first + count)]
