"""From a file or a bundled name, and the user's overrides, to one checked `Case` and its demand."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from topologies.errors import InputError
from topologies.placement import drawn
from topologies.placement.demand import Demand, demand_of
from topologies.placement.schema import CORE, MAX_PAIRS, Case
from topologies.readers.names import on_disk
from topologies.readers.units import format_size
from topologies.scenario.loading import build, bundled_scenarios, read_keys
from topologies.scenario.validation import blame

DRAWN = "drawn"
RESULT = "placement.json"

_BUNDLED = Path(__file__).parent / "bundled"


def bundled_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}


def load_case(source: str | Path, overrides: Mapping[str, object] = {}) -> tuple[Case, Demand]:
    """The case in a file or a saved placement, a bundled one, or the one that `drawn` and the seed name."""
    if source == DRAWN and not os.path.isfile(DRAWN):  # noqa: PTH113 (unlike Path.is_file, it never raises)
        keys, folder = drawn.keys(str(overrides.get("seed", 1))), Path.cwd()
    else:
        path = _locate(source)
        keys, folder = read_keys(path), path.absolute().parent
    case = build(Case, keys, folder=folder, origin=str(source), overrides=overrides)
    demand = demand_of(case)
    for key, problem in _problems(case, demand):
        raise InputError(f"{blame(key.split('.'), str(source), list(overrides))}: {problem}")
    return case, demand


def drawn_case(seed: int) -> tuple[Case, Demand]:
    """What `load_case` gives for that name and seed, unless a file has the name."""
    case = build(Case, drawn.keys(str(seed)), folder=Path.cwd(), origin=DRAWN, overrides={"seed": seed})
    return case, demand_of(case)


def _locate(source: str | Path) -> Path:
    path, cases = on_disk(source), bundled_cases()
    bundled = bundled_scenarios() | cases
    if str(source) in bundled and not os.path.isfile(path):  # noqa: PTH113
        return bundled[str(source)]
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(
            f"there is no case {str(source)!r}; give a file, or one of {', '.join([*cases, DRAWN])}"
        )
    return path / RESULT if path.is_dir() else path


def _problems(case: Case, demand: Demand) -> Iterator[tuple[str, str]]:
    """Key and fault of what shows only once the cells and the contents are known."""
    cells, contents = demand.cells, len(demand.contents)
    if len(cells) * contents > MAX_PAIRS:
        yield "demand", f"{len(cells)} cells times {contents} contents is over {MAX_PAIRS:,}; use fewer"
    for name, own in case.cells.items():
        if name not in cells:
            yield f"cells.{name}", f"there is no such cell; choose from {', '.join(cells)}"
        if own.favourite > contents:
            yield f"cells.{name}.favourite", f"there is no content {own.favourite}; choose 1 to {contents}"
    for index, failure in enumerate(case.failures):
        if failure.cache not in (CORE, *cells):
            yield f"failures.{index}.cache", f"there is no such site; choose from {', '.join([CORE, *cells])}"
    if (fixed_bytes := case.storage.fixed_bytes(len(cells))) > case.storage.total_bytes(len(cells)):
        yield (
            "storage",
            f"{len(cells)} edges and the core take {format_size(fixed_bytes, 3)}, which is over the budget; "
            "lower edge or core, or raise budget",
        )
