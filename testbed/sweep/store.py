"""A sweep's folder. sweep.json says what is to be run, and outcomes.jsonl gains a line with each run."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from testbed import version
from testbed.run import confine
from testbed.run import folder as folders
from topologies.errors import InputError
from topologies.scenario.paths import COPIES

FORMAT = 2  # its outcomes name their code. The release that wrote 1 would add to them without checking that
CODE_VERSION = version.code_version()  # what this process has loaded; the files may change later
DESIGN = "sweep.json"
OUTCOMES = "outcomes.jsonl"
TABLE = "runs.csv"
MEANS = "means.csv"
PAGE = "report.html"
PICTURES = ("plot.png", "plot.pdf")
_FILES = (DESIGN, OUTCOMES, TABLE, MEANS, PAGE, *PICTURES)
_OURS = (*_FILES, "runs", COPIES)

Quantity = Literal["time", "energy", "first_byte", "from_request", "from_request_energy"]
_one_or_more = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class Plot(BaseModel):
    """The axes that are neither `x` nor `panels` make the lines."""

    model_config = ConfigDict(extra="forbid")

    x: Annotated[list[str], _one_or_more] = []
    y: Annotated[list[Quantity], _one_or_more, Field(min_length=1, max_length=3)] = ["time", "energy"]
    panels: str | None = None
    relative_to: str | None = None


class Point(BaseModel):
    """Where one run lies in the sweep."""

    key: str  # a hash of all that decides the run, so that a changed run never passes as finished
    values: dict[str, str]  # the label of its value on each axis
    seed: int
    repeat: int
    model_kind: str | None = None  # the scenario's; release 0.1.0 did not record it

    @property
    def has_bound(self) -> bool:
        """Whether the model's figures are a bound, which says nothing of the policy's own result."""
        return self.model_kind not in (None, "prediction")


class Design(BaseModel):
    """What sweep.json holds: enough to make the table and the plot without the sweep file."""

    format: int = FORMAT
    name: str
    title: str
    description: str
    by: Literal["emulation", "model"]
    settings: dict[str, str]
    axes: dict[str, list[str]]
    plot: Plot
    points: list[Point]


class Outcome(BaseModel):
    """The fields are the table's columns, which docs/sweeps.md explains."""

    run: str
    status: Literal["ok", "invalid", "failed", "pending"]
    backend_used: str | None = None
    emulated_time_s: float | None = None
    emulated_energy_j: float | None = None
    emulated_first_byte_s: float | None = None
    model_time_s: float | None = None
    model_energy_j: float | None = None
    corrected_time_s: float | None = None
    corrected_energy_j: float | None = None
    time_error: float | None = None
    energy_error: float | None = None
    wwan_bytes: int | None = None
    backhaul_bytes: int | None = None
    hit_ratio: float | None = None
    host: str | None = None
    started_s: float | None = None
    took_s: float | None = None
    folder: str | None = None
    note: str = ""
    time_used: str | None = None
    from_request_time_s: float | None = None
    from_request_energy_j: float | None = None
    from_request_wwan_bytes: int | None = None
    code_version: str | None = None  # None: by release 0.1.0


COLUMNS = ("seed", "repeat", *Outcome.model_fields, "model_kind")


