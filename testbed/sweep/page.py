"""A sweep as one HTML page that needs no other file and no network."""

import base64
import io
import re
from importlib import resources
from pathlib import Path

import jinja2

from testbed.run.folder import hand_over
from testbed.sweep import store

_MOST_LISTED = 500


def is_sweep(folder: str | Path) -> bool:
    return (Path(folder) / store.DESIGN).is_file()


def write(folder: str | Path, out_html: str | Path) -> None:
    """The page of the sweep in `folder`, finished or not."""
    from testbed.sweep import plot, table  # Matplotlib is slow to import

    saved, picture = store.Saved(Path(folder)), io.BytesIO()
    with plot.any_script():
        plot.draw(saved).savefig(picture, format="svg", metadata={"Date": None})
    header, rows = table.summary(saved)
    troubled = [row for row in saved.rows() if row[1].status in ("invalid", "failed")]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("testbed.sweep", "."), autoescape=True, undefined=jinja2.StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip
    html = templates.get_template("page.html").render(
        style=_style(),
        design=saved.design,
        tally=table.tally(saved),
        unfinished=any(outcome.status == "pending" for _, outcome in saved.rows()),
        corrected=table.is_corrected(saved),
        picture=base64.b64encode(picture.getvalue()).decode(),
        header=header,
        rows=rows,
        troubled=troubled[:_MOST_LISTED],
        unlisted=len(troubled[_MOST_LISTED:]),
    )
    with store.whole(Path(out_html)) as draft:
        draft.write_text(html, encoding="utf-8")
    hand_over(Path(out_html))


def _style() -> str:
    """That of a run's page, so that the two look alike."""
    template = resources.files("analysis.report").joinpath("page.html").read_text(encoding="utf-8")
    (style,) = re.findall(r"(?s)<style>.*?</style>", template)
    return str(style)
