"""Load a scenario, change it, run it, and print what was measured beside the model.

    .venv/bin/python examples/run_from_python.py runs/from-python

It runs in virtual time, so it needs the guest kernel and no root.
"""

import argparse
from pathlib import Path

from testbed import api


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the scenario `lab` with one slower link.")
    parser.add_argument("out", type=Path, help="a new folder for the results")
    parser.add_argument("--size", default="20MB", help="how much the stations download")
    options = parser.parse_args()

    # The keys are those that `cproxy run --set` takes; docs/scenarios.md lists them.
    changes = {"content.size": options.size, "stations.sta1.wwan": "8Mbit/s"}
    scenario = api.load_scenario("lab", changes)

    result = api.run(scenario, options.out, time="virtual")

    # The result has the fields of result.json; docs/results.md explains them.
    for station in result.stations:
        print(f"{station.name} downloaded {station.wwan_bytes / 1e6:.2f} MB")
    time_s = result.download_time_s
    energy_j = result.energy_j
    print(f"download time: emulated {time_s.emulated:.2f} s, model {time_s.model:.2f} s")
    print(f"mean energy:   emulated {energy_j.emulated:.2f} J, model {energy_j.model:.2f} J")
    for warning in result.warnings:
        print(f"warning: {warning}")


if __name__ == "__main__":
    main()
