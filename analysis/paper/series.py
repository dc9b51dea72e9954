"""From the draws to the points of each figure: means, or ratios of means, with 95% intervals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from analysis.figures import mean_ci, ratio_ci
from analysis.paper.experiments import Case
from scheduler import Cost

# The measures, which are the fields of a Cost.
TIME = "download_time_s"
ENERGY = "energy_j"
OBJECTIVE = "objective"
_COMPARED = {
    TIME: ("ECS", "WCS_T", "RSO_T, all used", "RSO_T", "0.5-LSSO", "1-LSSO", "1-exact"),
    ENERGY: ("ECS", "WCS_E", "RSO_E", "0.5-LSSO", "0-LSSO", "0-exact"),
}


class Estimate(NamedTuple):
    mean: float
    ci95: float  # the half-width


class Point(NamedTuple):
    case: Case
    measure: str
    value: Estimate


class Draws:
    """The cost of every case in every draw. Two cases are compared draw by draw."""

    def __init__(self, draws: Sequence[Mapping[Case, Cost]]) -> None:
        self._draws = draws
        self.count = len(draws)

    def cases(self, part: str, line: str | None = None) -> list[Case]:
        return [case for case in self._draws[0] if case.part == part and line in (None, case.line)]

    def mean(self, case: Case, measure: str) -> Estimate:
        return Estimate(*mean_ci(self._samples(case, measure)))

    def ratio(self, case: Case, base: Case, measure: str) -> Estimate:
        return Estimate(*ratio_ci(self._samples(case, measure), self._samples(base, measure)))

    def percent_above(self, case: Case, base: Case, measure: str) -> Estimate:
        ratio = self.ratio(case, base, measure)
        return Estimate(100 * (ratio.mean - 1), 100 * ratio.ci95)

    def percent_below(self, case: Case, base: Case, measure: str) -> Estimate:
        above = self.percent_above(case, base, measure)
        return Estimate(-above.mean, above.ci95)

    def _samples(self, case: Case, measure: str) -> list[float]:
        return [getattr(draw[case], measure) for draw in self._draws]


def table3(draws: Draws, measure: str = OBJECTIVE) -> list[Point]:
    """How far α-LSSO lies above the optimum, in percent."""
    return [
        Point(case, measure, draws.percent_above(case, case._replace(line="exact"), measure))
        for case in draws.cases("table3", "α-LSSO")
    ]


def figure(draws: Draws, part: str) -> list[Point]:
    return [
        Point(case, measure, _value(draws, case, measure))
        for measure in (TIME, ENERGY)
        for case in _shown(draws, part, measure)
    ]


def _shown(draws: Draws, part: str, measure: str) -> Iterator[Case]:
    if part not in ("figure5", "figure6", "figure7"):
        yield from draws.cases(part)
        return
    for line in _COMPARED[measure]:
        if (part, line) != ("figure6", "ECS"):  # the paper leaves it out there, as it dwarfs the others
            yield from draws.cases(part, line)


def _value(draws: Draws, case: Case, measure: str) -> Estimate:
    least_m = draws.cases("figure8")[0].x
    match case.part:
        case "figure6":
            base = "WCS_T" if measure == TIME else "WCS_E"
            return draws.ratio(case, case._replace(line=base), measure)
        case "figure8":
            return draws.ratio(case, case._replace(x=least_m, line="0.5-LSSO, Fading"), measure)
        case "figure9":
            method, _, _ = case.line.partition(",")
            steady = Case("figure8", row=case.row, x=least_m, line=f"{method}, NoFading")
            return draws.percent_below(steady, case, measure)
    return draws.mean(case, measure)
