"""Saved files in, figures out. Nothing here needs root or starts a process.

results/     from a run's events to its result.json; start here, at assemble.py
model/       what the paper's model predicts for a scenario
report/      pictures, tables and a page, from saved results
placement/   where to put scarce storage: its model, and its emulation's figures
paper/       the paper's evaluation, redone on the model
figures.py   the style of every plot, and CSV files
"""

import contextlib
import os
import sys


def _survive_mplbackend() -> None:
    """Matplotlib cannot be imported while MPLBACKEND names a backend that it lacks, as a notebook's may.

    Our figures need no backend. The variable stays, and so does its effect on the user's own figures.
    """
    if "matplotlib" in sys.modules or not (backend := os.environ.get("MPLBACKEND")):
        return
    del os.environ["MPLBACKEND"]
    with contextlib.suppress(ImportError, ValueError):
        import matplotlib

        matplotlib.rcParams["backend"] = backend
    os.environ["MPLBACKEND"] = backend


_survive_mplbackend()
