"""Holds the runs that a test has made against the invariants."""

from analysis.results.invariants import violations
from analysis.results.record import Record
from analysis.results.schema import load_result
from topologies.scenario.curves import link_curves


def check_runs(under, since_ns=0):
    """Every run under that folder which ended since that time."""
    for file in under.rglob("result.json"):
        if file.stat().st_mtime_ns >= since_ns and (file.parent / "events" / "testbed.jsonl").exists():
            result = load_result(file)
            record = Record(file.parent, result.scenario)
            broken = violations(result, record, link_curves(result.scenario))
            assert not broken, f"{file}: {broken}"  # pytest shows no values for an assert in a helper
