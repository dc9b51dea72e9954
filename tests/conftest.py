import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pytest
from physics import check_runs
from sudo_user import SudoUser

from scheduler import privileges
from testbed import cli
from testbed.guests import cache


def pytest_configure():
    """Tests run as plain root under sudo: their folders are closed to the user who typed it."""
    if privileges.sudo_user():
        os.environ["XDG_CACHE_HOME"] = str(cache.folder().parents[1])  # that user's guest kernels
        for name in privileges.VARIABLES:
            os.environ.pop(name, None)


def pytest_collection_modifyitems(items):
    """Files with many slow tests go first. Begun last, one would keep its worker long after the others."""
    slow = Counter(item.path for item in items if any(map(item.get_closest_marker, ("guest", "emulation"))))
    items.sort(key=lambda item: -slow[item.path])


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    item.began_ns = time.time_ns()  # before its fixtures, which may make runs too


@pytest.fixture(autouse=True)
def _invariants(request, tmp_path_factory):
    """Every run that an emulation test makes must keep the invariants."""
    yield
    if any(map(request.node.get_closest_marker, ("guest", "emulation"))):
        check_runs(tmp_path_factory.getbasetemp(), request.node.began_ns)


@pytest.fixture
def sudo():
    if os.geteuid() != 0:
        pytest.skip("needs root")
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are closed to other users
        yield SudoUser(Path(folder))
        check_runs(Path(folder))


@pytest.fixture
def cproxy(tmp_path, monkeypatch, capsys):
    """Run the command in `tmp_path`, check its exit status, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["cproxy", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            cli.main()
        printed = capsys.readouterr()
        assert end.value.code == status, printed.err
        return printed

    return run
