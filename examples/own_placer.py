"""A placer of one's own. It says which cache holds which contents.

cproxy place towns --placer examples/own_placer.py:hits_at_the_edge
cproxy mark examples/own_placer.py:hits_at_the_edge
"""

from typing import Any

Demand = dict[str, dict[str, float]]  # by cell and content, in requests a second
Holdings = dict[str, list[str]]  # by site


def hits_at_the_edge(network: Any, demand: Demand, budget: int) -> Holdings:
    """Try each room that all edges could have, and take the quickest. `budget` counts copies."""
    rooms = range(budget // len(network.cells) + 1)
    return min((fill(network, demand, budget, room) for room in rooms), key=network.mean_time_s)


def fill(network: Any, demand: Demand, budget: int, room: int) -> Holdings:
    """Each cell holds so many of its own favourites, and the core what the cells then still ask for most."""
    holdings = {cell: most_wanted(demand[cell], room) for cell in network.cells}
    passed_on = {
        content: sum(demand[cell][content] for cell in network.cells if content not in holdings[cell])
        for content in network.contents
    }
    holdings["core"] = most_wanted(passed_on, budget - sum(map(len, holdings.values())))
    return holdings


def most_wanted(requests: dict[str, float], count: int) -> list[str]:
    return sorted(requests, key=lambda content: -requests[content])[:count]
