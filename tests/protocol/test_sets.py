"""Sets of blocks and of members, against Python's own sets."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.sets import NUMBER_LIMIT, Blocks, Members

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
numbers = st.sets(st.integers(0, 12) | st.integers(0, NUMBER_LIMIT - 1), max_size=12)


@seeded
@given(numbers, numbers)
def test_they_combine_as_sets_do(left, right):
    a, b = Blocks.of(*left), Blocks.of(*right)
    assert list(a | b) == sorted(left | right)
    assert list(a & b) == sorted(left & right)
    assert list(a - b) == sorted(left - right)
    assert (a <= b, a == b, len(a), bool(a)) == (left <= right, left == right, len(left), bool(left))
    assert {number for number in right if number in a} == left & right


@seeded
@given(numbers, st.integers(0, 14))
def test_take_gives_the_lowest(some, count):
    assert list(Blocks.of(*some).take(count)) == sorted(some)[:count]


@seeded
@given(numbers)
def test_the_text_reads_back(some):
    assert Blocks.parse(str(Blocks.of(*some))) == Blocks.of(*some)


def test_the_highest_numbers():
    blocks = Blocks.parse("1-3,7,9")
    assert [str(blocks.take_last(count)) for count in (0, 3, 9)] == ["", "3,7,9", "1-3,7,9"]


def test_the_text_is_a_page_range():
    blocks = Blocks.span(2, 10) | Blocks.of(12)
    assert (str(blocks), blocks.lowest, list(blocks.runs())) == ("2-9,12", 2, [(2, 10), (12, 13)])


@pytest.mark.parametrize("text", ["9-1", "1,", "-1", "1-2-3", " 1", str(NUMBER_LIMIT)])
def test_other_text_is_refused(text):
    with pytest.raises(ValueError, match="range"):
        Blocks.parse(text)


def test_blocks_are_not_members():
    assert Blocks.of(1) != Members.of(1)
