from pathlib import Path

import pytest

from testbed.sweep.definition import load_sweep

PAIR = """
backend = "veth"
content.size = "300kB"
stations = [
    { name = "a", wwan = "4Mbit/s", wlan = "20Mbit/s" },
    { name = "b", wwan = "4Mbit/s", wlan = "20Mbit/s" },
]
"""


@pytest.fixture
def sweep_file(tmp_path):
    """Writes a sweep over a scenario of two stations, in a folder of its own."""

    def write(text: str, name: str = "study") -> Path:
        folder = tmp_path / "my études"
        folder.mkdir(exist_ok=True)
        (folder / "pair.toml").write_text(PAIR)
        (folder / f"{name}.toml").write_text(f'scenario = "pair.toml"\n{text}', encoding="utf-8")
        return folder / f"{name}.toml"

    return write


@pytest.fixture
def sweep(sweep_file):
    return lambda text, *changes: load_sweep(str(sweep_file(text)), *changes)
