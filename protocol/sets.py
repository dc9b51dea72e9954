"""Sets of small numbers: of a content's blocks, and of a group's members.

They behave like frozen sets. Each number is one bit of an integer, so thousands of them are quick to
combine, and on the wire they are spelled like a page range: `0-9,12`.
"""

import functools
import operator
import re
from collections.abc import Iterable, Iterator

from typing_extensions import Self

NUMBER_LIMIT = 1 << 15  # a set that is read from text holds only numbers below this

_RUN = re.compile(r"([0-9]{1,5})(?:-([0-9]{1,5}))?")


class NumberSet:
    __slots__ = ("_bits",)

    def __init__(self, *, bits: int = 0) -> None:
        """The empty set. `of`, `span` and `parse` make the others."""
        self._bits = bits

    @classmethod
    def of(cls, *numbers: int) -> Self:
        bits = 0
        for number in numbers:
            bits |= 1 << operator.index(number)  # NumPy's integers would overflow
        return cls(bits=bits)

    @classmethod
    def span(cls, first: int, stop: int) -> Self:
        """The numbers of `range(first, stop)`."""
        return cls(bits=(1 << stop) - (1 << first))

    @classmethod
    def parse(cls, text: str) -> Self:
        numbers = cls()
        for part in text.split(",") if text else ():
            match = _RUN.fullmatch(part)
            if not match:
                raise ValueError(f"not a range of numbers: {part[:20]!r}")
            first, last = int(match[1]), int(match[2] or match[1])
            if not first <= last < NUMBER_LIMIT:
                raise ValueError(f"not an ascending range below {NUMBER_LIMIT}: {part!r}")
            numbers |= cls.span(first, last + 1)
        return numbers

    @property
    def lowest(self) -> int:
        return _lowest_bit(self._bits)

    def runs(self) -> Iterator[tuple[int, int]]:
        """The (first, stop) of each unbroken run of numbers, ascending."""
        bits = self._bits
        while bits:
            first = _lowest_bit(bits)
            carried = bits + (1 << first)  # the carry clears the run and lands just past it
            yield first, _lowest_bit(carried)
            bits &= carried

    def take(self, count: int) -> Self:
        """The lowest `count` numbers, or all of them if they are fewer."""
        taken, count = type(self)(), int(count)
        for first, stop in self.runs():
            if count <= 0:
                break
            taken |= self.span(first, min(stop, first + count))
            count -= stop - first
        return taken

    def take_last(self, count: int) -> Self:
        """The highest `count` numbers, or all of them if they are fewer."""
        return self - self.take(len(self) - count)

    def __or__(self, other: Self) -> Self:
        return type(self)(bits=self._bits | other._bits)

    def __and__(self, other: Self) -> Self:
        return type(self)(bits=self._bits & other._bits)

    def __sub__(self, other: Self) -> Self:
        return type(self)(bits=self._bits & ~other._bits)

    def __le__(self, other: Self) -> bool:
        return not self._bits & ~other._bits

    def __contains__(self, number: int) -> bool:
        return self._bits >> number & 1 == 1

    def __iter__(self) -> Iterator[int]:
        for first, stop in self.runs():
            yield from range(first, stop)

    def __len__(self) -> int:
        return self._bits.bit_count()

    def __bool__(self) -> bool:
        return self._bits != 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._bits == other._bits

    def __hash__(self) -> int:
        return hash(self._bits)

    def __str__(self) -> str:
        parts = [str(first) if stop == first + 1 else f"{first}-{stop - 1}" for first, stop in self.runs()]
        return ",".join(parts)

    def __repr__(self) -> str:
        return f"{type(self).__name__}.parse({str(self)!r})"


class Blocks(NumberSet):
    """Some of a content's blocks."""

    __slots__ = ()


class Members(NumberSet):
    """Some of a group's members, by their numbers."""

    __slots__ = ()


NO_BLOCKS = Blocks()
NOBODY = Members()


def union(sets: Iterable[Blocks]) -> Blocks:
    return functools.reduce(Blocks.__or__, sets, NO_BLOCKS)


def _lowest_bit(bits: int) -> int:
    return (bits & -bits).bit_length() - 1
