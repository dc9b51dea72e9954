"""Our figures and a user's own Matplotlib settings leave each other alone."""

import os
import subprocess
import sys

import pytest

_NOTEBOOK = """
import os, pathlib, sys
import testbed.api
import matplotlib

def settings():
    return dict.copy(matplotlib.rcParams), dict(os.environ)

before = settings()
from analysis import figures
with figures.any_script():
    figure, axes = figures.subplots()
    axes.set_title("100% of a_b")
    figures.save(figure, pathlib.Path("plot"), ["png"])
assert settings() == before
print(os.environ["MPLBACKEND"], matplotlib.rcParams["text.usetex"], dict.get(matplotlib.rcParams, "backend"))
"""


@pytest.mark.parametrize(("backend", "usable"), [("no-such-backend", False), ("svg", True)])
def test_drawing_works_with_any_settings_and_changes_none(tmp_path, backend, usable):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    variables = {**os.environ, "MPLBACKEND": backend}
    said = subprocess.check_output([sys.executable, "-c", _NOTEBOOK], cwd=tmp_path, env=variables, text=True)
    assert said.startswith(f"{backend} True ") and said.endswith(f" {backend}\n") == usable
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
