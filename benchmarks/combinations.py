"""Whether the figures hold where features meet: seeded combinations, in virtual time."""

from pathlib import Path
from statistics import median

from analysis.results.invariants import violations
from benchmarks import _combinations
from benchmarks._runs import Run, emulate_all, section, table, verdict
from topologies.scenario.curves import link_curves

_SEEDS = range(100)
_LEAST_VALID = 97
_MOST_OVER_SOLO = 1.05
_MOST_BASELINE_ERROR = 0.03


def over_solo(run: Run, solo: Run) -> float:
    """The worst group's time over its time with `solo`, for the stations that got the content in both."""
    ratios = []
    for names in run.result.scenario.groups:
        pairs = [
            (shared.complete_s, alone.complete_s)
            for shared, alone in zip(run.result.stations, solo.result.stations, strict=True)
            if shared.name in names and shared.complete_s and alone.complete_s
        ]
        if pairs:
            ratios.append(max(shared_s for shared_s, _ in pairs) / max(alone_s for _, alone_s in pairs))
    return max(ratios, default=0.0)


def baseline_error(solo: Run) -> float:
    """The largest miss of the modelled baseline, in any group's time or energy."""
    figures = [group.from_request for group in solo.result.groups if group.from_request]
    return max(abs(each.saved(field) or 0) for each in figures for field in ("time_s", "energy_j"))


def measure(work: Path) -> str:
    runs = emulate_all(work, "case", [_combinations.draw(seed, work) for seed in _SEEDS])
    adaptive = [run for run in runs if run.result.scheduler == "adaptive"]
    twins = [run.result.scenario.model_copy(update={"scheduler": "solo"}) for run in adaptive]
    solos = emulate_all(work, "solo", twins)
    broken = [
        f"- Seed {run.result.seed}, `{run.result.scheduler}`: {violation}"
        for run in runs + solos
        for violation in violations(run.result, run.record, link_curves(run.result.scenario))
    ]
    invalid = [f"- Seed {run.result.seed}: {run.result.warnings[0]}" for run in runs if not run.result.valid]
    valid_count = len(runs) - len(invalid)
    ratios = [over_solo(run, solo) for run, solo in zip(adaptive, solos, strict=True)]
    errors = [baseline_error(solo) for solo in solos]
    misses = invalid + broken
    for solo, ratio, error in zip(solos, ratios, errors, strict=True):
        if ratio > _MOST_OVER_SOLO or error > _MOST_BASELINE_ERROR:
            events = ", ".join(event.action for event in solo.result.scenario.events) or "none"
            misses.append(
                f"- Seed {solo.result.seed}: `adaptive` took {ratio:.3f} times as long as `solo`, and the "
                f"baseline was {error:.1%} off. Its events: {events}"
            )
    rows = [
        ("Broken invariants", len(broken), f"none: {verdict(not broken)}"),
        ("Valid", f"{valid_count} of {len(runs)}", f"{_LEAST_VALID}: {verdict(valid_count >= _LEAST_VALID)}"),
        (
            f"The time of `adaptive` over that of `solo`, in {len(ratios)} cases: median / worst",
            f"{median(ratios):.2f} / {max(ratios):.3f}",
            f"{_MOST_OVER_SOLO}: {verdict(max(ratios) <= _MOST_OVER_SOLO)}",
        ),
        (
            "The error of the modelled baseline against those runs of `solo`: median / worst",
            f"{median(errors):.1%} / {max(errors):.1%}",
            f"{_MOST_BASELINE_ERROR:.0%}: {verdict(max(errors) <= _MOST_BASELINE_ERROR)}",
        ),
    ]
    return section(
        "Features in combination",
        "Do the figures hold where features meet? Each case is drawn from a seed. It has 2 to 5 stations "
        "with WWANs of 2 to 8 Mbit/s and a file of 2 or 3 MB, and any of these: LTE's delay, a shared cell, "
        "the air, WLAN loss, movement, failures, a latecomer, Wi-Fi Direct, a second group, a narrow "
        "backhaul and a failing CServer. The scheduler and the cache vary too. The runs are in virtual time, "
        "on `veth`, or on `wifi` for Wi-Fi Direct. Each is checked against "
        "[the invariants](results.md#invariants).",
        table(("", "Result", "Target"), rows),
        *(["These cases missed:", "\n".join(misses)] if misses else []),
    )
