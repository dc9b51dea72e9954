"""What every HTML page shares. A page holds its pictures and data, has no script, and loads nothing."""

import base64
import io
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from topologies.readers.units import format_size

_SIGNATURE = b"default-src 'none'; img-src data:; style-src 'unsafe-inline'"  # in the head of base.html
_HEAD_BYTES = 1000


def render(package: str, **values: object) -> str:
    """Fill in the page.html of `package`, which extends our base.html."""
    folders = [jinja2.PackageLoader(package, "."), jinja2.PackageLoader("analysis.report", ".")]
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(folders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["size"] = lambda size_bytes: format_size(size_bytes, 4)
    return templates.get_template("page.html").render(values)


def is_our_page(path: Path) -> bool:
    with path.open("rb") as file:
        return _SIGNATURE in file.read(_HEAD_BYTES)


def data_address(media_type: str, data: bytes) -> str:
    """A URL that holds the data itself."""
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def picture_address(fig: Figure) -> str:
    """The figure as SVG. Call it under `figures.any_script`, so that the browser sets the text."""
    svg = io.BytesIO()
    fig.savefig(svg, format="svg", metadata={"Date": None})
    return data_address("image/svg+xml", svg.getvalue())
