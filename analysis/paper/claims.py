"""Every numerical claim of section 6, and each claim in words that the draws can decide, beside our value.

The paper's numbers appear here alone, and enter nothing but the comparison.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analysis.paper import series
from analysis.paper.experiments import ALPHAS, TECHNOLOGIES, Case
from analysis.paper.series import ENERGY, TIME, Draws, Estimate

_TABLE3_ROWS = {
    5: (0.0, 0.82, 1.23, 2.25, 1.37, 1.14, 1.80, 1.29, 0.78, 0.90, 1.16),
    6: (0.0, 1.75, 0.88, 1.20, 1.83, 1.97, 0.66, 1.71, 1.43, 0.51, 0.95),
    7: (0.0, 1.58, 2.11, 1.75, 1.24, 1.23, 1.28, 1.68, 0.98, 0.73, 1.23),
    8: (0.0, 0.63, 0.89, 1.57, 1.22, 1.80, 2.42, 2.13, 1.29, 1.33, 1.51),
    9: (0.0, 1.39, 1.87, 0.71, 1.80, 0.96, 1.28, 1.81, 1.59, 1.77, 1.47),
    10: (0.0, 2.28, 1.76, 1.43, 1.28, 1.29, 2.13, 1.83, 1.72, 1.48, 1.56),
}
PAPER_TABLE3 = {
    Case("table3", count, alpha, "α-LSSO"): percent
    for count, row in _TABLE3_ROWS.items()
    for alpha, percent in zip(ALPHAS, row, strict=True)
}
_VERDICTS = ("agrees", "near", "differs")
_NEAR = 0.25
_LAST_DIGIT = 0.005
_COMPARABLE_PERCENT = 5
RULE = (
    "Intervals are 95%. A number *agrees* if the paper's lies within √2 times our interval, since the "
    "paper's is a mean of draws too; it is *near* if ours is within a quarter of the paper's; otherwise it "
    "*differs*. A range takes the worse of its ends. A bound or a claim in words is judged on our means."
)


class Claim(NamedTuple):
    section: str
    claim: str
    paper: str
    ours: str
    verdict: str


def judge(*pairs: tuple[float, Estimate]) -> str:
    """The worst verdict among pairs of the paper's value and ours."""

    def rank(paper: float, ours: Estimate) -> int:
        miss = abs(ours.mean - paper)
        if miss <= _LAST_DIGIT or miss <= math.sqrt(2) * ours.ci95:
            return 0
        return 1 if miss <= _NEAR * abs(paper) else 2

    return _VERDICTS[max(itertools.starmap(rank, pairs))]


def _holds(true: bool) -> str:
    return "agrees" if true else "differs"


def _percent(value: Estimate, digits: int = 1) -> str:
    return f"{value.mean:z.{digits}f}" + ("%" if math.isnan(value.ci95) else f" ± {value.ci95:.{digits}f}%")


def _span(values: Sequence[Estimate]) -> str:
    return f"{_percent(min(values))} to {_percent(max(values))}"


def _lead(draws: Draws, part: str, line: str, over: str, measure: str = TIME) -> list[Estimate]:
    """At each x, by how many percent `line` is below `over`."""
    return [draws.percent_below(case, case._replace(line=over), measure) for case in draws.cases(part, line)]


def all_claims(draws: Draws) -> list[Claim]:
    sections = (_optimality, _weight, _group_size, _technology, _content_size, _fading)
    return [claim for section in sections for claim in section(draws)]


