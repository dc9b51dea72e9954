"""The public Python API for runs. That for schedules is the package `scheduler`."""

from testbed.results.schema import Result, load_result
from testbed.run.launch import run
from topologies.errors import InputError, RunError
from topologies.loading import load_scenario
from topologies.scenario import Scenario

__all__ = ["InputError", "Result", "RunError", "Scenario", "load_result", "load_scenario", "run"]
