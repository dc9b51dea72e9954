"""Five fixed scenarios against the model, and what one run costs."""

from pathlib import Path
from statistics import median

from benchmarks._runs import Run, emulate, scenario, section, table, valid, verdict
from topologies.scenario.schema import Scenario

_REPEATS = 3


def _span(errors: list[float]) -> str:
    return f"{min(errors):+.1%} to {max(errors):+.1%}"


def scenarios() -> dict[str, Scenario]:
    return {
        "default": scenario(),
        "2 stations, 25 MB": scenario({"content.size": "25MB"}, [(30, 100), (20, 60)]),
        "default, α = 0.3, 70 MB": scenario({"alpha": 0.3, "content.size": "70MB"}),
        "5 slow stations, 8 MB": scenario(
            {"content.size": "8MB"}, [(7, 24), (4, 36), (3, 18), (2, 54), (1, 12)]
        ),
        "10 stations, 800 Mbit/s of WWAN, 300 of WLAN, 200 MB": scenario(
            {"content.size": "200MB"}, [(80, 300)] * 10
        ),
    }


def _energy_error(run: Run) -> float:
    return run.result.energy_j.error or 0.0


def _row(title: str, repeats: list[Run]) -> list[str]:
    return [
        title,
        f"{median(run.time_s for run in repeats):.2f}",
        _span([run.time_error for run in repeats]),
        _span([_energy_error(run) for run in repeats]),
        valid(repeats),
    ]


def measure(work: Path) -> str:
    runs: dict[str, list[Run]] = {
        title: [emulate(work, f"{index}-{repeat}", chosen) for repeat in range(_REPEATS)]
        for index, (title, chosen) in enumerate(scenarios().items())
    }
    rows = [_row(title, repeats) for title, repeats in runs.items()]
    all_runs = [run for repeats in runs.values() for run in repeats]
    worst_time = max(abs(run.time_error) for run in all_runs)
    worst_energy = max(abs(_energy_error(run)) for run in all_runs)
    default, *_, fast = runs.values()
    wall_s = max(run.wall_s for run in default)
    large = emulate(work, "large", scenario({"content.size": "1GB"}, [(300, 600)] * 3))
    memory_mb = large.station_memory_mb
    targets = [
        ("Time within 3% of the model", f"{worst_time:.1%} at worst", verdict(worst_time < 0.03)),
        ("Energy within 5% of the model", f"{worst_energy:.1%} at worst", verdict(worst_energy < 0.05)),
        (
            "The default run takes under 25 s, from command to prompt",
            f"{wall_s:.1f} s at worst",
            verdict(wall_s < 25),
        ),
        ("The ten fast stations stay valid", valid(fast), verdict(all(run.result.valid for run in fast))),
        (
            "A station stays under 80 MB with 1 GB of content",
            f"{memory_mb:.0f} MB at its peak",
            verdict(memory_mb < 80),
        ),
    ]
    return section(
        "Steady links",
        f"How close is real time to the model, when the rates do not change? Each scenario runs {_REPEATS} "
        "times with `lsso`.",
        table(("Scenario", "Median time (s)", "Error in time", "Error in energy", "Valid"), rows),
        table(("Target", "Measured", ""), targets),
    )
