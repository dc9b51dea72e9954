import sys
import time
from collections import Counter

import pytest
from physics import check_runs

from testbed import cli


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
