"""Which release this is. The installer may ask too, so this keeps to the standard library."""

import importlib.metadata
import re
from pathlib import Path

NAME = "cproxy-testbed"


def line() -> str:
    """A checkout knows best: it may not be installed yet, or have been updated since."""
    file = Path(__file__).parents[1] / "pyproject.toml"
    text = file.read_text(encoding="utf-8") if file.exists() else ""
    in_checkout = re.search(rf'^name = "{NAME}"\nversion = "(.*)"', text, re.MULTILINE)
    return f"{NAME} {in_checkout[1] if in_checkout else importlib.metadata.version(NAME)}"