def _optimality(draws: Draws) -> Iterator[Claim]:
    ours = {case: value for case, _, value in series.table3(draws) if case in PAPER_TABLE3}
    if not ours:
        return
    worst = max(ours.values())
    text = "α-LSSO is near the optimum for every α, up to N = 10"
    yield Claim("6.1", text, "under 3%", f"at most {_percent(worst, 2)}", _holds(worst.mean < 3))
    worst = max(value for case, value in ours.items() if case.x == 0)
    yield Claim("6.1", "0-LSSO is optimal", "0.0%", _percent(worst, 2), judge((0, worst)))
    for case in (case for case in ours if case.row == 10 and case.x in (0.5, 1)):
        text, stated = f"{case.x:g}-LSSO above the optimum, N = 10", PAPER_TABLE3[case]
        yield Claim("6.1", text, f"{stated}%", _percent(ours[case], 2), judge((stated, ours[case])))
    for alpha in ALPHAS[1:]:
        column = [case for case in ours if case.x == alpha]
        paper, values = [PAPER_TABLE3[case] for case in column], [ours[case] for case in column]
        yield Claim(
            "6.1",
            f"Table 3 at α = {alpha:g}, N = {column[0].row} to {column[-1].row}",
            f"{min(paper):.2f}% to {max(paper):.2f}%",
            f"{_percent(min(values), 2)} to {_percent(max(values), 2)}",
            judge((min(paper), min(values)), (max(paper), max(values))),
        )


def _weight(draws: Draws) -> Iterator[Claim]:
    cases = draws.cases("figure4", "α-LSSO")
    time, energy = (
        np.array([draws.mean(case, measure).mean for case in cases]) for measure in (TIME, ENERGY)
    )
    if not (np.ptp(time) and np.ptp(energy)):
        return  # with these tables there is no trade-off
    # Where the two curves cross when each fills its own axis.
    time, energy = ((curve - curve.min()) / np.ptp(curve) for curve in (time, energy))
    balance = ALPHAS[int(np.abs(time - energy).argmin())]
    text = "Time and energy balance (their curves cross, each scaled to its range)"
    yield Claim("6.2", text, "around α = 0.2", f"α = {balance:g}", judge((0.2, Estimate(balance, 0))))
    early = 100 * (time[0] - time[ALPHAS.index(0.5)])
    text = "Time falls fast for small α (read as over half of its fall by α = 0.5)"
    yield Claim("6.2", text, "yes", f"{early:.0f}% of its fall", _holds(early > 50))
    fit = np.corrcoef(ALPHAS, energy)[0, 1]
    text = "Energy rises almost linearly with α (read as a correlation over 0.95)"
    yield Claim("6.2", text, "yes", f"correlation {fit:.3f}", _holds(fit > 0.95))


def _group_size(draws: Draws) -> Iterator[Claim]:
    cases = draws.cases("figure5", "1-LSSO")
    sizes = f"N = {cases[0].x} to {cases[-1].x}"
    for over, name, low, high in (
        ("ECS", "ECS", 51.1, 53.6),
        ("WCS_T", "WCS_T", 31.9, 50.0),
        ("RSO_T", "RSO_T", 18.7, 36.1),
        ("RSO_T, all used", "a variant of RSO_T that must use every station", 18.7, 36.1),
    ):
        lead = _lead(draws, "figure5", "1-LSSO", over)
        verdict = judge((low, min(lead)), (high, max(lead)))
        yield Claim(
            "6.3", f"1-LSSO is faster than {name}, {sizes}", f"{low}% to {high}%", _span(lead), verdict
        )
    for over, name in (("RSO_T", "RSO_T"), ("RSO_T, all used", "that variant")):
        lead = _lead(draws, "figure5", "0.5-LSSO", over)
        yield Claim("6.3", f"0.5-LSSO is faster than {name}", "yes", _span(lead), _holds(min(lead).mean > 0))
    for measure, name in ((TIME, "Time"), (ENERGY, "Energy")):
        points = [p for p in series.figure(draws, "figure5") if p.measure == measure]
        first, last = (
            {p.case.line: p.value.mean for p in points if p.case.x == c.x} for c in (cases[0], cases[-1])
        )
        rising = [line for line in first if last[line] >= first[line] and line != "RSO_T, all used"]
        ours = f"not for {', '.join(rising)}" if rising else "yes"
        yield Claim("6.3", f"{name} falls from {sizes} for every scheduler", "yes", ours, _holds(not rising))
    yield from _energies(draws, "6.3", "figure5", "at every N")


