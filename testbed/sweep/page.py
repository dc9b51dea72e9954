"""A sweep as one HTML page that needs no other file and no network."""

import base64
import io
from pathlib import Path

import jinja2

from testbed.sweep import store

_MOST_LISTED = 500


def is_sweep(folder: str | Path) -> bool:
    return (Path(folder) / store.DESIGN).is_file()


def write(folder: str | Path, out_html: str | Path) -> None:
    """The page of the sweep in `folder`, finished or not."""
    from testbed.sweep import plot, table  # Matplotlib is slow to import

    saved = store.Saved(Path(folder))
    picture = io.BytesIO()
    plot.draw(saved).savefig(picture, format="svg", metadata={"Date": None})
    header, rows = table.summary(saved)
    troubled = [
        (point, outcome) for point, outcome in saved.rows() if outcome.status in ("invalid", "failed")
    ]
    environment = jinja2.Environment(loader=jinja2.PackageLoader("testbed.sweep", "."), autoescape=True)
    html = environment.get_template("page.html").render(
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
