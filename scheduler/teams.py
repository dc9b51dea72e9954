"""Who can share with whom, when not all hear each other."""

from collections.abc import Collection, Mapping


def largest_team(neighbours: Mapping[str, Collection[str]]) -> set[str]:
    """The most stations that reach each other, directly or by way of others. Nobody is a team alone.

    Of equals it is the one with the first name in the alphabet, so that every repeat of a run agrees.
    """
    largest: set[str] = set()
    left = set(neighbours)
    while len(left) > len(largest):
        team, newest = set[str](), {min(left)}
        while newest:
            team |= newest
            newest = {other for name in newest for other in neighbours[name]} - team
        left -= team
        largest = max(largest, team, key=len)
    return largest if len(largest) > 1 else set()
