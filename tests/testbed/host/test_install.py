"""The installer on a scratch checkout. Its commands are recorded, not run, so nothing is installed."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import packaging
import pexpect
import pytest

from testbed.host import install
from topologies.errors import InputError

ROOT = Path(__file__).resolve().parents[3]
PROJECT = '[project]\nname = "cproxy-testbed"\nversion = "1"\ndependencies = {}\n'


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    root = tmp_path / "my tëstbed"
    for name in ("run_topology.py", "testbed/__init__.py", "testbed/host/install.py", "topologies/errors.py"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, root / name)
    (root / "pyproject.toml").write_text(PROJECT.format([]))
    monkeypatch.setattr(install, "_ROOT", root)
    monkeypatch.setattr(install, "_VENV", root / ".venv")
    monkeypatch.setattr(install, "_PYTHON", root / ".venv/bin/python")
    return root


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """A folder, first in PATH, with a stand-in for each needed program."""
    folder = tmp_path / "bin"
    folder.mkdir()
    for name in [*install.EMULATION_PROGRAMS, "apt-get", "update-rc.d"]:
        (folder / name).symlink_to(shutil.which("true"))
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    return folder


def make_venv(root, installed_from):
    """A .venv whose `testbed` prints its arguments."""
    venv.create(root / ".venv", symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", vars={"base": root / ".venv"}))
    (site / "packaging").symlink_to(Path(packaging.__file__).parent)
    (site / "testbed.py").write_text("import sys; print(sys.argv[1:])")
    record = site / "cproxy_testbed-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: cproxy-testbed\nVersion: 1\n")
    (record / "direct_url.json").write_text(json.dumps({"url": installed_from.as_uri()}))


def start(root, *args):
    command = [sys.executable, "-S", root / "run_topology.py", *args]  # -S: the standard library alone
    return subprocess.run(
        command, cwd=root, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
    )


def test_without_a_terminal_it_gives_the_remedy(checkout, programs):
    done = start(checkout, "--size", "1 MB")
    assert done.returncode == 2
    assert "a working .venv" in done.stderr
    assert "--install --size '1 MB'" in done.stderr
    assert not (checkout / ".venv").exists()


def test_on_a_terminal_it_asks(checkout, programs):
    child = pexpect.spawn(sys.executable, [str(checkout / "run_topology.py")], timeout=60)
    child.expect_exact("Install now? [y/N]")
    child.sendline("")
    child.expect(pexpect.EOF)
    assert child.wait() == 2
    assert not (checkout / ".venv").exists()


def test_with_all_there_it_hands_over_to_the_venv(checkout, programs):
    make_venv(checkout, checkout)
    assert start(checkout, "a b", "--seed", "2").stdout == "['run', 'a b', '--seed', '2']\n"


@pytest.mark.parametrize(
    ("args", "builds"),
    [
        ("--install", False),
        ("--time virtual", False),
        ("--install --vm --time virtual", False),
        ("--install --time virtual", True),
        ("--install --time=virtual", True),
        ("--install --test", True),
    ],
)
def test_the_guest_kernel_is_built_only_when_asked_for(checkout, programs, monkeypatch, args, builds):
    ran = []
    monkeypatch.setattr(install, "_plan", lambda *_, **__: install._Plan([], None, []))
    monkeypatch.setattr(install, "_install", lambda *_: None)
    monkeypatch.setattr(install, "_run", lambda *command: ran.append(command[-1]))
    monkeypatch.setattr(install, "_test", lambda _: 0)
    monkeypatch.setattr(os, "execv", lambda *_: None)
    install.main(args.split())
    assert ("build-kernel" in ran) == (builds and os.uname().machine == "x86_64")


def test_a_new_dependency_is_noticed(checkout):
    make_venv(checkout, checkout)
    (checkout / "pyproject.toml").write_text(PROJECT.format(["numpy>=2"]))
    assert install._plan({"no-such-program": "its-package"}, [], ryu=False) == (
        ["its-package"],
        None,
        ["numpy>=2"],
    )


def test_a_moved_checkout_gets_a_new_venv(checkout):
    make_venv(checkout, checkout.parent / "old place")
    assert install._plan({}, [], ryu=False).new_venv_from


def test_a_folder_that_is_no_venv_is_not_cleared(checkout):
    (checkout / ".venv").mkdir()
    (checkout / ".venv/thesis.tex").touch()
    with pytest.raises(InputError, match="move it away"):
        install._install(install._Plan([], sys.executable, []), [])
    assert (checkout / ".venv/thesis.tex").exists()


def test_only_new_services_are_kept_off(tmp_path, monkeypatch, programs):
    old, new, policy = tmp_path / "old", tmp_path / "new", tmp_path / "policy-rc.d"
    old.touch()
    verdicts, disabled = [], []

    def apt(*command):
        if "install" in command:
            new.touch()
            verdicts.extend([subprocess.call([*command[:3], policy]), subprocess.call([policy])])

    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(install, "_SERVICES", (old, new))
    monkeypatch.setattr(install, "_POLICY", policy)
    monkeypatch.setattr(install, "_run", apt)
    monkeypatch.setattr(install, "_succeeds", lambda *command: disabled.append(command[1]))
    install._apt_install(["package"])
    assert (verdicts, disabled, policy.exists()) == ([101, 0], ["new"], False)


@pytest.mark.parametrize("failing", [None, "ruff", "mypy", "lint-imports", "pytest"])
def test_any_failed_check_fails_the_test_command(checkout, programs, failing):
    (checkout / ".venv/bin").mkdir(parents=True)
    for name in ("ruff", "mypy", "lint-imports", "pytest"):
        (checkout / ".venv/bin" / name).symlink_to(shutil.which("false" if name == failing else "true"))
    assert install._test([]) == (1 if failing else 0)


@pytest.mark.skipif(os.geteuid() != 0, reason="changing an owner needs root")
def test_the_venv_goes_to_the_sudo_user_but_not_what_it_links_to(checkout, monkeypatch):
    monkeypatch.setenv("SUDO_UID", "12345")
    monkeypatch.setenv("SUDO_GID", "12345")
    link = checkout / ".venv/python"
    with install._handed_to_user():
        link.parent.mkdir()
        link.symlink_to(checkout / "pyproject.toml")
    assert (link.parent.stat().st_uid, link.lstat().st_uid, link.stat().st_uid) == (12345, 12345, 0)
