"""The key `emulation` of a result: how the emulation was made, and whether its figures can be trusted."""

import math
import statistics
from collections.abc import Iterator
from typing import Any

from analysis.placement.measured import Measured
from analysis.results import host
from analysis.results.assemble import environment
from analysis.results.record import Span

_MOST_QUEUED = 0.1  # for want of free phones, as a share of the download time
_MOST_OVERRUN = 0.1  # of the model's time, before the host's load is asked for the cause
_Z_95 = 1.96
_TWO_OF_EACH = [0.0, 0.0, 1.0, 1.0]  # Agresti and Coull's; else nothing but hits would show no error


def describe(measured: Measured, *, model_s: float) -> dict[str, Any]:
    """`model_s` is the model's mean time for the same requests."""
    case, script, outcomes = measured.case, measured.script, measured.outcomes
    copies = len(outcomes) * len(case.stations)
    verified = sum(outcome.verified for outcome in outcomes)
    losses = measured.losses()
    faults = list(_faults(measured, losses, wrong_copies=copies - verified, model_s=model_s))
    return {
        "backend": case.backend,
        "time": case.time,
        "valid": not faults,
        "warnings": faults,
        "copies": copies,
        "verified_copies": verified,
        "phones": sum(script.crews) * len(case.stations),
        "queued_s": statistics.fmean(outcome.queued_s for outcome in outcomes),
        "ci95": {
            "hit_ratio": _ci95([float(outcome.holder != "origin") for outcome in outcomes] + _TWO_OF_EACH),
            "download_time_s": _ci95([outcome.time_s for outcome in outcomes]),
        },
        "evictions": {site: measured.evictions(site) for site in script.sites},
        "wire_bytes": measured.wire_bytes(),
        "failures": losses,
        "flows": {when: measured.testbed[f"flows_{when}"][0]["rows"] for when in ("before", "after")},
        "environment": environment(measured.testbed["ready"][0]),
    }


def _faults(
    measured: Measured, losses: list[dict[str, object]], *, wrong_copies: int, model_s: float
) -> Iterator[str]:
    if wrong_copies:
        yield f"{wrong_copies} copies differ from the origin's"
    for loss in losses:
        if not loss["killed"]:
            yield f"the cache at {loss['cache']} was lost, though the case does not kill it; see logs/"
    waited_s = sum(outcome.time_s for outcome in measured.outcomes)
    if (share := sum(outcome.queued_s for outcome in measured.outcomes) / waited_s) > _MOST_QUEUED:
        yield f"{share:.0%} of the time went on waiting for free phones; raise demand.interval"
    played = Span(measured.start_s, measured.end_s)
    expected_s = model_s * len(measured.outcomes)
    if (
        2 * host.behind_s(measured.testbed["load"], played)
        > waited_s - expected_s
        > _MOST_OVERRUN * expected_s
    ):
        yield "the host could not keep up; try --time virtual"


def _ci95(samples: list[float]) -> float | None:
    """Half the width of the mean's confidence interval, as if the requests were independent."""
    return _Z_95 * statistics.stdev(samples) / math.sqrt(len(samples)) if len(samples) > 1 else None
