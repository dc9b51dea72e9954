"""Commands that start another Python, which does not look for modules in the working folder.

A user's scheduler.py may lie there, and would hide our package of that name. Python's own flag for this, -P,
came only with 3.11. The installer uses this module too, so it keeps to the standard library.
"""

import sys
from pathlib import Path

_FORGET_FOLDER = "import sys; sys.path[:] = filter(None, sys.path)"
_RUN_MODULE = "import runpy; runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"


def code(text: str, *, python: str | Path = sys.executable) -> list[str]:
    """As `python -c TEXT`."""
    return [str(python), "-c", f"{_FORGET_FOLDER}; {text}"]


def module(name: str, *, python: str | Path = sys.executable) -> list[str]:
    """As `python -m NAME`."""
    return [*code(_RUN_MODULE, python=python), name]
