"""Writes all that follows from the draws: their table, the figures, and the claims."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from analysis import figures
from analysis.paper import claims, plots
from analysis.paper.assumptions import Assumptions
from analysis.paper.experiments import Case
from analysis.paper.series import Draws
from scheduler import Cost

ASSUMPTIONS_FILE = "assumptions-used.toml"
_EXHIBITS = ("table3", *(f"figure{number}" for number in range(4, 10)))
FILES = (  # all that `write` makes
    "draws.csv",
    "claims.csv",
    "claims.md",
    *(f"{stem}.{suffix}" for stem in _EXHIBITS for suffix in ("png", "pdf", "csv")),
)


def write(
    given: Assumptions, seeds: range, costs: Sequence[Mapping[Case, Cost]], folder: Path
) -> list[claims.Claim]:
    """`costs` holds what `experiments.one_draw` gave for each of the seeds."""
    figures.write_csv(
        folder / "draws.csv",
        ["seed", *Case._fields, "download_time_s", "energy_j", "objective"],
        (
            [seed, *case, cost.download_time_s, cost.energy_j, cost.objective]
            for seed, draw in zip(seeds, costs, strict=True)
            for case, cost in draw.items()
        ),
    )
    draws = Draws(costs)
    plots.write_all(draws, folder)
    found = claims.all_claims(draws)
    figures.write_csv(folder / "claims.csv", claims.Claim._fields, found)
    tables = "the default assumptions" if given == Assumptions() else "changed assumptions"
    (folder / "claims.md").write_text(
        "# The claims of section 6\n\n"
        f"Computed on the model, with no emulation, by cproxy-testbed {version('cproxy-testbed')}: "
        f"{len(seeds)} draws, seeds {seeds[0]} to {seeds[-1]}, {tables} ({ASSUMPTIONS_FILE}).\n\n"
        f"{claims.RULE}\n\n{claims.as_markdown(found)}",
        encoding="utf-8",
    )
    return found
