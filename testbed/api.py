"""The public Python API for runs. That for schedules is the package `scheduler`."""

from analysis.results.schema import Result, load_result
from testbed.run.launch import run
from topologies.errors import InputError, RunError
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario

__all__ = ["InputError", "Result", "RunError", "Scenario", "load_result", "load_scenario", "run"]