def _energies(draws: Draws, section: str, part: str, where: str) -> Iterator[Claim]:
    for rival in ("RSO_E", "WCS_E"):
        lead = _lead(draws, part, "0-LSSO", rival, ENERGY)
        text = f"0-LSSO saves little energy on {rival} {where} (read as under {_COMPARABLE_PERCENT}%)"
        close = all(abs(value.mean) < _COMPARABLE_PERCENT for value in lead)
        yield Claim(section, text, "yes", _span(lead), _holds(close))
        lead = _lead(draws, part, rival, "0.5-LSSO", ENERGY)
        text = f"{rival} uses less energy than 0.5-LSSO {where}"
        yield Claim(section, text, "yes", _span(lead), _holds(min(lead).mean > 0))


def _technology(draws: Draws) -> Iterator[Claim]:
    leads = {over: _lead(draws, "figure6", "1-LSSO", over) for over in ("WCS_T", "RSO_T", "0.5-LSSO")}
    least = min(itertools.chain(*leads.values()))
    text = "1-LSSO is the fastest of the paper's schedulers with every technology"
    yield Claim("6.4", text, "yes", f"least lead {_percent(least)}", _holds(least.mean > 0))
    lead, best = max(zip(leads["WCS_T"], TECHNOLOGIES, strict=True))
    text = "1-LSSO gains most on WCS_T with"
    yield Claim("6.4", text, "LTE-11g", f"{best}, {_percent(lead)}", _holds(best == "LTE-11g"))
    on_lte, on_hsdpa = leads["WCS_T"][:2], leads["WCS_T"][2:]
    text, ours = "1-LSSO gains less on WCS_T with HSDPA than with LTE", f"{_span(on_hsdpa)} with HSDPA"
    yield Claim("6.4", text, "yes", ours, _holds(max(on_hsdpa) < min(on_lte)))
    yield from _energies(draws, "6.4", "figure6", "with every technology")


def _content_size(draws: Draws) -> Iterator[Claim]:
    per_gb: dict[tuple[str, str], list[float]] = {}
    for case, measure, value in series.figure(draws, "figure7"):
        per_gb.setdefault((case.line, measure), []).append(value.mean / float(case.x))
    bend = 100 * max(max(values) / min(values) - 1 for values in per_gb.values())
    text = "Time and energy are proportional to the content size"
    yield Claim("6.5", text, "yes", f"to within {bend:.4f}%", _holds(bend < 0.1))


def _fading(draws: Draws) -> Iterator[Claim]:
    steady, staged = draws.cases("figure8", "0.5-LSSO, NoFading"), series.figure(draws, "figure9")
    for doppler_hz, (measure, name, bound) in itertools.product(
        dict.fromkeys(case.row for case in steady), ((TIME, "time", 25), (ENERGY, "energy", 15))
    ):
        at = f"at {doppler_hz:g} Hz"
        share, m = {}, steady[0].x
        for case in (case for case in steady if case.row == doppler_hz):
            share[case.x] = draws.percent_below(case, case._replace(line="0.5-LSSO, Fading"), measure)
        text = f"Fading's share of the {name}, m = {m:g}, {at}"
        yield Claim("6.6", text, f"within {bound}%", _percent(share[m]), _holds(abs(share[m].mean) <= bound))
        worst = max(share, key=lambda x: abs(share[x].mean))
        yield Claim(
            "6.6",
            f"Fading's share of the {name} {at} is highest for",
            "small m",
            f"m = {worst:g}",
            _holds(worst == m),
        )
        for how in ("forecast", "foresight"):
            wanted = (doppler_hz, f"0.5-LSSO, {how}", measure)
            points = [p for p in staged if (p.case.row, p.case.line, p.measure) == wanted]
            means = [point.value.mean for point in points]
            text = f"Fading's share of the {name} {at} falls with each K, planned on {how}"
            falls = all(a > b for a, b in itertools.pairwise(means))
            yield Claim("6.6", text, "yes", ", ".join(f"{mean:z.0f}%" for mean in means), _holds(falls))


def as_markdown(claims: Sequence[Claim]) -> str:
    rows = [[field.capitalize() for field in Claim._fields], ["---"] * len(Claim._fields), *claims]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
