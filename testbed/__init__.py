"""Making runs happen. Start at commands/run.py, which leads to run/launch.py.

From cli.py down to host/, each imports only from those below it.

cli.py, commands/       the `cproxy` command, and a file for each of its subcommands
api.py                  the same from Python
attach.py               a download on a network that the user's own script has built
sweep/                  many runs, on one machine or a cluster
placement/              many requests in many cells
rules/                  trials of a user's flow rules
run/                    one emulated run
guests/                 the kernels in which a run keeps virtual time, or does without root
host/                   the user's machine: what it can do, and installing on it
report.py, results.py   the public names of three modules in analysis/
streams.py              printing in any locale, and into any pipe
version.py              which release and which code this is
"""

import importlib.machinery
import importlib.util
import sys
from pathlib import Path


def _import_our_analysis() -> None:
    """A user's script may well be called analysis.py, and Python would find it before our package."""
    spec = importlib.machinery.PathFinder.find_spec("analysis", [str(Path(__file__).parents[1])])
    if spec and spec.loader and "analysis" not in sys.modules:
        sys.modules["analysis"] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)


_import_our_analysis()
