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
from topologies.readers.units import rounded

_TABLE3_ROWS = {
    5: (0.0, 0.82, 1.23, 2.25, 1.37, 1.14, 1.80, 1.29, 0.78, 0.90, 1.16),
    6: (0.0, 1.75, 0.88, 1.20, 1.83, 1.97, 0.66, 1.71, 1.43, 0.51, 0.95),
    7: (0.0, 1.58, 2.11, 1.75, 1.24, 1.23, 1.28, 1.68, 0.98, 0.73, 1.23),
    8: (0.0, 0.63, 0.89, 1.57, 1.22, 1.80, 2.42, 2.13, 1.29, 1.33, 1.51),
    9: (0.0, 1.39, 1.87, 0.71, 1.80, 0.96, 1.28, 1.81, 1.59, 1.77, 1.47),
    10: (0.0, 2.28, 1.76, 1.43, 1.28, 1.29, 2.13, 1.83, 1.72, 1.48, 1.56),
}
PAPER_TABLE3 = {
    Case("table3", row=count, x=alpha, line="α-LSSO"): percent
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
    return max((_verdict(paper, ours) for paper, ours in pairs), key=_VERDICTS.index)


def _verdict(paper: float, ours: Estimate) -> str:
    miss = abs(ours.mean - paper)
    if miss <= _LAST_DIGIT or miss <= math.sqrt(2) * ours.ci95:
        return "agrees"
    return "near" if miss <= _NEAR * abs(paper) else "differs"


def _holds(true: bool) -> str:
    return "agrees" if true else "differs"


def _in_words(section: str, claim: str, *, ours: str, holds: bool) -> Claim:
    """A claim without a number, to which the paper simply says yes."""
    return Claim(section, claim, paper="yes", ours=ours, verdict=_holds(holds))


def _percent(value: Estimate, digits: int = 1) -> str:
    mean = rounded(value.mean, digits)
    if math.isnan(value.ci95):
        return f"{mean:.{digits}f}%"
    return f"{mean:.{digits}f} ± {value.ci95:.{digits}f}%"


def _span(values: Sequence[Estimate], digits: int = 1) -> str:
    return f"{_percent(min(values), digits)} to {_percent(max(values), digits)}"


def _lead(draws: Draws, part: str, line: str, *, over: str, measure: str = TIME) -> list[Estimate]:
    """At each x, by how many percent `line` is below `over`."""
    return [draws.percent_below(case, case._replace(line=over), measure) for case in draws.cases(part, line)]


def all_claims(draws: Draws) -> list[Claim]:
    sections = (_optimality, _weight, _group_size, _technology, _content_size, _fading)
    return [claim for section in sections for claim in section(draws)]


def _optimality(draws: Draws) -> Iterator[Claim]:
    ours = {point.case: point.value for point in series.table3(draws) if point.case in PAPER_TABLE3}
    if not ours:
        return
    worst = max(ours.values())
    yield Claim(
        "6.1",
        "α-LSSO is near the optimum for every α, up to N = 10",
        paper="under 3%",
        ours=f"at most {_percent(worst, 2)}",
        verdict=_holds(worst.mean < 3),
    )
    worst = max(value for case, value in ours.items() if case.x == 0)
    yield Claim("6.1", "0-LSSO is optimal", paper="0.0%", ours=_percent(worst, 2), verdict=judge((0, worst)))
    for case, value in ours.items():
        if case.row == 10 and case.x in (0.5, 1):
            yield Claim(
                "6.1",
                f"{case.x:g}-LSSO above the optimum, N = 10",
                paper=f"{PAPER_TABLE3[case]}%",
                ours=_percent(value, 2),
                verdict=judge((PAPER_TABLE3[case], value)),
            )
    for alpha in ALPHAS[1:]:
        column = [case for case in ours if case.x == alpha]
        stated = [PAPER_TABLE3[case] for case in column]
        values = [ours[case] for case in column]
        yield Claim(
            "6.1",
            f"Table 3 at α = {alpha:g}, N = {column[0].row} to {column[-1].row}",
            paper=f"{min(stated):.2f}% to {max(stated):.2f}%",
            ours=_span(values, 2),
            verdict=judge((min(stated), min(values)), (max(stated), max(values))),
        )


def _weight(draws: Draws) -> Iterator[Claim]:
    cases = draws.cases("figure4", "α-LSSO")
    time = np.array([draws.mean(case, TIME).mean for case in cases])
    energy = np.array([draws.mean(case, ENERGY).mean for case in cases])
    if not (np.ptp(time) and np.ptp(energy)):
        return  # with these tables there is no trade-off
    # Where the two curves cross when each fills its own axis.
    time = (time - time.min()) / np.ptp(time)
    energy = (energy - energy.min()) / np.ptp(energy)
    balance = ALPHAS[int(np.abs(time - energy).argmin())]
    yield Claim(
        "6.2",
        "Time and energy balance (their curves cross, each scaled to its range)",
        paper="around α = 0.2",
        ours=f"α = {balance:g}",
        verdict=judge((0.2, Estimate(balance, 0))),
    )
    early = 100 * (time[0] - time[ALPHAS.index(0.5)])
    text = "Time falls fast for small α (read as over half of its fall by α = 0.5)"
    yield _in_words("6.2", text, ours=f"{early:.0f}% of its fall", holds=early > 50)
    fit = np.corrcoef(ALPHAS, energy)[0, 1]
    text = "Energy rises almost linearly with α (read as a correlation over 0.95)"
    yield _in_words("6.2", text, ours=f"correlation {fit:.3f}", holds=fit > 0.95)


def _group_size(draws: Draws) -> Iterator[Claim]:
    cases = draws.cases("figure5", "1-LSSO")
    fewest, most = cases[0].x, cases[-1].x
    sizes = f"N = {fewest} to {most}"
    for over, name, low, high in (
        ("ECS", "ECS", 51.1, 53.6),
        ("WCS_T", "WCS_T", 31.9, 50.0),
        ("RSO_T", "RSO_T", 18.7, 36.1),
        ("RSO_T, all used", "a variant of RSO_T that must use every station", 18.7, 36.1),
    ):
        lead = _lead(draws, "figure5", "1-LSSO", over=over)
        yield Claim(
            "6.3",
            f"1-LSSO is faster than {name}, {sizes}",
            paper=f"{low}% to {high}%",
            ours=_span(lead),
            verdict=judge((low, min(lead)), (high, max(lead))),
        )
    for over, name in (("RSO_T", "RSO_T"), ("RSO_T, all used", "that variant")):
        lead = _lead(draws, "figure5", "0.5-LSSO", over=over)
        yield _in_words("6.3", f"0.5-LSSO is faster than {name}", ours=_span(lead), holds=min(lead).mean > 0)
    for measure, name in ((TIME, "Time"), (ENERGY, "Energy")):
        points = [point for point in series.figure(draws, "figure5") if point.measure == measure]
        first = {point.case.line: point.value.mean for point in points if point.case.x == fewest}
        last = {point.case.line: point.value.mean for point in points if point.case.x == most}
        rising = [line for line in first if last[line] >= first[line] and line != "RSO_T, all used"]
        ours = f"not for {', '.join(rising)}" if rising else "yes"
        yield _in_words("6.3", f"{name} falls from {sizes} for every scheduler", ours=ours, holds=not rising)
    yield from _energies(draws, "6.3", part="figure5", where="at every N")


def _energies(draws: Draws, section: str, *, part: str, where: str) -> Iterator[Claim]:
    for rival in ("RSO_E", "WCS_E"):
        lead = _lead(draws, part, "0-LSSO", over=rival, measure=ENERGY)
        text = f"0-LSSO saves little energy on {rival} {where} (read as under {_COMPARABLE_PERCENT}%)"
        close = all(abs(value.mean) < _COMPARABLE_PERCENT for value in lead)
        yield _in_words(section, text, ours=_span(lead), holds=close)
        lead = _lead(draws, part, rival, over="0.5-LSSO", measure=ENERGY)
        text = f"{rival} uses less energy than 0.5-LSSO {where}"
        yield _in_words(section, text, ours=_span(lead), holds=min(lead).mean > 0)


def _technology(draws: Draws) -> Iterator[Claim]:
    leads = {over: _lead(draws, "figure6", "1-LSSO", over=over) for over in ("WCS_T", "RSO_T", "0.5-LSSO")}
    least = min(itertools.chain(*leads.values()))
    text = "1-LSSO is the fastest of the paper's schedulers with every technology"
    yield _in_words("6.4", text, ours=f"least lead {_percent(least)}", holds=least.mean > 0)
    lead, best = max(zip(leads["WCS_T"], TECHNOLOGIES, strict=True))
    yield Claim(
        "6.4",
        "1-LSSO gains most on WCS_T with",
        paper="LTE-11g",
        ours=f"{best}, {_percent(lead)}",
        verdict=_holds(best == "LTE-11g"),
    )
    on_lte, on_hsdpa = leads["WCS_T"][:2], leads["WCS_T"][2:]
    text = "1-LSSO gains less on WCS_T with HSDPA than with LTE"
    yield _in_words("6.4", text, ours=f"{_span(on_hsdpa)} with HSDPA", holds=max(on_hsdpa) < min(on_lte))
    yield from _energies(draws, "6.4", part="figure6", where="with every technology")


def _content_size(draws: Draws) -> Iterator[Claim]:
    per_gb: dict[tuple[str, str], list[float]] = {}
    for case, measure, value in series.figure(draws, "figure7"):
        per_gb.setdefault((case.line, measure), []).append(value.mean / float(case.x))
    bend = 100 * max(max(values) / min(values) - 1 for values in per_gb.values())
    text = "Time and energy are proportional to the content size"
    yield _in_words("6.5", text, ours=f"to within {bend:.4f}%", holds=bend < 0.1)


def _fading(draws: Draws) -> Iterator[Claim]:
    steady = draws.cases("figure8", "0.5-LSSO, NoFading")
    staged = series.figure(draws, "figure9")
    least_m = steady[0].x
    dopplers_hz = dict.fromkeys(case.row for case in steady)
    stated = ((TIME, "time", 25), (ENERGY, "energy", 15))
    for doppler_hz, (measure, name, bound) in itertools.product(dopplers_hz, stated):
        subject = f"Fading's share of the {name}"
        at = f"at {doppler_hz:g} Hz"
        share_by_m = {
            case.x: draws.percent_below(case, case._replace(line="0.5-LSSO, Fading"), measure)
            for case in steady
            if case.row == doppler_hz
        }
        yield Claim(
            "6.6",
            f"{subject}, m = {least_m:g}, {at}",
            paper=f"within {bound}%",
            ours=_percent(share_by_m[least_m]),
            verdict=_holds(abs(share_by_m[least_m].mean) <= bound),
        )
        worst_m = max(share_by_m, key=lambda m: abs(share_by_m[m].mean))
        yield Claim(
            "6.6",
            f"{subject} {at} is highest for",
            paper="small m",
            ours=f"m = {worst_m:g}",
            verdict=_holds(worst_m == least_m),
        )
        for how in ("forecast", "foresight"):
            wanted = (doppler_hz, f"0.5-LSSO, {how}", measure)
            means = [p.value.mean for p in staged if (p.case.row, p.case.line, p.measure) == wanted]
            yield _in_words(
                "6.6",
                f"{subject} {at} falls with each K, planned on {how}",
                ours=", ".join(f"{rounded(mean, 0):.0f}%" for mean in means),
                holds=all(a > b for a, b in itertools.pairwise(means)),
            )


def as_markdown(claims: Sequence[Claim]) -> str:
    header = [field.capitalize() for field in Claim._fields]
    rows = [header, ["---"] * len(header), *claims]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
