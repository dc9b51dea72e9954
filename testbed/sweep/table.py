"""The tidy table of runs, and the means of its valid ones."""

import contextlib
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from analysis import figures
from testbed.run import folder as folders
from testbed.sweep import store
from testbed.sweep.store import Outcome, Point, Saved
from topologies.errors import InputError
from topologies.readers import units

MEASURES = (
    "emulated_time_s",
    "emulated_energy_j",
    "emulated_first_byte_s",
    "model_time_s",
    "model_energy_j",
    "corrected_time_s",
    "corrected_energy_j",
    "from_request_time_s",
    "from_request_energy_j",
    "from_request_wwan_bytes",
)
BOUND_NOTE = (
    "A bound is not the policy's result. It is that of the ideal streaming or direct schedule, and the "
    "policy may take far longer. Only an emulation shows what the policy does."
)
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

    @property
    def point(self) -> Point:
        """The first run's. The others differ only in their seed and repeat."""
        return self.runs[0][0]

    def count(self, status: str) -> int:
        return sum(outcome.status == status for _, outcome in self.runs)

    def samples(self, measure: str) -> dict[int, float]:
        """The independent samples: one for each seed, or with a single seed one for each repeat.

        Repeats of one seed meet the same stations; counting them apart would make intervals too narrow.
        """
        emulated = not _is_modelled(measure)
        by_seed = not emulated or len({point.seed for point, _ in self.runs}) > 1
        # The model is taken over the same runs as the emulation, so that the two can be compared.
        only_valid = emulated or self.count("ok") > 0
        groups = defaultdict(list)
        for point, outcome in self.runs:
            value = getattr(outcome, measure)
            if value is not None and (outcome.status == "ok" or not only_valid):
                groups[point.seed if by_seed else point.repeat].append(value)
        return {key: fmean(values) for key, values in groups.items()}

    def mean(self, measure: str) -> tuple[float, float]:
        """With the half-width of its 95% interval; NaN where there is none."""
        return figures.mean_ci(self.samples(measure).values())


def _is_modelled(measure: str) -> bool:
    return measure.startswith(("model", "corrected"))


def cells(saved: Saved) -> dict[tuple[str, ...], Cell]:
    """By the labels of the axes."""
    found: dict[tuple[str, ...], Cell] = {}
    for point, outcome in saved.rows():
        cell = found.setdefault(tuple(point.values.values()), Cell(point.values, runs=[]))
        cell.runs.append((point, outcome))
    return found


class Numbers(NamedTuple):
    """An axis's labels, read as numbers."""

    suffix: str  # names the base unit, such as "_bps"; empty for plain numbers
    by_label: dict[str, float]


def numbers(labels: Sequence[str]) -> Numbers:
    """Empty, unless the labels all are numbers or quantities of one kind."""
    for suffix, parse in _UNITS.items():
        with contextlib.suppress(ValueError, InputError):
            by_label = {label: parse(label) for label in labels}
            if all(map(math.isfinite, by_label.values())):
                return Numbers(suffix, by_label)
    return Numbers("", {})


def tally(saved: Saved) -> str:
    """Such as `24 runs by emulation on veth in real time: 23 ok, 1 invalid`."""
    outcomes = [outcome for _, outcome in saved.rows()]
    backends = sorted({outcome.backend_used or "model" for outcome in outcomes} - {"model"})
    # An outcome that names no time is older than virtual time.
    times = sorted({o.time_used or "real" for o in outcomes if o.backend_used in backends})
    where = f" on {' and '.join(backends)} in {' and '.join(times)} time" if backends else ""
    runs = "runs" if len(outcomes) > 1 else "run"
    return f"{len(outcomes)} {runs} by {saved.design.by}{where}: {_by_status(outcomes)}"


def _by_status(outcomes: Sequence[Outcome]) -> str:
    counts = Counter[str](outcome.status for outcome in outcomes)
    return ", ".join(f"{counts[status]} {status}" for status in STATUSES if counts[status])


def summary(saved: Saved) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of the means, for reading."""
    emulated = saved.design.by == "emulation"
    shown = {"emulated_time_s": "emulated time (s)"} if emulated else {}
    shown["model_time_s"] = "model time (s)"
    if is_corrected(saved):
        shown["corrected_time_s"] = "corrected time (s)"
    if emulated:
        shown["emulated_energy_j"] = "emulated energy (J)"
    shown["model_energy_j"] = "model energy (J)"
    if emulated:
        shown["from_request_time_s"] = "from request (s)"
    rows = []
    for cell in cells(saved).values():
        means = [_written(cell, measure) for measure in shown]
        counts = _by_status([outcome for _, outcome in cell.runs])
        rows.append([*cell.values.values(), *means, counts])
    return [*saved.design.axes, *shown.values(), "runs"], rows


def is_corrected(saved: Saved) -> bool:
    """Whether the corrected model differs from the paper's in any run."""
    return any(outcome.corrected_time_s != outcome.model_time_s for _, outcome in saved.rows())


def bound_note(saved: Saved) -> str | None:
    """Explain the label "bound", if the sweep has any or may have."""
    if any(point.has_bound for point in saved.design.points):
        return BOUND_NOTE
    if any(point.model_kind is None for point in saved.design.points):
        return (
            "For stream, adaptive, microcast and your own policies, the model is only a bound. This sweep "
            "does not record which runs those are; give its command again to label them."
        )
    return None


def _written(cell: Cell, measure: str) -> str:
    mean, half = cell.mean(measure)
    if math.isnan(mean):
        return "-"
    decimals = 2 if mean >= 1 else 3
    interval = "" if math.isnan(half) else f" ± {half:.{decimals}f}"
    label = " (bound)" if cell.point.has_bound and _is_modelled(measure) else ""
    return f"{mean:.{decimals}f}{interval}{label}"


class _Column(NamedTuple):
    """One that says where in the grid a row lies."""

    axis: str
    by_label: Mapping[str, object]


def write(saved: Saved) -> None:
    """runs.csv and means.csv."""
    columns = _axis_columns(saved.design)

    def place(values: dict[str, str]) -> list[object]:
        return [column.by_label[values[column.axis]] for column in columns.values()]

    runs = [
        [*place(point.values), point.seed, point.repeat, *outcome.model_dump().values(), point.model_kind]
        for point, outcome in saved.rows()
    ]
    with folders.whole(saved.folder / store.TABLE) as draft:
        figures.write_csv(draft, [*columns, *store.COLUMNS], runs)

    header = [*columns, *STATUSES]
    for measure in MEASURES:
        header += [measure, f"{measure}_ci95"]
    means = []
    for cell in cells(saved).values():
        row = [*place(cell.values), *map(cell.count, STATUSES)]
        for measure in MEASURES:
            row += cell.mean(measure)
        means.append([*row, cell.point.model_kind])
    with folders.whole(saved.folder / store.MEANS) as draft:
        figures.write_csv(draft, [*header, "model_kind"], means)


def _axis_columns(design: store.Design) -> dict[str, _Column]:
    """By name. An axis of quantities gets a second column, of numbers in the base unit."""
    columns = {}
    for axis, labels in design.axes.items():
        suffix, values = numbers(labels)
        written: dict[str, object] = {label: label for label in labels}
        if not suffix:  # as text, a negative number would be taken for a formula
            written |= {label: value for label, value in values.items() if value < 0}
        columns[axis] = _Column(axis, written)
        if suffix:
            columns[axis + suffix] = _Column(axis, values)
    return columns
