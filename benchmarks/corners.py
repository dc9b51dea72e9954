"""Whether what the limits allow does run: scenarios from their corners, in virtual time."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import _corners
from benchmarks._runs import Run, emulate, section, table, verdict

_SEEDS = range(40)
_AT_ONCE = 2  # runs in virtual time cannot disturb each other
_MOST_BYTES = 2_000_000
_FAULTS = (
    "These failed, or were not valid for the reason given. The group's own messages crowd a WLAN of "
    "100 kbit/s or less, so such a link is hard to measure."
)


def measure(work: Path) -> str:
    runs: dict[int, Run] = {}
    reasons: dict[int, str] = {}

    def play(seed: int) -> None:
        chosen = _corners.draw(seed, most_bytes=_MOST_BYTES)
        virtual = chosen.model_copy(update={"backend": "veth", "time": "virtual"})
        try:
            runs[seed] = emulate(work, f"corner-{seed}", virtual)
        except RuntimeError as error:
            reasons[seed] = str(error).strip().rpartition("\n")[2]

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        list(pool.map(play, _SEEDS))
    too_soon = [run for run in runs.values() if run.time_s < _corners.least_time_s(run.result.scenario)]
    invalid = {seed: run.result.warnings[0] for seed, run in runs.items() if not run.result.valid}
    rows = [
        ("Ended with verified files", f"{len(runs)} of {len(_SEEDS)}", f"all: {verdict(not reasons)}"),
        ("Ended sooner than the links allow", len(too_soon), f"none: {verdict(not too_soon)}"),
        ("Valid", f"{len(runs) - len(invalid)} of {len(runs)}", ""),
    ]
    said = sorted((invalid | reasons).items())
    listed = [f"- Seed {seed}: {reason.replace(_corners.PADDING, '')}" for seed, reason in said]
    return section(
        "The corners of the limits",
        "Does every scenario that [the limits](scenarios.md#limits) allow run? Each of these is drawn from a "
        "seed, with every setting either ordinary or at one of its limits: the number of stations, their "
        "rates and loss, the wires' rates and delays, the stages and the events. All copies together are "
        f"{_MOST_BYTES / 1e6:g} MB at most, so the limit on size is not tried. The runs are in virtual "
        "time. Each link is allowed a head start of one packet.",
        table(("", "Runs", "Target"), rows),
        *([_FAULTS, "\n".join(listed)] if listed else []),
    )
