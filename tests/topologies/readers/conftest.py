import pytest

from topologies.readers.options import Options
from topologies.readers.traces import read_trace


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "trace").write_text(text, encoding="utf-8")
        return read_trace(tmp_path / "trace", Options(**options))

    return read
