"""A placer of one's own. It says which cache holds which contents.

cproxy place towns --placer examples/own_placer.py:hits_at_the_edge
cproxy mark examples/own_placer.py:hits_at_the_edge
"""

from typing import Any

EDGE_SHARE = 0.3  # of the budget


def hits_at_the_edge(network: Any, demand: dict[str, dict[str, float]], budget: int) -> dict[str, list[str]]:
    """Each cell holds its own favourites, and the core what the cells then still ask for most.

    `demand[cell][content]` is in requests a second, and `budget` counts copies.
    """
    at_each_edge = int(EDGE_SHARE * budget / len(network.cells))
    holdings = {cell: most_wanted(demand[cell], at_each_edge) for cell in network.cells}

    passed_on = {
        content: sum(demand[cell][content] for cell in network.cells if content not in holdings[cell])
        for content in network.contents
    }
    holdings["core"] = most_wanted(passed_on, budget - sum(map(len, holdings.values())))
    return holdings


def most_wanted(requests: dict[str, float], count: int) -> list[str]:
    return sorted(requests, key=lambda content: -requests[content])[:count]
