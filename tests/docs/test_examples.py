"""The programs in examples/, run small."""

import re
import shlex
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.guest
def test_run_from_python_prints_the_emulation_beside_the_model(desk, virtual_time):
    program = shlex.quote(str(EXAMPLES / "run_from_python.py"))
    said = desk.shell(f".venv/bin/python {program} runs/example --size 3MB")

    for title in ("download time", "mean energy"):
        emulated, model = re.search(rf"{title}: +emulated (\S+) \w, model (\S+)", said).groups()
        assert float(emulated) == pytest.approx(float(model), rel=0.1)
    # In the unchanged scenario, sta1 is the fastest and downloads the most.
    downloaded_mb = {name: float(size) for name, size in re.findall(r"(\w+) downloaded (\S+) MB", said)}
    assert downloaded_mb["sta1"] < downloaded_mb["sta2"]
    assert desk.result("example")["valid"]
