import sys

import pytest

from testbed import cli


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
