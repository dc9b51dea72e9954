"""`stream` and stages against one plan: on steady links, after a cut, and on measured traces."""

import os
import random
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from analysis import model
from benchmarks._runs import Run, emulate, scenario, section, table, valid, verdict
from topologies.readers.options import Options
from topologies.readers.traces import read_trace
from topologies.scenario.curves import link_curves

_GHENT_VARIABLE = "CPROXY_GHENT"
_DRAWS = 10
_GHENT_SIZE = "100MB"
_POLICIES: dict[str, dict[str, object]] = {
    "lsso": {},
    **{f"lsso, K = {stages}": {"stages": stages} for stages in (2, 4, 8)},
    "stream": {"scheduler": "stream"},
}
_HEADER = ("Scheduler", "Time (s)", "Over the bound", "Energy (J)", "Cellular (MB)", "Valid")


def _bound_s(run: Run) -> float:
    chosen = run.result.scenario
    return model.plan_group(chosen, link_curves(chosen)).hindsight_bound_s()


def _over_bound(run: Run) -> float:
    return run.time_s / _bound_s(run) - 1


def _row(title: str, runs: Sequence[Run]) -> tuple[str, ...]:
    return (
        title,
        f"{median(run.time_s for run in runs):.2f}",
        f"{median(map(_over_bound, runs)):+.1%}",
        f"{median(run.energy_j for run in runs):.2f}",
        f"{median(run.cellular_mb for run in runs):.1f}",
        valid(runs),
    )


def _pair(work: Path, name: str, settings: dict[str, object]) -> tuple[list[Run], list[Run]]:
    def repeat(scheduler: str, times: int) -> list[Run]:
        chosen = scenario({**settings, "scheduler": scheduler})
        return [emulate(work, f"{name}-{scheduler}-{number}", chosen) for number in range(times)]

    return repeat("lsso", times=1), repeat("stream", times=3)


def _steady(work: Path) -> list[str]:
    lsso, stream = _pair(work, "steady", {})
    over = median(map(_over_bound, stream))
    gain = 1 - median(run.time_s for run in stream) / lsso[0].time_s
    return [
        f"**Steady links:** the default scenario. `stream` is {over:.1%} over the bound (target 4%: "
        f"{verdict(over < 0.04)}) and takes {gain:.0%} less time than `lsso` (target 20%: "
        f"{verdict(gain >= 0.2)}).",
        table(_HEADER, [_row("lsso", lsso), _row("stream", stream)]),
    ]


def _cut(work: Path) -> list[str]:
    event = {"at": "2s", "station": "sta1", "action": "wwan-rate", "rate": "6Mbit/s"}
    lsso, stream = _pair(work, "cut", {"events": [event]})
    over = median(map(_over_bound, stream))
    return [
        "**A tenfold cut:** the same, with the fastest WWAN cut from 60 to 6 Mbit/s after 2 s. "
        f"`stream` is {over:.1%} over the bound (target 10%: {verdict(over < 0.1)}).",
        table(_HEADER, [_row("lsso", lsso), _row("stream", stream)]),
    ]


def ghent_draw(logs: Sequence[Path], seed: int) -> dict[str, object]:
    """The default scenario's WLANs, and for each WWAN a log that starts at a random moment."""
    rng = random.Random(seed)
    settings: dict[str, object] = {"seed": seed, "content.size": _GHENT_SIZE}
    for index, log in enumerate(rng.sample(logs, 5)):
        offset_s = rng.uniform(0, read_trace(log, Options()).duration_s)
        settings |= {
            f"stations.{index}.wwan_trace": str(log),
            f"stations.{index}.wwan_trace_offset": f"{offset_s:.1f}s",
        }
    return settings


def _ghent(work: Path) -> list[str]:
    logs = sorted(Path(os.environ.get(_GHENT_VARIABLE, "")).absolute().glob("report_*.log"))
    if len(logs) < 5:
        return [
            f"**The Ghent traces:** not measured. Set `{_GHENT_VARIABLE}` to a folder with five or more logs."
        ]
    runs = {
        title: [
            emulate(work, f"ghent-{index}-{seed}", scenario({**ghent_draw(logs, seed), **policy}))
            for seed in range(1, _DRAWS + 1)
        ]
        for index, (title, policy) in enumerate(_POLICIES.items())
    }
    pairs = list(zip(runs["stream"], runs["lsso"], strict=True))
    gains = [1 - stream.time_s / lsso.time_s for stream, lsso in pairs]
    most = median(1 - _bound_s(stream) / lsso.time_s for stream, lsso in pairs)
    over = median(map(_over_bound, runs["stream"]))
    stations = [station for run in runs["stream"] for station in run.result.stations]
    links = [station.following["wwan"] for station in stations if "wwan" in station.following]
    return [
        "**The Ghent traces** are LTE rates measured by J. van der Hooft et al. "
        f"([where to get them](traces.md); `{_GHENT_VARIABLE}` names their folder). These logs were used: "
        f"{', '.join(log.stem.removeprefix('report_') for log in logs)}. In each of {_DRAWS} seeded draws, "
        f"five stations start at random moments of different logs, and share {_GHENT_SIZE} over the default "
        f"WLANs. In the median draw, `stream` takes {median(gains):.0%} less time than one `lsso` plan "
        f"(target 40%: {verdict(median(gains) >= 0.4)}). The saving ranges from {min(gains):.0%} to "
        f"{max(gains):.0%}, and the bound itself would save {most:.0%}. `stream` is {over:.1%} over the "
        f"bound (target 15%: {verdict(over < 0.15)}). Its median WWAN delivered "
        f"{median(link.ratio for link in links):.1%} of what the trace allows. K is the number of stages in "
        "which `lsso` plans. After an outage of half a second even `lsso` plans again, as after any "
        "failure.",
        table(_HEADER, [_row(title, each) for title, each in runs.items()]),
    ]


def measure(work: Path) -> str:
    return section(
        "Streaming and changing channels",
        "The scheduler `lsso` plans once, while `stream` shares during the download and follows the rates. "
        "Both run with α = 1, to save time. *The bound* is the least time that a group could achieve if it "
        "knew the future rates. On steady links, that is the [streaming "
        "bound](scheduling.md#the-streaming-bound). Figures are medians. Cellular bytes are the kernel's "
        "counts, with headers and control messages.",
        *_steady(work),
        *_cut(work),
        *_ghent(work),
    )
