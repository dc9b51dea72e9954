"""Programs that were written against a release keep working, wherever the code has moved since."""

import subprocess
import sys
from pathlib import Path

import pytest

from topologies.scenario.loading import load_scenario

ROOT = Path(__file__).parents[1]

# It uses every import path that the first release's manual and its `cproxy` script name.
PROGRAM = """
import sys
from pathlib import Path

import topologies.channels
import topologies.station_table
from scheduler import SCHEDULERS, Power, SchedulerError, Station, apportion, check_scheduler, evaluate
from scheduler import Chunk, Corner, Cost, front, schedule, solo_cost, streaming_bound
from testbed.api import InputError, Result, RunError, Scenario, load_scenario, run
from testbed.cli import main
from testbed.report.gap import breakdown
from testbed.results.record import Record
from testbed.results.schema import load_result

group = topologies.channels.draw_group(3, 1, wwan="hsdpa", wlan="11g")
group += topologies.station_table.read_stations("table.csv")
print(*sorted(chunk.station for chunk in schedule(group, 1000, "exact")))

result = load_result(sys.argv[1])
parts_s = breakdown(Record(Path(sys.argv[1]), result.scenario), result)
print(isinstance(result, Result), len(parts_s) > 0)
"""


@pytest.mark.parametrize("name", ["script.py", "analysis.py"])  # the second is now a package of ours too
def test_a_program_for_the_first_release(tmp_path, name):
    (tmp_path / name).write_text(PROGRAM)
    (tmp_path / "table.csv").write_text("name,wwan_mbps,wlan_mbps\nwatch,20,120\n")
    command = [sys.executable, name, ROOT / "tests/analysis/results/format-1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stdout == "sta1 sta2 sta3 watch\nTrue True\n", done.stderr


def test_a_bundled_scenario_opens_by_its_first_path():
    assert load_scenario(ROOT / "topologies/scenarios/traces.toml") == load_scenario("traces")
