"""A user's own placer: what it is given, calling it, and explaining what is wrong with its answer."""

import difflib
import inspect
import itertools
from collections.abc import Collection, Iterable, Mapping
from reprlib import repr as brief

from analysis.placement.hits import HOLDERS
from analysis.placement.model import Model
from analysis.placement.stock import Stock
from scheduler import SchedulerError, own
from scheduler.worker import call_as_user
from topologies.placement.demand import Demand
from topologies.placement.schema import CORE, Case

_SHAPE = 'return a dict from each site to the contents that it holds, like {"core": ["content1"]}'


class Network:
    """The first argument of a placer."""

    def __init__(self, model: Model) -> None:
        self.cells = list(model.demand.cells)
        self.sites = model.demand.sites
        self.contents = list(model.demand.contents)
        self.content_bytes = model.case.catalogue.size_bytes
        self.backhauls = {cell: model.case.backhaul_of(cell) for cell in self.cells}
        self.transit = model.case.network.transit
        self._model = model

    def time_s(self, cell: str, holder: str) -> float:
        """How long a group in that cell waits for a content from "edge", "core" or "origin"."""
        if cell not in self.cells or holder not in HOLDERS:
            raise ValueError(f"time_s takes one of network.cells, and then one of {', '.join(HOLDERS)}")
        return self._model.routes.of(cell, first_cache="edge", holder=holder).time_s

    def mean_time_s(self, holdings: Mapping[str, Collection[str]]) -> float:
        """Of all requests, if the sites held these. It is what `cproxy mark` marks."""
        return self._model.idle_time_s(_stock(holdings, self._model))


def room(model: Model) -> int:
    """The budget, in whole contents."""
    return model.budget_bytes // model.case.catalogue.size_bytes


def run(spec: str, model: Model) -> Stock:
    """Call the placer FILE.py:FUNCTION. Under sudo, it has the rights of the user who typed that."""
    return _stock(call_as_user(f"placer {spec}", _holdings, spec, model.case, model.demand), model)


def _holdings(spec: str, case: Case, demand: Demand) -> dict[str, list[str]]:
    """Return the placer's checked answer. It takes a model's parts, since a model cannot be pickled."""
    function, model = own.load(spec, kind="placer"), Model(case, demand)
    rates_hz = {
        cell: dict(zip(demand.contents, row.tolist(), strict=True))
        for cell, row in zip(demand.cells, demand.rates_hz, strict=True)
    }
    arguments = Network(model), rates_hz, room(model)
    try:
        inspect.signature(function).bind(*arguments)
    except (TypeError, ValueError) as error:
        raise SchedulerError(
            f"placer {spec} cannot be called ({error}); give it the parameters (network, demand, budget)"
        ) from error
    try:
        stock = _stock(function(*arguments), model)
    except _AnswerError as error:
        raise SchedulerError(f"placer {spec} {error}{own.line_of(error, function)}") from None
    except (Exception, SystemExit) as error:
        raise SchedulerError(f"placer {spec} raised {own.describe(error, function)}") from error
    if (held := sum(stock.rooms.values())) > room(model):
        raise SchedulerError(
            f"placer {spec} placed {held} copies, and the budget is {room(model)}; a copy counts at each site"
        )
    assert stock.fixed is not None
    return {site: [demand.contents[number] for number in numbers] for site, numbers in stock.fixed.items()}


class _AnswerError(ValueError):
    """The text goes on from "the placer"."""


def _stock(holdings: object, model: Model) -> Stock:
    demand = model.demand
    if not isinstance(holdings, Mapping):
        raise _AnswerError(f"gave {brief(holdings)}; {_SHAPE}")
    fixed: dict[str, list[int]] = {site: [] for site in demand.sites}
    for site, contents in holdings.items():
        if site not in fixed:
            raise _AnswerError(f"named the site {brief(site)}; choose from {CORE}, {', '.join(demand.cells)}")
        if isinstance(contents, str | bytes) or not isinstance(contents, Iterable):
            raise _AnswerError(f"gave {site} {brief(contents)}; {_SHAPE}")
        names = list(itertools.islice(contents, len(demand.contents) + 1))  # a generator may never end
        for name in names:
            if not isinstance(name, str) or name not in demand.numbers:
                nearest = difflib.get_close_matches(str(name), demand.contents, n=1, cutoff=0)[0]
                raise _AnswerError(
                    f"gave {site} {brief(name)}, which is no content; the nearest is {nearest!r}"
                )
        fixed[site] = [demand.numbers[name] for name in names]
        if len(set(names)) < len(names):
            raise _AnswerError(f"gave {site} a content twice; list each once")
    return Stock.holding(fixed)
