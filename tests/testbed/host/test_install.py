"""The installer on a scratch checkout. Its commands are recorded, not run, so nothing is installed."""

import contextlib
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
import tomli

from testbed.host.install import apt, checkout, checks, main
from testbed.host.install.plan import Plan, make_plan
from testbed.host.install.venv import added_packages
from testbed.host.programs import FOR_EVERY_RUN
from topologies import system
from topologies.errors import InputError

ROOT = Path(__file__).resolve().parents[3]
PROJECT = '[project]\nname = "cproxy-testbed"\nversion = "1"\ndependencies = {}\n'
EDITABLE_FINDER = """
import sys
from importlib.machinery import PathFinder

class Finder:
    def find_spec(name, path=None, target=None):
        return PathFinder.find_spec(name, [{root!r}]) if name in ("testbed", "topologies") else None

sys.meta_path.append(Finder)
"""


@pytest.fixture
def root(tmp_path, monkeypatch):
    """The scratch checkout."""
    root = tmp_path / "my tëstbed"
    for package in ("analysis", "testbed", "topologies"):
        shutil.copytree(ROOT / package, root / package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "run_topology.py", root)
    (root / "pyproject.toml").write_text(PROJECT.format([]))
    monkeypatch.delenv("PYTHONPATH", raising=False)  # it could lead to the real one
    monkeypatch.setattr(checkout, "ROOT", root)
    monkeypatch.setattr(checkout, "VENV", root / ".venv")
    monkeypatch.setattr(checkout, "PYTHON", root / ".venv/bin/python")
    return root


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """A folder, first in PATH, with a stand-in for each needed program."""
    folder = tmp_path / "bin"
    folder.mkdir()
    for name in {*FOR_EVERY_RUN, "apt-get", "update-rc.d"} - {"env"}:  # the installer calls that one
        (folder / name).symlink_to(shutil.which("true"))
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    return folder


def make_venv(root, installed_from):
    """A .venv whose `testbed` prints its arguments. Returns its folder of packages."""
    venv.create(root / ".venv", symlinks=True)
    site = Path(sysconfig.get_path("purelib", "posix_prefix", vars={"base": root / ".venv"}))
    (site / "packaging").symlink_to(Path(packaging.__file__).parent)
    (site / "tomli").mkdir()
    for file in Path(tomli.__file__).parent.glob("*.py"):  # without its compiled parts
        shutil.copy(file, site / "tomli")
    (site / "testbed.py").write_text("import sys; print(sys.argv[1:])")
    record = site / "cproxy_testbed-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: cproxy-testbed\nVersion: 1\n")
    (record / "direct_url.json").write_text(json.dumps({"url": installed_from.as_uri()}))
    return site


def start(root, *args):
    command = [sys.executable, "-S", root / "run_topology.py", *args]  # -S: the standard library alone
    return subprocess.run(
        command, cwd=root, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
    )


def test_without_a_terminal_it_gives_the_remedy(root, programs):
    done = start(root, "--size", "1 MB")
    assert done.returncode == 2
    assert "a working .venv" in done.stderr
    assert "--install --size '1 MB'" in done.stderr
    assert not (root / ".venv").exists()


@pytest.mark.parametrize(
    ("flag", "start_of_answer"),
    [("-h", "usage: "), ("--help", "usage: "), ("--version", "cproxy-testbed 1\n")],
)
def test_help_and_version_need_nothing_installed(root, programs, flag, start_of_answer):
    done = start(root, flag)
    assert (done.returncode, done.stderr) == (0, "") and done.stdout.startswith(start_of_answer)
    assert not (root / ".venv").exists()


def test_on_a_terminal_it_asks(root, programs):
    child = pexpect.spawn(sys.executable, [str(root / "run_topology.py")], timeout=60)
    child.expect_exact("Install now? [y/N]")
    child.sendline("")
    child.expect(pexpect.EOF)
    assert child.wait() == 2
    assert not (root / ".venv").exists()


def test_with_all_there_it_hands_over_to_the_venv(root, programs):
    make_venv(root, root)
    assert start(root, "a b", "--seed", "2").stdout == "['run', 'a b', '--seed', '2']\n"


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
def test_the_guest_kernel_is_built_only_when_asked_for(root, programs, monkeypatch, args, builds):
    ran = []
    monkeypatch.setattr(main, "make_plan", lambda *_, **__: Plan())
    monkeypatch.setattr(main, "_install", lambda *_: None)
    monkeypatch.setattr(checkout, "run", lambda *command: ran.append(command[-1]))
    monkeypatch.setattr(checks, "run", lambda _: 0)
    monkeypatch.setattr(os, "execv", lambda *_: None)
    main.main(args.split())
    assert ("build-kernel" in ran) == (builds and os.uname().machine == "x86_64")


