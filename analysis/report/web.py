"""What every HTML page shares. A page holds its pictures and data, and its one script, and loads nothing."""

import base64
import hashlib
import io
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from topologies.readers.units import format_size

_SIGNATURE = b"default-src 'none'; img-src data:; style-src 'unsafe-inline'"  # in the head of base.html
_HEAD_BYTES = 1000
_SCRIPTS = [Path(__file__).with_name("replay") / name for name in ("draw.js", "play.js")]


def render(package: str, template: str = "page.html", *, plays: bool = False, **values: object) -> str:
    """Fill in a template of `package`, which extends our base.html. If it `plays`, it has a replay."""
    folders = [jinja2.PackageLoader(package, "."), jinja2.PackageLoader("analysis.report", ".")]
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(folders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["size"] = lambda size_bytes: format_size(size_bytes, 4)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    # The page's policy names the script's hash, so that the browser would run no other.
    script = "\n".join(file.read_text(encoding="utf-8") for file in _SCRIPTS) if plays else ""
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return templates.get_template(template).render(
        {"live": False, **values}, script=script, script_hash=script_hash
    )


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
