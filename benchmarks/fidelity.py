"""The error of the emulation against the model, over random groups."""

import os
import random
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean, median, quantiles
from typing import NamedTuple

from analysis import model
from analysis.report import gap
from analysis.results.schema import Figure
from benchmarks._runs import Run, emulate, scenario, section, table, valid, verdict

_GROUPS = 30
_DURATION_S = 5.0
_MOST_AT_ONCE = 4  # for the memory's sake


class _Series(NamedTuple):
    backend: str
    time: str
    rate_scale: float
    median_target: float

    @property
    def title(self) -> str:
        return f"{self.backend}, {self.time}"


_SERIES = (
    _Series(backend="wifi", time="virtual", rate_scale=1, median_target=0.003),
    _Series(backend="veth", time="virtual", rate_scale=1, median_target=0.003),
    _Series(backend="veth", time="real", rate_scale=0.25, median_target=0.015),
)


def _run(work: Path, series: _Series, seed: int) -> Run:
    settings = {
        "backend": series.backend,
        "time": series.time,
        "rate_scale": series.rate_scale,
        "draw.stations": random.Random(seed).randint(2, 20),
        "seed": seed,
        "content.size": "100MB",
    }
    size_kb = round(1e5 * _DURATION_S / model.model_only(scenario(settings)).download_time_s)
    chosen = scenario({**settings, "content.size": f"{size_kb}kB"})
    return emulate(work, f"{series.backend}-{series.time}-{seed}", chosen)


def _runs(work: Path, series: _Series) -> list[Run]:
    at_once = min(len(os.sched_getaffinity(0)), _MOST_AT_ONCE) if series.time == "virtual" else 1
    with ThreadPoolExecutor(at_once) as pool:
        return list(pool.map(lambda seed: _run(work, series, seed), range(1, _GROUPS + 1)))


def _row(series: _Series, runs: Sequence[Run], quantity: str, figures: Sequence[Figure]) -> list[str]:
    errors = [figure.error for figure in figures if figure.error is not None]
    assert len(errors) == len(runs)  # all runs count
    spread = [min(errors), *quantiles(errors, n=4), max(errors)]
    size = median(map(abs, errors))
    return [
        series.title,
        f"{series.rate_scale:g}",
        valid(runs),
        quantity,
        " / ".join(f"{error:+.2%}" for error in spread),
        f"{size:.2%}",
        f"{series.median_target:.1%}: {verdict(size < series.median_target)}",
    ]


def measure(work: Path) -> str:
    rows = []
    breakdowns = []
    for series in _SERIES:
        runs = _runs(work, series)
        rows.append(_row(series, runs, "time", [run.result.download_time_s for run in runs]))
        rows.append(_row(series, runs, "energy", [run.result.energy_j for run in runs]))
        gaps = [gap.breakdown(run.record, run.result) for run in runs]
        means_ms = {part: 1000 * fmean(each.get(part, 0) for each in gaps) for part in gaps[0]}
        breakdowns.append((series.title, *(f"{mean_ms:+.1f}" for mean_ms in means_ms.values())))
    header = ("Backend, time", "Rate scale", "Valid", "Error in", "Least / quartiles / most", "Median size")
    return section(
        "Fidelity",
        f"How close is the emulation to the model? This runs {_GROUPS} random groups of 2 to 20 stations "
        "with `lsso`, at the paper's LTE and 802.11n rates. Each content is sized so that the model gives "
        f"{_DURATION_S:g} s. All runs count, valid or not. The median size is the median of the errors "
        "without their signs, and the target is for that figure.",
        table((*header, "Target"), rows),
        "Where the difference in time comes from: the mean of [each part of the "
        "gap](reports.md#where-the-gap-to-the-model-went), in milliseconds.",
        table(("Backend, time", *means_ms), breakdowns),
    )