def test_a_new_dependency_is_noticed(root):
    make_venv(root, root)
    (root / "pyproject.toml").write_text(PROJECT.format(["numpy>=2"]))
    plan = make_plan({"no-such-program": "its-package"}, [], ryu=False)
    assert plan == Plan(packages=["its-package"], new_venv_from=None, requirements=["numpy>=2"])


def as_an_earlier_release_left_it(site, root):
    """An editable installation lists the packages by name, and this one has never heard of `analysis`."""
    (site / "testbed.py").unlink()
    (site / "finder.py").write_text(EDITABLE_FINDER.format(root=str(root)), encoding="utf-8")
    (site / "finder.pth").write_text("import finder\n")


def test_a_venv_that_does_not_know_a_new_package_still_runs(root, programs):
    as_an_earlier_release_left_it(make_venv(root, root), root)
    (root / "testbed/__main__.py").write_text("import analysis; print(ascii(analysis.__file__))")
    done = start(root)
    assert done.stdout.strip() == ascii(str(root / "analysis/__init__.py")), done.stderr


def test_a_new_dependency_installs_the_project_again_in_the_same_venv(root, programs, monkeypatch):
    make_venv(root, root)
    (root / "pyproject.toml").write_text(PROJECT.format(["h11"]))
    refused = start(root)
    assert refused.returncode == 2
    assert "the testbed needs h11 in .venv; run: sudo python3" in refused.stderr

    ran = []
    monkeypatch.setattr(checkout, "run", lambda *command: ran.append(command))
    monkeypatch.setattr(checkout, "succeeds", lambda *_: True)
    main._install(make_plan({}, [], ryu=False), [])
    (pip,) = ran
    assert pip[-4:] == ("install", "--editable", ".", "--quiet")


def test_a_moved_checkout_gets_a_new_venv(root):
    make_venv(root, root.parent / "old place")
    assert make_plan({}, [], ryu=False).new_venv_from


def test_a_folder_that_is_no_venv_is_not_cleared(root):
    (root / ".venv").mkdir()
    (root / ".venv/thesis.tex").touch()
    with pytest.raises(InputError, match="move it away"):
        main._install(Plan(new_venv_from=sys.executable), [])
    assert (root / ".venv/thesis.tex").exists()


def add_package(site, name, *, requested=False, more=""):
    record = site / f"{name}-1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Name: {name}\nVersion: 1\n{more}")
    (record / "RECORD").write_text(f"{record.name}/METADATA,,\n{name}.py,,\n")
    (site / f"{name}.py").touch()
    if requested:
        (record / "REQUESTED").touch()


def test_the_users_packages_are_told_from_ours_without_a_python(root):
    site = root / ".venv/lib/python3.8/site-packages"
    needs = 'Requires-Dist: Os.Ken[fast]>=5\nProvides-Extra: study\nRequires-Dist: pandas; extra == "study"'
    add_package(site, "cproxy_testbed", requested=True, more=needs)
    needs = "Requires-Dist: eventlet; extra == 'fast'\nRequires-Dist: sphinx; extra == 'docs'"
    add_package(site, "os_ken", more=needs)
    for name in ("eventlet", "pandas", "pip"):
        add_package(site, name, requested=name == "pip")
    assert added_packages([]) == []

    add_package(site, "sphinx")
    (site / "pandas-1.dist-info/REQUESTED").touch()
    (site / "copied.py").touch()
    (site / "half-1.dist-info").mkdir()
    assert added_packages([]) == ["copied.py", "half-1.dist-info", "pandas==1", "sphinx==1"]
    assert "pandas==1" not in added_packages(["study"])


@pytest.mark.parametrize("fault", ["moved", "no Python"])
def test_without_a_terminal_the_users_packages_are_not_removed(root, programs, fault):
    site = make_venv(root, root.parent if fault == "moved" else root)
    add_package(site, "seaborn", requested=True)
    if fault == "no Python":
        (root / ".venv/bin/python").unlink()
    done = start(root, "--install")
    assert done.returncode == 2 and "seaborn==1; nothing was changed" in done.stderr
    assert (site / "seaborn.py").exists()


