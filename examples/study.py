"""A study from Python: emulate a grid of runs, gather them in a pandas table, and plot it.

    .venv/bin/pip install -e '.[study]'
    .venv/bin/python examples/study.py runs/study

It runs in virtual time, so it needs the guest kernel and no root. A second call reuses finished runs.
"""

import argparse
from pathlib import Path

import pandas as pd

from testbed import api


def measure(scheduler: str, stations: int, size: str, out: Path) -> dict[str, object]:
    """One row of the table."""
    folder = out / f"{scheduler}-{stations}-{size}"
    if not (folder / "result.json").exists():
        changes = {"scheduler": scheduler, "draw.stations": stations, "content.size": size}
        api.run(api.load_scenario("default", changes), folder, time="virtual")
    result = api.load_result(folder)
    return {
        "scheduler": scheduler,
        "stations": stations,
        "emulated_s": result.download_time_s.emulated,
        "model_s": result.download_time_s.model,
        "energy_j": result.energy_j.emulated,
        "valid": result.valid,
        "backend": result.backend,
        "time": result.time,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="The download time of one drawn group of each size.")
    parser.add_argument("out", type=Path, help="the folder for the runs, the table and the plot")
    parser.add_argument("--schedulers", nargs="+", default=["lsso", "stream"])
    parser.add_argument("--stations", nargs="+", type=int, default=[2, 4, 8])
    parser.add_argument("--size", default="20MB")
    options = parser.parse_args()

    grid = [(scheduler, count) for scheduler in options.schedulers for count in options.stations]
    table = pd.DataFrame(measure(scheduler, count, options.size, options.out) for scheduler, count in grid)
    print(table.round(3).to_string(index=False))
    table.to_csv(options.out / "study.csv", index=False)

    lines = table[table.valid].pivot(index="stations", columns="scheduler", values="emulated_s")
    axes = lines.plot(marker="o", ylabel="download time (s)", ylim=0, xticks=options.stations, grid=True)
    axes.set_title(f"{options.size} on the backend {table.backend[0]}, in virtual time")
    axes.legend(loc="lower left")
    axes.figure.savefig(options.out / "study.png")


if __name__ == "__main__":
    main()
