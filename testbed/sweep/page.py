"""A sweep as one HTML page that needs no other file and no network."""

from pathlib import Path

from analysis import figures
from analysis.report import web
from testbed.run import folder as folders
from testbed.run.folder import hand_over
from testbed.sweep import plot, store, table

_MOST_LISTED = 500


def is_sweep(folder: str | Path) -> bool:
    return (Path(folder) / store.DESIGN).is_file()


def write(folder: str | Path, out_html: str | Path) -> None:
    """The page of the sweep in `folder`, finished or not."""
    saved = store.Saved(Path(folder))
    with figures.any_script():
        picture = web.picture_address(plot.draw(saved))
    header, rows = table.summary(saved)
    troubled = [
        (point, outcome) for point, outcome in saved.rows() if outcome.status in ("invalid", "failed")
    ]
    html = web.render(
        "testbed.sweep",
        design=saved.design,
        tally=table.tally(saved),
        code=store.code_name(saved.code_version) if saved.attempts else None,
        unfinished=any(outcome.status == "pending" for _, outcome in saved.rows()),
        corrected=table.is_corrected(saved),
        bound_note=table.bound_note(saved),
        picture=picture,
        header=header,
        rows=rows,
        troubled=troubled[:_MOST_LISTED],
        unlisted=len(troubled[_MOST_LISTED:]),
    )
    with folders.whole(Path(out_html)) as draft:
        draft.write_text(html, encoding="utf-8")
    hand_over(Path(out_html))
