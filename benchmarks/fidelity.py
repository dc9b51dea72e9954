"""The error of the emulation against the model, over random groups."""

import random
from pathlib import Path
from statistics import fmean, median, quantiles

from benchmarks._runs import Run, emulate, scenario, section, table, valid, verdict
from testbed import model
from testbed.report import gap

_GROUPS = 30
_RATE_SCALE = 0.25
_DURATION_S = 5.0


def _run(work: Path, seed: int) -> Run:
    count = random.Random(seed).randint(2, 20)
    settings = {"draw.stations": count, "seed": seed, "rate_scale": _RATE_SCALE, "content.size": "100MB"}
    size_kb = round(1e5 * _DURATION_S / model.model_only(scenario(settings)).download_time_s)
    return emulate(work, str(seed), scenario({**settings, "content.size": f"{size_kb}kB"}))


def measure(work: Path) -> str:
    runs = [_run(work, seed) for seed in range(1, _GROUPS + 1)]
    rows = []
    for title, figure in (("Time", "download_time_s"), ("Energy", "energy_j")):
        errors = [getattr(run.result, figure).error for run in runs]
        sizes = sorted(map(abs, errors))
        spread = " / ".join(f"{error:+.2%}" for error in (min(errors), *quantiles(errors, n=4), max(errors)))
        met = median(sizes) < 0.015 and sizes[-1] < 0.04
        rows.append((title, spread, f"{median(sizes):.2%}", f"{sizes[-1]:.2%}", verdict(met)))
    gaps = [gap.breakdown(run.record, run.result) for run in runs]
    parts = ", ".join(
        f"{name} {1000 * fmean(each.get(name, 0) for each in gaps):+.0f} ms" for name in gaps[0]
    )
    return section(
        "Fidelity",
        f"{_GROUPS} groups of 2 to 20 stations, drawn from the paper's LTE and 802.11n channels at "
        f"`--rate-scale {_RATE_SCALE}`, with `lsso`. Each content is sized so that the model gives "
        f"{_DURATION_S:g} s. All runs count; {valid(runs)} were valid. The target is a median error under "
        "1.5% and a worst under 4%.",
        table(("", "Least / quartiles / most", "Median size", "Worst size", "Target"), rows),
        f"The mean gap in time, by the report's breakdown: {parts}.",
    )
