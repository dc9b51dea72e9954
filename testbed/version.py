"""Which release this is. The installer may ask too, so this keeps to the standard library."""

import importlib.metadata
import tomllib
from pathlib import Path

_NAME = "cproxy-testbed"


def line() -> str:
    """A checkout knows best: it may not be installed yet, or have been updated since."""
    file = Path(__file__).parents[1] / "pyproject.toml"
    project = tomllib.loads(file.read_text(encoding="utf-8")).get("project", {}) if file.exists() else {}
    version = project["version"] if project.get("name") == _NAME else importlib.metadata.version(_NAME)
    return f"{_NAME} {version}"
