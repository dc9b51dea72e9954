import random

import pytest

from node_apps.station import galois, repair
from protocol.blocks import SYMBOL_BYTES

needs_isal = pytest.mark.skipif(not galois.ISAL, reason="ISA-L is not installed")


@pytest.fixture(params=[pytest.param("isal", marks=needs_isal), "python"])
def arithmetic(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(galois, "ISAL", None)


@pytest.mark.parametrize(("count", "lost"), [(1, 1), (2, 1), (44, 3), (44, 44), (300, 9)])
def test_any_symbols_rebuild_a_block(arithmetic, count, lost):
    rng = random.Random(count + lost)
    block = rng.randbytes(count * SYMBOL_BYTES - 7)
    symbols = dict(enumerate(repair.split(block + bytes(7))))
    for number in rng.sample(range(count), lost):
        del symbols[number]
    numbers = range(2**31, 2**31 + lost)
    symbols |= zip(numbers, repair.encode(block, numbers), strict=True)
    assert repair.decode(symbols, count) == block + bytes(7)


def test_where_the_symbols_do_not_suffice_one_more_does(arithmetic):
    block = random.Random(1).randbytes(2 * SYMBOL_BYTES)
    numbers = range(2, 3000)
    repairs = list(zip(numbers, repair.encode(block, numbers), strict=True))
    unlucky = [n for n in range(len(repairs) - 2) if repair.decode(dict(repairs[n : n + 2]), 2) is None]
    assert 3 <= len(unlucky) <= 30  # one in 256
    assert all(repair.decode(dict(repairs[n : n + 3]), 2) == block for n in unlucky)


@needs_isal
def test_stations_with_and_without_the_library_understand_each_other(monkeypatch):
    block = random.Random(1).randbytes(50_000)
    fast = repair.encode(block, range(100, 110))
    monkeypatch.setattr(galois, "ISAL", None)
    assert repair.encode(block, range(100, 110)) == fast
