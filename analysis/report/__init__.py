"""Pictures, tables and a page, all from a run's saved files.

`saved` loads a run and `gap` explains its distance from the model. `timeline`, `charts` and `diagrams`
draw, `tables` lists, and `page` puts them together. docs/reports.md says how to read them.
"""

from collections.abc import Mapping
from pathlib import Path

from topologies.links.curve import Links


def write_run(folder: Path, curves: Mapping[str, Links] | None = None) -> None:
    """Write timeline.png, report.html and report/*.csv. Every run waits for this, so it makes no PDFs."""
    from analysis.report import page, saved  # Matplotlib is slow to import, and `gap` needs none

    page.write(
        [saved.Run(folder, curves)], folder / "report.html", pdf=False, timeline=folder / "timeline.png"
    )
