"""data/runs.tar.xz holds result.json and the events of real runs on veth, some of them on a busy host.

`traces` names its trace files in a folder that does not exist, as a run from another machine would.
"""

import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from testbed.cli import app


@pytest.fixture
def runs(tmp_path):
    archive = Path(__file__).parent / "data" / "runs.tar.xz"
    subprocess.run(["tar", "-xJf", archive, "-C", tmp_path], check=True)
    return tmp_path


@pytest.fixture
def cproxy():
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
