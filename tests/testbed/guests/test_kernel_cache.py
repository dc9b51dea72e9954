"""The cache of guest kernels. A small file stands in for the kernel, so nothing is compiled."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from watching import until

from testbed.guests import cache, uml_kernel
from topologies.errors import InputError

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
    until(lambda: [path.name for path in cache.folder().iterdir()] == ["lock"], limit_s=20)
    assert [path.name for path in cache.provide("kernel", whole).iterdir()] == ["linux"]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make another user's links")
def test_root_follows_no_link_out_of_a_users_folders(tmp_path):
    roots, home, disk = (tmp_path / name for name in ("roots", "own", "disk"))
    for folder in (roots, home, disk):
        folder.mkdir()
    link = home / "cproxy-testbed"
    link.symlink_to(roots)
    for path in (home, disk, link):
        os.lchown(path, 1234, 1234)
    with pytest.raises(InputError, match=f"does not follow the link {link}"):
        cache.provide("kernel", whole)

    link.unlink()
    link.symlink_to(disk)  # a cache that was moved to a larger disk
    os.lchown(link, 1234, 1234)
    cache.folder().mkdir()
    (cache.folder() / "lock").symlink_to(roots / "made")
    with pytest.raises(InputError, match="lock in the guests' cache"):
        cache.provide("kernel", whole)

    (cache.folder() / "lock").unlink()
    (cache.folder() / "partial").symlink_to(roots)
    assert cache.provide("kernel", whole).resolve().is_relative_to(disk)
    assert not list(roots.iterdir())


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
