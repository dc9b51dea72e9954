"""A sweep's folder. sweep.json says what is to be run, and outcomes.jsonl gains a line with each run."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from testbed.run import folder as folders
from topologies.errors import InputError

FORMAT = 1
DESIGN, OUTCOMES, TABLE, MEANS, PAGE = "sweep.json", "outcomes.jsonl", "runs.csv", "means.csv", "report.html"
PICTURES = ("plot.png", "plot.pdf")
_OURS = (DESIGN, OUTCOMES, TABLE, MEANS, PAGE, *PICTURES, "runs")

Quantity = Literal["time", "energy", "first_byte"]
_one_or_more = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class Plot(BaseModel):
    """The axes that are neither `x` nor `panels` make the lines."""

    model_config = ConfigDict(extra="forbid")

    x: Annotated[list[str], _one_or_more] = []
    y: Annotated[list[Quantity], _one_or_more, Field(min_length=1, max_length=3)] = ["time", "energy"]
    panels: str | None = None
    relative_to: str | None = None


class Point(BaseModel):
    key: str  # a hash of all that decides the run, so that a changed run never passes as finished
    values: dict[str, str]
    seed: int
    repeat: int


class Design(BaseModel):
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


COLUMNS = ("seed", "repeat", *Outcome.model_fields)


class Saved:
    """What a folder holds."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.attempts: dict[str, list[Outcome]] = {}
        file = folder / DESIGN
        try:
            self.design = Design.model_validate_json(file.read_bytes())
            file = folder / OUTCOMES
            # What follows the last line end was cut short, and does not count.
            for line in file.read_bytes().split(b"\n")[:-1] if file.exists() else ():
                outcome = Outcome.model_validate_json(line)
                self.attempts.setdefault(outcome.run, []).append(outcome)
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}; name the folder of a sweep") from None
        except ValidationError as error:
            reason = error.errors()[0]["msg"]
            raise InputError(f"{file} is damaged ({reason}); restore it, or use another folder") from None
        if self.design.format > FORMAT:
            raise InputError(f"{folder} has sweep format {self.design.format}; upgrade cproxy-testbed")

    def rows(self) -> list[tuple[Point, Outcome]]:
        """Every run, with its latest outcome."""
        return [
            (point, (self.attempts.get(point.key) or [Outcome(run=point.key, status="pending")])[-1])
            for point in self.design.points
        ]

    def record(self, outcome: Outcome) -> None:
        with (self.folder / OUTCOMES).open("a", encoding="utf-8") as file:
            file.write(outcome.model_dump_json() + "\n")
            if outcome.folder:  # an emulation is worth the wait for the disk
                file.flush()
                os.fsync(file.fileno())
        self.attempts.setdefault(outcome.run, []).append(outcome)


def earlier_attempts(folder: Path, design: Design) -> dict[str, list[Outcome]]:
    """What `folder` holds of this sweep. It may grow, but nothing that it measured may drop out of it."""
    if not os.path.exists(folder / DESIGN):  # noqa: PTH110 (unlike Path.exists, it never raises)
        if taken := [name for name in (*_OURS, "result.json") if os.path.lexists(folder / name)]:
            raise InputError(f"{folder} holds {taken[0]}, which is not a sweep's; choose an empty --out")
        return {}
    attempts, keys = Saved(folder).attempts, {point.key for point in design.points}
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
    with contextlib.ExitStack() as stack:
        try:
            stack.callback(os.close, lock := os.open(folder, os.O_RDONLY | os.O_DIRECTORY))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            earlier_attempts(folder, design)
            for name in _OURS:
                stack.callback(folders.hand_over, folder / name)
            with whole(folder / DESIGN) as draft:
                draft.write_text(design.model_dump_json(), encoding="utf-8")
            with (folder / OUTCOMES).open("a+b") as outcomes:
                outcomes.seek(0)
                outcomes.truncate(outcomes.read().rfind(b"\n") + 1)
            for name in (TABLE, MEANS, PAGE, *PICTURES):  # they are made anew, and would be out of date
                (folder / name).unlink(missing_ok=True)
        except BlockingIOError:
            raise InputError(f"another sweep is writing to {folder}; wait, or choose another --out") from None
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}; choose another --out") from None
        yield Saved(folder)


@contextlib.contextmanager
def whole(path: Path) -> Iterator[Path]:
    """A draft to write to, which becomes `path` only when it is complete."""
    draft = path.with_name(f".draft-{path.name}")
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
