"""Coded repair: any K symbols of a block of K rebuild it, but for a chance of 1 in 256.

A repair symbol is a weighted sum of the block's own symbols, with weights that follow from its number (a
systematic random linear code). So one repair symbol mends a different loss at each receiver. A receiver
solves only for the symbols that it has lost, and a block that arrives whole is never coded at all.
"""

import hashlib

from node_apps.station import galois
from protocol.blocks import SYMBOL_BYTES


def split(block: bytes) -> list[bytes]:
    """The block's own symbols. The last may be short."""
    return [block[at : at + SYMBOL_BYTES] for at in range(0, len(block), SYMBOL_BYTES)]


def encode(block: bytes, numbers: range) -> list[bytes]:
    """The repair symbols of these numbers, which lie past those of the block's own."""
    source = split(block)
    source[-1] = source[-1].ljust(SYMBOL_BYTES, b"\0")
    return galois.multiply([_weights(number, len(source)) for number in numbers], source)


def decode(symbols: dict[int, bytes], count: int) -> bytes | None:
    """The padded block of `count` symbols, from at least as many. None if they do not determine it."""
    lost = [number for number in range(count) if number not in symbols]
    if lost:
        repairs = [number for number in symbols if number >= count][-len(lost) :]  # the newest
        weights = [_weights(number, count) for number in repairs]
        inverse = galois.invert([bytes([row[number] for number in lost]) for row in weights])
        if inverse is None:
            return None
        # Take the symbols that did arrive out of each repair. What is left is a sum of the lost ones.
        at_hand = symbols | {number: symbols[repair] for number, repair in zip(lost, repairs, strict=True)}
        for row, its_place in zip(weights, lost, strict=True):
            for number in lost:
                row[number] = number == its_place
        left = galois.multiply(weights, [at_hand[number] for number in range(count)])
        symbols = symbols | dict(zip(lost, galois.multiply(inverse, left), strict=True))
    return b"".join([symbols[number] for number in range(count)])


def _weights(number: int, count: int) -> bytearray:
    """None is zero, so a single loss is always mended."""
    return bytearray(hashlib.shake_128(number.to_bytes(4, "big")).digest(count).replace(b"\0", b"\1"))