@pytest.mark.parametrize(("answer", "removes"), [("y", True), ("", False)])
def test_on_a_terminal_it_asks_before_it_removes_the_users_packages(root, monkeypatch, answer, removes):
    add_package(make_venv(root, root.parent), "seaborn", requested=True)
    ran = []
    monkeypatch.setattr(checkout, "run", lambda *command: ran.append(command))
    keyboard, terminal = os.openpty()
    with (
        os.fdopen(keyboard, "r+b", buffering=0) as keys,
        os.fdopen(terminal) as stdin,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdin", stdin)
        patch.setattr(sys.stderr, "isatty", lambda: True)
        keys.write(f"{answer}\n".encode())
        with contextlib.suppress(InputError):
            main._install(Plan(new_venv_from=sys.executable), [])
    assert any("--clear" in command for command in ran) == removes


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def start_as_python_3_8(root, home, path):
    """Only the version is pretended. The system's own Python, which may be new enough, is out of reach."""
    text = (root / "run_topology.py").read_text().replace('"/usr/bin/python3"', '"/nowhere"')
    (root / "run_topology.py").write_text(text.replace("if sys.version_info < OLDEST", "if (3, 8) < OLDEST"))
    command = [sys.executable, root / "run_topology.py", "--install"]
    variables = {"HOME": str(home), "PATH": str(path)}
    return subprocess.run(command, env=variables, capture_output=True, text=True, check=False)


def test_an_old_python_hands_over_to_a_newer_one_in_the_users_home(root, tmp_path):
    script(tmp_path / ".pyenv/versions/broken/bin/python3.11", "exit 1")
    script(tmp_path / ".pyenv/versions/good/bin/python3.15", '[ "$1" = -c ] || echo "newer got $2"')
    assert start_as_python_3_8(root, tmp_path, tmp_path / "bin").stdout == "newer got --install\n"


def test_an_old_python_alone_says_how_to_get_a_newer_one(root, tmp_path):
    done = start_as_python_3_8(root, tmp_path, tmp_path / "bin")
    assert done.returncode == 2 and "python3 -m uv python install 3.12" in done.stderr
    script(tmp_path / "bin/mamba", "")
    assert "mamba create --yes --prefix" in start_as_python_3_8(root, tmp_path, tmp_path / "bin").stderr


def test_a_package_that_apt_lacks_stops_the_installer_only_if_it_is_needed(programs, monkeypatch):
    script(programs / "apt-cache", "echo ethtool")
    monkeypatch.setattr(system, "is_ubuntu", lambda: True)
    assert apt._on_offer(["ethtool", "isal"]) == ["ethtool"]
    with pytest.raises(InputError, match=r"does not know mininet; .*universe"):
        apt._on_offer(["ethtool", "mininet"])


def test_a_system_without_apt_is_told_what_to_install(root, monkeypatch):
    monkeypatch.setattr(system, "has_apt", lambda: False)
    plan = make_plan({"no-such-program": "mininet", "no-such-igzip": "isal"}, [], ryu=False)
    with pytest.raises(InputError, match="install what Debian calls mininet with this system's package"):
        apt.install(plan.packages[:1])
    assert "isal" not in plan.packages


def test_only_new_services_are_kept_off(tmp_path, monkeypatch, programs):
    old, new, policy = tmp_path / "old", tmp_path / "new", tmp_path / "policy-rc.d"
    old.touch()
    verdicts, disabled = [], []

    def apt_get(*command):
        if "install" in command:
            new.touch()
            verdicts.extend([subprocess.call([*command[:3], policy]), subprocess.call([policy])])

    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(apt, "_SERVICES", (old, new))
    monkeypatch.setattr(apt, "_POLICY", policy)
    monkeypatch.setattr(apt, "_on_offer", list)
    monkeypatch.setattr(checkout, "run", apt_get)
    monkeypatch.setattr(checkout, "succeeds", lambda *command: disabled.append(command[1]))
    apt.install(["package"])
    assert (verdicts, disabled, policy.exists()) == ([101, 0], ["new"], False)


@pytest.mark.parametrize("failing", [None, "ruff", "mypy", "lint-imports", "pytest"])
def test_any_failed_check_fails_the_test_command(root, programs, failing):
    (root / ".venv/bin").mkdir(parents=True)
    for name in ("ruff", "mypy", "lint-imports", "pytest"):
        (root / ".venv/bin" / name).symlink_to(shutil.which("false" if name == failing else "true"))
    assert checks.run([]) == (1 if failing else 0)


@pytest.mark.skipif(os.geteuid() != 0, reason="changing an owner needs root")
def test_the_venv_goes_to_the_sudo_user_but_not_what_it_links_to(root, monkeypatch):
    monkeypatch.setenv("SUDO_UID", "12345")
    monkeypatch.setenv("SUDO_GID", "12345")
    link = root / ".venv/python"
    with checkout.handed_to_user():
        link.parent.mkdir()
        link.symlink_to(root / "pyproject.toml")
    assert (link.parent.stat().st_uid, link.lstat().st_uid, link.stat().st_uid) == (12345, 12345, 0)