class Saved:
    """What a folder holds."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.attempts: dict[str, list[Outcome]] = {}
        self.code_version: str | None = None  # of the newest outcome
        file = folder / DESIGN
        try:
            self.design = Design.model_validate_json(file.read_bytes())
            file = folder / OUTCOMES
            for line in _whole_lines(file):
                self._add(Outcome.model_validate_json(line))
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}; name the folder of a sweep") from None
        except ValidationError as error:
            reason = error.errors()[0]["msg"]
            raise InputError(f"{file} is damaged ({reason}); restore it, or use another folder") from None
        if self.design.format > FORMAT:
            raise InputError(f"{folder} has sweep format {self.design.format}; upgrade cproxy-testbed")

    def rows(self) -> list[tuple[Point, Outcome]]:
        """Every run, with its latest outcome."""
        return [(point, self._latest(point)) for point in self.design.points]

    def _latest(self, point: Point) -> Outcome:
        if point.key not in self.attempts:
            return Outcome(run=point.key, status="pending")
        outcome = self.attempts[point.key][-1]
        if (
            outcome.status == "ok" and outcome.code_version != self.code_version
        ):  # as in files that were joined
            note = f"made by {code_name(outcome.code_version)}, and later runs by other code"
            return outcome.model_copy(update={"status": "invalid", "note": note})
        return outcome

    def _add(self, outcome: Outcome) -> None:
        self.attempts.setdefault(outcome.run, []).append(outcome)
        self.code_version = outcome.code_version

    def record(self, outcome: Outcome) -> None:
        confine.refuse_links(self.folder, [OUTCOMES])
        with (self.folder / OUTCOMES).open("a", encoding="utf-8") as file:
            file.write(outcome.model_dump_json() + "\n")
            if outcome.folder:  # an emulation is worth the wait for the disk
                file.flush()
                os.fsync(file.fileno())
        self._add(outcome)


def code_name(code_version: str | None) -> str:
    return f"{version.NAME} {code_version or '0.1.0'}"


def _whole_lines(file: Path) -> list[bytes]:
    """What follows the last line end was cut short, and does not count."""
    return file.read_bytes().split(b"\n")[:-1] if file.exists() else []


def earlier_attempts(folder: Path, design: Design) -> dict[str, list[Outcome]]:
    """What `folder` holds of this sweep. It may grow, but nothing that it measured may drop out of it."""
    confine.refuse_links(folder, [*_FILES, COPIES, *map(folders.draft_name, _FILES)])
    if not os.path.exists(folder / DESIGN):  # noqa: PTH110 (unlike Path.exists, it never raises)
        if taken := [name for name in (*_OURS, "result.json") if os.path.lexists(folder / name)]:
            raise InputError(f"{folder} holds {taken[0]}, which is not a sweep's; choose an empty --out")
        return {}
    attempts = Saved(folder).attempts
    keys = {point.key for point in design.points}
    if others := [key for key, tries in attempts.items() if key not in keys and tries[-1].status != "failed"]:
        raise InputError(
            f"{folder} holds {len(others)} runs that are not in this sweep, whose settings or input files "
            "differ; choose another --out, or remove that folder"
        )
    return attempts


@contextlib.contextmanager
def claim(folder: Path, design: Design) -> Iterator[Saved]:
    """Hold the folder for one sweep, new or resumed."""
    folders.make(folder)
    refusal = f"another sweep is writing to {folder}; wait, or choose another --out"
    with folders.locked(folder, refusal=refusal):
        earlier_attempts(folder, design)  # it refuses a folder that holds anything else
        with folders.handed_over(folder, _OURS):
            with folders.writing_to(folder):
                _prepare(folder, design)
            yield Saved(folder)


def _prepare(folder: Path, design: Design) -> None:
    with folders.whole(folder / DESIGN) as draft:
        draft.write_text(design.model_dump_json(), encoding="utf-8")
    with (folder / OUTCOMES).open("a+b") as outcomes:  # drop a last line that was cut short
        outcomes.seek(0)
        outcomes.truncate(outcomes.read().rfind(b"\n") + 1)
    for name in (TABLE, MEANS, PAGE, *PICTURES):  # they are made anew, and would be out of date
        (folder / name).unlink(missing_ok=True)


def refuse_links_to(attempt: Path) -> None:
    """`attempt` is the folder of one run, runs/NAME. A run alone would take it for the user's choice."""
    sweep_folder = attempt.parent.parent
    confine.refuse_links(sweep_folder, [attempt.relative_to(sweep_folder)])
