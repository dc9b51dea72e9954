"""Who asks for what, and when: drawn from a Zipf law, or as a user's table says."""

import functools
import itertools
import random
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from topologies.errors import InputError
from topologies.placement.schema import CORE, MAX_CELLS, MAX_CONTENTS, Case
from topologies.placement.script import Request
from topologies.readers.options import Options


@dataclass(frozen=True)
class Demand:
    cells: list[str]
    contents: list[str]
    rates_hz: NDArray[np.float64]  # requests a second, with a row for each cell and a column for each content
    count: int  # of the requests
    table: list[Request] | None = None  # the user's own

    @property
    def duration_s(self) -> float:
        return self.count / float(self.rates_hz.sum())

    @property
    def sites(self) -> list[str]:
        return [*self.cells, CORE]

    @functools.cached_property
    def numbers(self) -> dict[str, int]:
        """Each content's column."""
        return {name: number for number, name in enumerate(self.contents)}

    def requests(self, seed: int) -> list[Request]:
        return self.table or self.draw(self.count, f"requests {seed}")

    def draw(self, count: int, seed: str) -> list[Request]:
        """Each cell's requests are a Poisson process, and each is independent of the others."""
        rng = random.Random(seed)
        sums_hz = self.rates_hz.cumsum().tolist()
        times_s = itertools.accumulate(rng.expovariate(sums_hz[-1]) for _ in range(count))
        pairs = rng.choices(range(len(sums_hz)), cum_weights=sums_hz, k=count)
        return [
            Request(at_s, *divmod(pair, len(self.contents)))
            for at_s, pair in zip(times_s, pairs, strict=True)
        ]


def demand_of(case: Case) -> Demand:
    return _from_table(case) if case.demand.file else _zipf(case)


def _zipf(case: Case) -> Demand:
    ranks = np.arange(1, case.catalogue.contents + 1)
    weights = ranks**-case.catalogue.zipf
    cells = [f"cell{number}" for number in range(1, case.demand.cells + 1)]
    rows = [
        np.roll(weights / weights.sum(), own.favourite - 1) / (own.interval_s or case.demand.interval_s)
        for own in map(case.own_keys, cells)
    ]
    return Demand(cells, [f"content{rank}" for rank in ranks], np.array(rows), case.demand.requests)


def _from_table(case: Case) -> Demand:
    from topologies.readers.requests import read_requests

    path = case.demand.file
    assert path
    rows = read_requests(path, Options.among(case.demand))
    by_length = sorted({row.cell for row in rows}, key=lambda name: (len(name), name))  # cell2 before cell10
    cells = {name: index for index, name in enumerate(by_length)}
    contents = {name: index for index, name in enumerate(dict.fromkeys(row.content for row in rows))}
    for what, names, limit in (("cells", cells, MAX_CELLS), ("contents", contents, MAX_CONTENTS)):
        if len(names) > limit:
            raise InputError(f"{path} names {len(names):,} {what}, and the limit is {limit:,}; use fewer")
    if CORE in cells:
        raise InputError(f"{path}: {CORE!r} is the site that all cells share; rename the cell")
    table = [Request(row.at_s, cells[row.cell], contents[row.content]) for row in rows]
    counts = np.zeros((len(cells), len(contents)))
    np.add.at(counts, ([each.cell for each in table], [each.content for each in table]), 1)
    duration_s = max(table[-1].at_s * len(table) / max(len(table) - 1, 1), 1.0)  # with one gap after the last
    return Demand(list(cells), list(contents), counts / duration_s, len(table), table)
