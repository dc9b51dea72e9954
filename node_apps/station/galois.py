"""Matrices over GF(256), the field whose elements are bytes. A matrix is a list of rows of one length.

Intel's ISA-L does the work where the system has it. The same two functions in plain Python give the same
bytes, more slowly, so the package needs nothing that is built for one kind of processor.
"""

import contextlib
import ctypes
import functools
from collections.abc import Sequence
from typing import Any

LIBRARY = "libisal.so.2"

_POLYNOMIAL = 0x11D  # ISA-L's
_TABLE_BYTES = 32  # what ISA-L prepares for each factor

ISAL: ctypes.CDLL | None = None
with contextlib.suppress(OSError):
    ISAL = ctypes.CDLL(LIBRARY)


def multiply(left: Sequence[bytes | bytearray], right: Sequence[bytes]) -> list[bytes]:
    """Each row of the product is a sum of the rows of `right`, weighted by a row of `left`."""
    if not ISAL:
        return [_weighted_sum(factors, right) for factors in left]
    count, width = len(right), len(right[0])
    tables = ctypes.create_string_buffer(_TABLE_BYTES * count * len(left))
    ISAL.ec_init_tables(count, len(left), b"".join(left), tables)
    rows, product = _scratch("rows", count, width), _scratch("product", len(left), width)
    ctypes.memmove(rows[0], b"".join(right), count * width)
    ISAL.ec_encode_data(width, count, len(left), tables, rows, product)
    return [ctypes.string_at(address, width) for address in product]


def invert(matrix: Sequence[bytes]) -> list[bytes] | None:
    """None if the square matrix has no inverse."""
    if not ISAL:
        return _gauss_jordan(matrix)
    size = len(matrix)
    inverse = ctypes.create_string_buffer(size * size)
    if ISAL.gf_invert_matrix(ctypes.create_string_buffer(b"".join(matrix)), inverse, size):
        return None
    return [inverse[at : at + size] for at in range(0, size * size, size)]  # type: ignore[misc]


@functools.lru_cache(maxsize=32)
def _scratch(purpose: str, count: int, width: int) -> Any:
    """The addresses of rows that lie back to back. Making them anew would take longer than the product."""
    memory = ctypes.create_string_buffer(count * width)
    first = ctypes.addressof(memory)
    addresses = (ctypes.c_void_p * count)(*range(first, first + count * width, width))
    addresses.memory = memory  # type: ignore[attr-defined]  # it must live as long as they do
    return addresses


@functools.cache
def _times(factor: int) -> bytes:
    """The factor's product with each byte, as a table for `bytes.translate`."""
    products = [0]
    for _ in range(8):
        products += [product ^ factor for product in products]
        factor = factor << 1 ^ (_POLYNOMIAL if factor & 0x80 else 0)
    return bytes(products)


def _weighted_sum(factors: bytes | bytearray, rows: Sequence[bytes]) -> bytes:
    total = 0
    for factor, row in zip(factors, rows, strict=True):
        total ^= int.from_bytes(row.translate(_times(factor)), "little")  # adding is exclusive or
    return total.to_bytes(len(rows[0]), "little")


def _gauss_jordan(matrix: Sequence[bytes]) -> list[bytes] | None:
    size = len(matrix)
    rows = [row + bytes(n) + b"\1" + bytes(size - n - 1) for n, row in enumerate(matrix)]
    for column in range(size):
        found = next((n for n in range(column, size) if rows[n][column]), None)
        if found is None:
            return None
        pivot = rows.pop(found)
        pivot = pivot.translate(_times(_times(pivot[column]).index(1)))
        rows = [_weighted_sum(bytes([1, row[column]]), [row, pivot]) for row in rows]
        rows.insert(column, pivot)
    return [row[size:] for row in rows]
