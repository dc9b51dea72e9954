"""Which release and which code this is. The installer may ask too, so this keeps to the standard library."""

import hashlib
import importlib.metadata
import re
from pathlib import Path

NAME = "cproxy-testbed"

_ROOT = Path(__file__).parents[1]  # a checkout, or site-packages
_PACKAGES = ("analysis", "controller", "node_apps", "protocol", "scheduler", "testbed", "topologies")
# The programs and the bundled inputs. pip installs all of these, so a checkout and its wheel agree.
_SOURCES = (".py", ".sh", ".config", ".toml", ".csv", ".ns_movements")


def line() -> str:
    return f"{NAME} {_release()}"


def code_version() -> str:
    """Return the release and a hash of the source files as they are now, such as `0.2.0+3fa85f6457b1`."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for file in sorted((_ROOT / package).rglob("*")):
            name = file.relative_to(_ROOT)
            is_hidden = any(part.startswith(".") for part in name.parts)  # editors keep such copies
            if file.suffix in _SOURCES and not is_hidden and file.is_file():
                digest.update(bytes(name) + hashlib.sha256(file.read_bytes()).digest())
    return f"{_release()}+{digest.hexdigest()[:12]}"


def _release() -> str:
    """A checkout knows best: it may not be installed yet, or have been updated since."""
    file = _ROOT / "pyproject.toml"
    text = file.read_text(encoding="utf-8") if file.exists() else ""
    in_checkout = re.search(rf'^name = "{NAME}"\nversion = "(.*)"', text, re.MULTILINE)
    return in_checkout[1] if in_checkout else importlib.metadata.version(NAME)
