"""The cache of guest kernels. A small file stands in for the kernel, so nothing is compiled."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from testbed.guests import cache, uml_kernel

_KILLED = """
import os, signal
from testbed.guests import cache
cache.provide("kernel", lambda folder: [(folder / "half").touch(), os.kill(os.getpid(), signal.SIGKILL)])
"""


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))
    monkeypatch.setattr(cache, "SHARED", tmp_path / "shared")


def whole(folder):
    (folder / "linux").write_text("whole")


def test_an_interrupted_build_leaves_no_kernel():
    def interrupted(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cache.provide("kernel", interrupted)
    assert [path.name for path in cache.folder().iterdir()] == ["lock"]
    assert subprocess.run([sys.executable, "-c", _KILLED], check=False).returncode == -9
    assert cache.find("kernel") is None
    assert [path.name for path in cache.provide("kernel", whole).iterdir()] == ["linux"]


def test_two_at_once_build_once():
    builds, second_began = [], threading.Event()

    def slow(folder):
        builds.append(folder)
        second_began.wait(0.3)
        whole(folder)

    with ThreadPoolExecutor() as pool:
        first, second = pool.map(lambda _: cache.provide("kernel", slow), range(2))
    assert first == second and len(builds) == 1


def test_a_teachers_build_serves_everybody(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache.SHARED))
    built = cache.provide("kernel", whole)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "student"))
    assert cache.find("kernel") == built
    assert (built / "linux").stat().st_mode & 0o777 == 0o644


def test_a_changed_option_rebuilds_and_a_changed_comment_does_not(tmp_path, monkeypatch):
    config = tmp_path / "uml.config"
    monkeypatch.setattr(uml_kernel, "_CONFIG", config)
    config.write_text("CONFIG_A=y\n")
    built = cache.provide(uml_kernel._name(), whole)
    config.write_text("# why\nCONFIG_A=y\n")
    assert uml_kernel.find() == built
    config.write_text("CONFIG_A=y\nCONFIG_B=y\n")
    assert uml_kernel.find() is None
