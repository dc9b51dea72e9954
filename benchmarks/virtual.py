"""Virtual time: whether it agrees with real time and with itself, how far it goes, and what it costs."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks._runs import Run, emulate, scenario, section, table, verdict, yes
from benchmarks.steady import scenarios as steady_scenarios
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario

_REPEATS = 3
_BACKENDS = ("veth", "wifi")


def measure(work: Path) -> str:
    return section(
        "Virtual time",
        *_default(work),
        *_agreement(work),
        *_repeatability(work),
        *_large_groups(work),
        *_growth(work),
    )


def _virtual(chosen: Scenario, backend: str) -> Scenario:
    return chosen.model_copy(update={"backend": backend, "time": "virtual"})


def _default(work: Path) -> list[str]:
    places = {"veth, real": scenario()} | {f"{b}, virtual": _virtual(scenario(), b) for b in _BACKENDS}
    runs: dict[str, list[Run]] = {place: [] for place in places}
    for repeat in range(_REPEATS):  # in turns, so that a change in the machine's speed hits all alike
        for index, (place, chosen) in enumerate(places.items()):
            runs[place].append(emulate(work, f"default-{index}-{repeat}", chosen))
    walls_s = {place: median(run.wall_s for run in repeats) for place, repeats in runs.items()}
    ratios = {place: wall_s / walls_s["veth, real"] for place, wall_s in walls_s.items()}
    rows = []
    for place, repeats in runs.items():
        all_valid = all(run.result.valid for run in repeats)
        worst = max((run.time_error for run in repeats), key=abs)
        rows.append((place, yes(all_valid), f"{worst:+.2%}", f"{walls_s[place]:.1f}", f"{ratios[place]:.2f}"))
    close = all(run.result.valid and abs(run.time_error) < 0.005 for run in runs["wifi, virtual"])
    return [
        f"**What virtual time costs.** The default scenario runs {_REPEATS} times in each way. The wall time "
        "is the median, and the last column divides it by that of real time.",
        table(("Backend, time", "Valid", "Worst error", "Wall time (s)", "Over real time's"), rows),
        f"There are three targets on `wifi`: a valid run within 0.5% of the model ({verdict(close)}), at "
        f"most 4 times the wall time of real time ({verdict(ratios['wifi, virtual'] <= 4)}), and at most 2 "
        f"times ({verdict(ratios['wifi, virtual'] <= 2)}).",
    ]


def _agreement(work: Path) -> list[str]:
    scenarios = steady_scenarios() | {"default, `stream`": scenario({"scheduler": "stream"})}
    for name in ("lossy", "traces", "fading", "failures", "two-groups"):
        scenarios[f"`{name}`"] = load_scenario(name, {"backend": "veth", "time": "real"})
    rows = []
    gaps = []
    for index, (title, chosen) in enumerate(scenarios.items()):
        tries = [emulate(work, f"agree-{index}-real-{repeat}", chosen) for repeat in range(_REPEATS)]
        virtual = emulate(work, f"agree-{index}-virtual", _virtual(chosen, "veth"))
        if not (real := [run for run in tries if run.result.valid]):
            rows.append((title, "none was valid", f"{virtual.time_s:.3f}", "-", "-"))
            continue
        times_s = sorted(run.time_s for run in real)
        time_gap = virtual.time_s / median(times_s) - 1
        energy_gap = virtual.energy_j / median(run.energy_j for run in real) - 1
        gaps.append(max(abs(time_gap), abs(energy_gap)))
        spread = " / ".join(f"{time_s:.3f}" for time_s in times_s)
        rows.append((title, spread, f"{virtual.time_s:.3f}", f"{time_gap:+.2%}", f"{energy_gap:+.2%}"))
    return [
        f"**Whether real and virtual time agree**, on `veth`. Each scenario runs {_REPEATS} times in real "
        "time, and once in virtual time. Of the real runs, only the valid ones are listed. A gap is the "
        "virtual figure divided by the median of the real ones, minus one.",
        table(("Scenario", "Real (s)", "Virtual (s)", "Gap in time", "Gap in energy"), rows),
        f"{sum(gap < 0.01 for gap in gaps)} of {len(gaps)} scenarios agree within 1% in both time and energy "
        f"(the target is that all do: {verdict(max(gaps) < 0.01)}).",
    ]


def _repeatability(work: Path) -> list[str]:
    rows = []
    spreads = []
    for backend in _BACKENDS:
        chosen = _virtual(load_scenario("lossy"), backend)
        runs = [emulate(work, f"again-{backend}-{repeat}", chosen) for repeat in range(2)]
        with _loaded_host():
            runs.append(emulate(work, f"again-{backend}-loaded", chosen))
        times_s = [run.time_s for run in runs]
        spreads.append(max(times_s) / min(times_s) - 1)
        rows.append((backend, *(f"{run.time_s:.6f} s, {run.energy_j:.6f} J" for run in runs)))
    return [
        "**One seed, one result.** The scenario `lossy` runs twice on an idle host, and once while a busy "
        "loop loads each core.",
        table(("Backend", "Idle", "Idle again", "Loaded"), rows),
        f"The times differ by {max(spreads):.4%} at most (target 0.5%: {verdict(max(spreads) < 0.005)}).",
    ]


@contextlib.contextmanager
def _loaded_host() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            loop = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(loop.kill)
            os.sched_setaffinity(loop.pid, {core})  # or the kernel would move it out of the guest's way
        yield


def _drawn(work: Path, backend: str, *, count: int, size_mb: int) -> Run:
    chosen = scenario({"draw.stations": count, "content.size": f"{size_mb}MB"})
    return emulate(work, f"drawn-{backend}-{count}-{size_mb}", _virtual(chosen, backend))


def _large_groups(work: Path) -> list[str]:
    rows = []
    for backend, count in (("veth", 64), ("wifi", 30)):
        run = _drawn(work, backend, count=count, size_mb=100)
        met = run.result.valid and abs(run.time_error) < 0.01
        figures = (f"{run.time_s:.2f}", f"{run.time_error:+.2%}", f"{run.wall_s:.0f}")
        rows.append((backend, count, yes(run.result.valid), *figures, verdict(met)))
    return [
        "**Large groups**, drawn at the paper's rates, share 100 MB. The target is a valid run within 1%.",
        table(("Backend", "Stations", "Valid", "Time (s)", "Error", "Wall time (s)", "Target"), rows),
    ]


def _growth(work: Path) -> list[str]:
    runs = {
        (count, size_mb): _drawn(work, "veth", count=count, size_mb=size_mb)
        for count in (5, 50)
        for size_mb in (20, 200)
    }
    rows = [
        (
            count,
            size_mb,
            yes(run.result.valid),
            f"{run.time_error:+.2%}",
            f"{run.wall_s:.0f}",
            f"{run.memory_bytes / 1e9:.2f}",
        )
        for (count, size_mb), run in runs.items()
    ]
    tenfold = [((5, 20), (50, 20)), ((5, 200), (50, 200)), ((5, 20), (5, 200)), ((50, 20), (50, 200))]
    wall = max(runs[more].wall_s / runs[less].wall_s for less, more in tenfold)
    memory = max(runs[more].memory_bytes / runs[less].memory_bytes for less, more in tenfold)
    return [
        "**How the cost grows**, with random stations on `veth`. Memory is the peak of all the run's "
        "processes together.",
        table(("Stations", "MB", "Valid", "Error", "Wall time (s)", "Memory (GB)"), rows),
        f"Ten times the stations, or the bytes, take at most {wall:.1f} times the wall time and {memory:.1f} "
        f"times the memory (target 10: {verdict(max(wall, memory) <= 10)}).",
    ]
