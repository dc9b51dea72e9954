"""data/runs.tar.xz holds result.json and the events of real runs on veth, some of them on a busy host.

`traces` names its trace files in a folder that does not exist, as a run from another machine would.
"""

import tarfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

from testbed.cli import app


@pytest.fixture
def runs(tmp_path):
    archive = Path(__file__).parent / "data" / "runs.tar.xz"
    with tarfile.open(archive) as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)  # Debian 12's Python has none
        packed.extractall(tmp_path)
    return tmp_path


@pytest.fixture
def cproxy():
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
