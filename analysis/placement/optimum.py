"""The two ends of a placer's mark: a naive placement, and the best one on idle links."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, sparse

from analysis.placement.model import Model
from analysis.placement.stock import Stock, most_wanted
from topologies.errors import RunError
from topologies.placement.schema import CORE

_SCALE = 1e6  # the solver takes costs within a millionth of each other for equal
# The first cache that a cell's phones reach, and who has the content.
_ROUTES = (
    ("edge", "edge"),
    ("edge", CORE),
    ("edge", "origin"),
    (CORE, CORE),
    (CORE, "origin"),
    ("none", "origin"),
)


def naive(model: Model, room: int) -> Stock:
    """Every site gets an equal part, and holds what is most wanted there, whatever the others hold."""
    demand = model.demand
    rates_hz = [*demand.rates_hz, demand.rates_hz.sum(axis=0)]
    each, odd = divmod(room, len(demand.sites))
    return Stock.holding(
        {site: most_wanted(rates_hz[n], each + (n < odd)) for n, site in enumerate(demand.sites)}
    )


def optimum(model: Model, room: int) -> Stock:
    """A mixed-integer program, all of whose variables are 0 or 1.

    They say whether a site holds a content, whether it runs a cache, and which route a cell's requests for a
    content take. The nearest holder is the quickest, so the program chooses it unasked.
    """
    demand, program = model.demand, _Program()
    contents = range(len(demand.contents))
    program.require({("holds", site, n): 1 for site in demand.sites for n in contents}, most=room)
    for site in demand.sites:  # it runs a cache just if it holds something
        program.require({("runs", site): 1} | {("holds", site, n): -1 for n in contents}, most=0)
        for n in contents:
            program.require({("holds", site, n): 1, ("runs", site): -1}, most=0)
    for (row, cell), n in itertools.product(enumerate(demand.cells), contents):
        takes = {route: ("takes", cell, n, route) for route in _ROUTES}
        for (first_cache, holder), variable in takes.items():
            time_s = model.routes.of(cell, first_cache=first_cache, holder=holder).time_s
            program.costs[variable] = demand.rates_hz[row, n] / demand.rates_hz.sum() * time_s
        program.require(dict.fromkeys(takes.values(), 1), least=1, most=1)
        by_edge = {variable: 1 for (first_cache, _), variable in takes.items() if first_cache == "edge"}
        program.require({**by_edge, ("runs", cell): -1}, least=0, most=0)
        program.require({takes[CORE, CORE]: 1, takes[CORE, "origin"]: 1, ("runs", CORE): -1}, most=0)
        program.require({takes["none", "origin"]: 1, ("runs", CORE): 1}, most=1)
        program.require({takes["edge", "edge"]: 1, ("holds", cell, n): -1}, most=0)
        program.require({takes["edge", CORE]: 1, takes[CORE, CORE]: 1, ("holds", CORE, n): -1}, most=0)
    chosen = program.solve()
    return Stock.holding(
        {site: [n for n in contents if ("holds", site, n) in chosen] for site in demand.sites}
    )


class _Program:
    """Lets the variables have names."""

    def __init__(self) -> None:
        self.costs: dict[Hashable, float] = {}
        self._columns: dict[Hashable, int] = defaultdict(itertools.count().__next__)
        self._entries: list[tuple[int, int, float]] = []  # row, column and factor
        self._bounds: list[tuple[float, float]] = []

    def require(self, terms: Mapping[Any, int], *, least: float = -np.inf, most: float) -> None:
        self._entries += [(len(self._bounds), self._columns[name], factor) for name, factor in terms.items()]
        self._bounds.append((least, most))

    def solve(self) -> set[Hashable]:
        """The variables that are 1, at the least cost."""
        rows, columns, factors = zip(*self._entries, strict=True)
        least, most = zip(*self._bounds, strict=True)
        found = optimize.milp(
            [_SCALE * self.costs.get(name, 0.0) for name in self._columns],
            constraints=optimize.LinearConstraint(
                sparse.csr_array((np.array(factors), (np.array(rows), np.array(columns)))), least, most
            ),
            integrality=np.ones(len(self._columns), dtype=int),
            bounds=optimize.Bounds(0, 1),
            options={"mip_rel_gap": 0.0},
        )
        if not found.success or found.x is None:
            raise RunError(f"the solver found no optimum: {found.message}")
        return {name for name, value in zip(self._columns, found.x, strict=True) if value > 0.5}
