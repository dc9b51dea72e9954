"""The tidy table of runs, and the means of its valid ones."""

import contextlib
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean

from analysis import figures
from testbed.sweep import store
from testbed.sweep.store import Outcome, Point, Saved
from topologies.errors import InputError
from topologies.readers import units

MEASURES = (
    "emulated_time_s", "emulated_energy_j", "emulated_first_byte_s",
    "model_time_s", "model_energy_j", "corrected_time_s", "corrected_energy_j",
)  # fmt: skip
STATUSES = ("ok", "invalid", "failed", "pending")
_UNITS: dict[str, Callable[[str], float]] = {
    "": float,
    "_bps": units.parse_rate,
    "_bytes": units.parse_size,
    "_s": units.parse_duration,
    "_share": units.parse_fraction,
}


@dataclass(frozen=True)
class Cell:
    """The runs at one point of the grid."""

    values: dict[str, str]
    runs: list[tuple[Point, Outcome]]

    def count(self, status: str) -> int:
        return sum(outcome.status == status for _, outcome in self.runs)

    def samples(self, measure: str) -> dict[int, float]:
        """The independent samples: one for each seed, or with a single seed one for each repeat.

        Repeats of one seed meet the same stations; counting them apart would make intervals too narrow.
        """
        by_seed = len({point.seed for point, _ in self.runs}) > 1 or not measure.startswith("emulated")
        # The model is taken over the same runs as the emulation, so that the two can be compared.
        only_valid = measure.startswith("emulated") or self.count("ok")
        groups = defaultdict(list)
        for point, outcome in self.runs:
            value = getattr(outcome, measure)
            if value is not None and (outcome.status == "ok" or not only_valid):
                groups[point.seed if by_seed else point.repeat].append(value)
        return {key: fmean(values) for key, values in groups.items()}

    def mean(self, measure: str) -> tuple[float, float]:
        """With the half-width of its 95% interval; NaN where there is none."""
        return figures.mean_ci(self.samples(measure).values())


def cells(saved: Saved) -> dict[tuple[str, ...], Cell]:
    found: dict[tuple[str, ...], Cell] = {}
    for point, outcome in saved.rows():
        found.setdefault(tuple(point.values.values()), Cell(point.values, [])).runs.append((point, outcome))
    return found


def numbers(labels: Sequence[str]) -> tuple[str, dict[str, float]]:
    """The unit and the number of each label, if they all are numbers or quantities of one kind."""
    for unit, parse in _UNITS.items():
        with contextlib.suppress(ValueError, InputError):
            values = {label: parse(label) for label in labels}
            if all(map(math.isfinite, values.values())):
                return unit, values
    return "", {}


def tally(saved: Saved) -> str:
    """Such as `24 runs by emulation on veth in real time: 23 ok, 1 invalid`."""
    outcomes = [outcome for _, outcome in saved.rows()]
    counts = Counter(outcome.status for outcome in outcomes)
    backends = sorted({outcome.backend_used or "model" for outcome in outcomes} - {"model"})
    # An outcome that names no time is older than virtual time.
    times = sorted({o.time_used or "real" for o in outcomes if o.backend_used in backends})
    where = f" on {' and '.join(backends)} in {' and '.join(times)} time" if backends else ""
    states = ", ".join(f"{number} {status}" for status, number in sorted(counts.items(), key=_in_order))
    return f"{len(outcomes)} run{'s' * (len(outcomes) > 1)} by {saved.design.by}{where}: {states}"


def _in_order(count: tuple[str, int]) -> int:
    return STATUSES.index(count[0])


def summary(saved: Saved) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of the means, for reading."""
    emulated, grid = saved.design.by == "emulation", cells(saved).values()
    shown = {"emulated_time_s": "emulated time (s)"} if emulated else {}
    shown["model_time_s"] = "model time (s)"
    if is_corrected(saved):
        shown["corrected_time_s"] = "corrected time (s)"
    if emulated:
        shown["emulated_energy_j"] = "emulated energy (J)"
    shown["model_energy_j"] = "model energy (J)"
    rows = [
        [
            *cell.values.values(),
            *(_written(*cell.mean(measure)) for measure in shown),
            ", ".join(f"{cell.count(status)} {status}" for status in STATUSES if cell.count(status)),
        ]
        for cell in grid
    ]
    return [*saved.design.axes, *shown.values(), "runs"], rows


def is_corrected(saved: Saved) -> bool:
    """Whether a shared wired segment holds back any run, so that the paper's model does not hold."""
    return any(outcome.corrected_time_s != outcome.model_time_s for _, outcome in saved.rows())


def _written(mean: float, half: float) -> str:
    if math.isnan(mean):
        return "-"
    decimals = 2 if mean >= 1 else 3
    return f"{mean:.{decimals}f}" + ("" if math.isnan(half) else f" ± {half:.{decimals}f}")


def write(saved: Saved) -> None:
    """runs.csv and means.csv. An axis of quantities gets a second column, of numbers in the base unit."""
    columns: dict[str, tuple[str, dict[str, object]]] = {}
    for axis, labels in saved.design.axes.items():
        unit, values = numbers(labels)
        columns[axis] = axis, {label: label for label in labels}
        if unit:
            columns[axis + unit] = axis, dict(values)
        elif values:  # as text, a negative number would be taken for a formula
            columns[axis][1].update({label: value for label, value in values.items() if value < 0})

    def place(values: dict[str, str]) -> list[object]:
        return [cell[values[axis]] for axis, cell in columns.values()]

    with store.whole(saved.folder / store.TABLE) as draft:
        rows = ([*place(p.values), p.seed, p.repeat, *o.model_dump().values()] for p, o in saved.rows())
        figures.write_csv(draft, [*columns, *store.COLUMNS], rows)
    with store.whole(saved.folder / store.MEANS) as draft:
        header = [*columns, *STATUSES, *(name + part for name in MEASURES for part in ("", "_ci95"))]
        means = (
            [*place(cell.values), *map(cell.count, STATUSES), *(x for m in MEASURES for x in cell.mean(m))]
            for cell in cells(saved).values()
        )
        figures.write_csv(draft, header, means)
