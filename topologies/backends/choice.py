"""Finds a scenario's backend. Only that one is imported, since each brings its own Mininet."""

import importlib
from collections.abc import Sequence
from pathlib import Path

from topologies.backends.network import Network
from topologies.layout import CellLayout
from topologies.scenario.schema import Scenario


def network_for(scenario: Scenario, *, logs: Path, cells: Sequence[CellLayout] = ()) -> Network:
    backend = importlib.import_module(f"{__package__}.{scenario.backend}")
    kind: type[Network] = getattr(backend, f"{scenario.backend.title()}Network")
    return kind(scenario, logs=logs, cells=cells)
