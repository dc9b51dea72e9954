"""What run_topology.py does: see what a checkout lacks, install it if allowed, then run or test.

It runs before anything is installed, so it uses the standard library alone. It keeps no record of
earlier installations: it asks the system and `.venv` what they hold.
"""

import contextlib
import itertools
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from topologies.errors import InputError

_USAGE = """\
usage: sudo python3 run_topology.py [--install] [--install-ryu] [ARGS of cproxy run]
       sudo python3 run_topology.py [--install] --test [ARGS of pytest]

  --install      first install what is missing: Debian packages and .venv;
                 with --time virtual or --test, build the guest kernel too
  --install-ryu  the same, and Ryu 4.34 too (Python 3.11 only)
  --test         lint, check types and run the tests
"""
_SYSTEM_PATH = ("/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin")

# Each program, with the Debian package that holds it.
EMULATION_PROGRAMS = {
    "mnexec": "mininet",
    **dict.fromkeys(("ovs-vswitchd", "ovsdb-server", "ovs-vsctl"), "openvswitch-switch"),
    **dict.fromkeys(("ip", "tc"), "iproute2"),
    "ethtool": "ethtool",
    "nft": "nftables",
    **dict.fromkeys(("unshare", "nsenter", "setpriv"), "util-linux"),
}
_HANDY_PROGRAMS = {"curl": "curl", "ping": "iputils-ping", "tcpdump": "tcpdump"}
_TEST_PROGRAMS = {"tshark": "tshark", "chromium": "chromium", "nginx": "nginx-light"}
_WIFI_PROGRAMS = {
    "hostapd": "hostapd",
    "iw": "iw",
    "iwconfig": "wireless-tools",
    "rfkill": "rfkill",
    "ifconfig": "net-tools",
    "pgrep": "procps",
    "wpa_supplicant": "wpasupplicant",
}
GUEST_PROGRAMS = {"busybox": "busybox-static", "depmod": "kmod"}
COMPILER_PROGRAMS = {
    **{name: name for name in ("gcc", "make", "flex", "bison", "bc", "perl")},
    "gencat": "libc6-dev",  # stands for the C library's headers
    "xz": "xz-utils",
    "depmod": "kmod",
}
QEMU = f"qemu-system-{os.uname().machine}"
_QEMU_PROGRAMS = {QEMU: "qemu-system-x86" if os.uname().machine == "x86_64" else "qemu-system-arm"}

_ROOT = Path(__file__).resolve().parents[2]
_VENV = _ROOT / ".venv"
_PYTHON = _VENV / "bin" / "python"
_RYU = "ryu==4.34"
_SERVICES = (Path("/etc/init.d/openvswitch-switch"), Path("/etc/init.d/nginx"))
_POLICY = Path("/usr/sbin/policy-rc.d")
# It forbids only our own apt-get to start services, so it does no harm if a SIGKILL leaves it behind.
_POLICY_SCRIPT = '#!/bin/sh\n[ -z "$CPROXY_INSTALLING" ] || exit 101\n'
_INSPECT = """
import json, sys
from importlib import metadata
from urllib.parse import unquote

def met(text):
    try:
        from packaging.requirements import Requirement
        need = Requirement(text)
        return need.specifier.contains(metadata.version(need.name), prereleases=True)
    except ImportError:
        return False

try:
    url = json.loads(metadata.distribution("cproxy-testbed").read_text("direct_url.json") or "{}")["url"]
except (ImportError, KeyError):
    url = ""
unmet = [text for text in sys.argv[1:] if not met(text)]
print(json.dumps([sys.version_info[1], unquote(url.removeprefix("file://")), unmet]))
"""


class _Venv(NamedTuple):
    minor_version: int
    checkout: str  # the folder that the project was installed from, if it was
    unmet: list[str]


class _Plan(NamedTuple):
    packages: list[str]
    new_venv_from: str | None  # a Python
    requirements: list[str]

    def __str__(self) -> str:
        parts = [f"the Debian packages {', '.join(self.packages)}"] if self.packages else []
        if self.new_venv_from:
            parts.append("a working .venv")
        elif self.requirements:
            parts.append(f"{', '.join(self.requirements)} in .venv")
        return " and ".join(parts)


def main(argv: Sequence[str]) -> int:
    try:
        return _main(argv)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _main(argv: Sequence[str]) -> int:
    args = [arg for arg in argv if arg not in ("--install", "--install-ryu", "--test")]
    test, ryu = "--test" in argv, "--install-ryu" in argv
    install = ryu or "--install" in argv
    extras = ["test", "cluster"] if test else []
    complete_path()
    if "SUDO_UID" in os.environ:
        os.environ["PYTHONDONTWRITEBYTECODE"] = "1"

    programs = EMULATION_PROGRAMS | (_HANDY_PROGRAMS if install or test else {})
    vm = "--vm" in args
    virtual = not vm and ("--time=virtual" in args or ("--time", "virtual") in itertools.pairwise(args))
    builds_kernel = install and (test or virtual) and os.uname().machine == "x86_64"
    programs |= GUEST_PROGRAMS | _WIFI_PROGRAMS if test or vm or (install and virtual) else {}
    programs |= _QEMU_PROGRAMS if test or vm else {}
    programs |= COMPILER_PROGRAMS if builds_kernel else {}
    programs |= _TEST_PROGRAMS if test else {}
    plan = _plan(programs, extras, ryu=ryu)
    sudo_finds_python = shutil.which("python", path=os.pathsep.join(_SYSTEM_PATH))
    if install and not sudo_finds_python and os.geteuid() == 0 and shutil.which("apt-get"):
        plan.packages.append("python-is-python3")
    if "--help" in args:
        print(_USAGE, flush=True)
        if plan.requirements:
            return 0
    elif any(plan):
        if not (install or _agreed(plan)):
            remedy = shlex.join(["sudo", "python3", sys.argv[0], "--install", *argv])
            raise InputError(f"the testbed needs {plan}; run: {remedy}")
        with _handed_to_user():
            _install(plan, extras)
    if builds_kernel and "--help" not in args:
        _run(_PYTHON, "-P", "-m", "testbed", "build-kernel")
    if test:
        with _handed_to_user():
            return _test(args)
    # -P: a scheduler.py in the working folder must not hide our package of that name.
    os.execv(_PYTHON, [str(_PYTHON), "-P", "-m", "testbed", "run", *args])


def complete_path() -> None:
    """Add the system's folders to PATH: a user's lacks sbin, and so does root's after a plain `su`."""
    folders = os.get_exec_path()
    os.environ["PATH"] = os.pathsep.join(folders + [name for name in _SYSTEM_PATH if name not in folders])


def apt_remedy(*programs: str) -> str:
    known = EMULATION_PROGRAMS | _WIFI_PROGRAMS | GUEST_PROGRAMS | COMPILER_PROGRAMS | _QEMU_PROGRAMS
    packages = " ".join(dict.fromkeys(known[program] for program in programs))
    return f"run `sudo apt-get install --no-install-recommends {packages}`"


def _plan(programs: dict[str, str], extras: Sequence[str], *, ryu: bool) -> _Plan:
    packages = sorted({package for program, package in programs.items() if not shutil.which(program)})
    # Debian's other busybox has the same name, but cannot start a guest.
    if "busybox" in programs and Path("/var/lib/dpkg/info/busybox.md5sums").exists():
        packages = sorted({*packages, "busybox-static"})
    project = tomllib.loads((_ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = [f"{project['name']}=={project['version']}", *project["dependencies"]]
    wanted += [text for extra in extras for text in project["optional-dependencies"][extra]]

    venv, base = _inspect(_PYTHON, [*wanted, _RYU]), None
    if venv is None or (venv.checkout and Path(venv.checkout).resolve() != _ROOT):
        base, minor_version = _base_python()
        venv = _Venv(minor_version, "", [*wanted, _RYU])
    if (base or not venv.checkout) and not _succeeds(base or _PYTHON, "-c", "import ensurepip"):
        packages.append("python3-venv")
    if ryu and venv.minor_version != 11:
        raise InputError(
            f"Ryu 4.34 needs Python 3.11, not 3.{venv.minor_version}; remove .venv and set CPROXY_PYTHON to "
            "a Python 3.11, or stay with os-ken"
        )
    with_ryu = ryu or ("test" in extras and venv.minor_version == 11)
    return _Plan(packages, base, [text for text in venv.unmet if text != _RYU or with_ryu])


def _inspect(python: Path | str, requirements: Sequence[str] = ()) -> _Venv | None:
    """None unless `python` runs and is of a supported version."""
    try:
        answer = subprocess.run([python, "-IBc", _INSPECT, *requirements], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    venv = _Venv(*json.loads(answer.stdout))
    return venv if 11 <= venv.minor_version <= 13 else None


def _base_python() -> tuple[str, int]:
    """The system's Python comes first: every user can read it, and it outlives any active environment."""
    chosen = os.environ.get("CPROXY_PYTHON")
    for python in [chosen] if chosen else ["/usr/bin/python3", os.path.realpath(sys.executable)]:
        if found := _inspect(python):
            return python, found.minor_version
    raise InputError(f"{python} is not Python 3.11, 3.12 or 3.13; set CPROXY_PYTHON to one that is")


def _agreed(plan: _Plan) -> bool:
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()) or (plan.packages and os.geteuid()):
        return False
    print(f"The testbed needs {plan}. Install now? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _install(plan: _Plan, extras: Sequence[str]) -> None:
    # A new .venv replaces the old one, which must therefore be ours to delete.
    foreign = _VENV.is_symlink() or (any(_VENV.glob("*")) and not (_VENV / "pyvenv.cfg").exists())
    if plan.new_venv_from and foreign:
        raise InputError(f"{_VENV} is a link or not a virtual environment; move it away")
    print(f"Installing {plan}.", file=sys.stderr)
    if plan.packages:
        _apt_install(plan.packages)
    if plan.new_venv_from:
        _run(plan.new_venv_from, "-m", "venv", "--clear", _VENV)
    if plan.requirements and not _succeeds(_PYTHON, "-c", "import pip"):
        _run(_PYTHON, "-m", "ensurepip")
    if set(plan.requirements) - {_RYU}:
        _pip(_PYTHON, "install", "--editable", f".[{','.join(extras)}]" if extras else ".")
        packages = [init.parent for init in _ROOT.glob("*/__init__.py")]
        _succeeds(_PYTHON, "-m", "compileall", *packages)  # runs under sudo write no bytecode
    if _RYU in plan.requirements:
        with tempfile.TemporaryDirectory() as folder:  # Ryu builds only with a setuptools of 2021
            builder = Path(folder, "bin", "python")
            _run(_PYTHON, "-m", "venv", folder)
            _pip(builder, "install", "setuptools<58", "pbr", "wheel")
            _pip(builder, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, _RYU)
            _pip(_PYTHON, "install", *Path(folder).glob("ryu-*.whl"))


def _apt_install(packages: Sequence[str]) -> None:
    """Each run starts its own daemons, so services that come with the packages stay off."""
    if not shutil.which("apt-get"):
        raise InputError(f"there is no apt-get here; install your system's {', '.join(packages)} by hand")
    if os.geteuid():
        raise InputError(f"installing {', '.join(packages)} needs root; run the same command with sudo")
    new_services = [service for service in _SERVICES if not service.exists()]
    apt = ("env", "DEBIAN_FRONTEND=noninteractive", "CPROXY_INSTALLING=1", "apt-get", "-q")
    with contextlib.suppress(InputError):  # one broken source need not stop us
        _run(*apt, "update")
    with contextlib.ExitStack() as undo:
        if not os.path.lexists(_POLICY):
            _POLICY.write_text(_POLICY_SCRIPT)
            undo.callback(_POLICY.unlink)
            _POLICY.chmod(0o755)
        _run(*apt, "-o", "DPkg::Lock::Timeout=300", "install", "--yes", "--no-install-recommends", *packages)
    for service in new_services:
        if service.exists() and _succeeds("update-rc.d", service.name, "disable"):
            print(
                f"The new service {service.name} is left off; the testbed does not use it.", file=sys.stderr
            )


def _test(pytest_args: Sequence[str]) -> int:
    """Every check runs, so that one attempt shows every fault."""
    os.environ["PATH"] = f"{_PYTHON.parent}{os.pathsep}{os.environ['PATH']}"
    pytest = ["pytest", "--numprocesses=2", "--dist=loadfile", *pytest_args]  # emulated tests mostly wait
    checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"], pytest)
    failed = []
    for check in checks:
        print("==", *check, file=sys.stderr, flush=True)
        if subprocess.call([_PYTHON.parent / check[0], *check[1:]], cwd=_ROOT):
            failed.append(" ".join(check))
    if failed:
        print(f"error: these checks failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


@contextlib.contextmanager
def _handed_to_user() -> Iterator[None]:
    """Afterwards, what the tools made in the checkout belongs to the user who typed sudo."""
    try:
        yield
    finally:
        uid, gid = os.environ.get("SUDO_UID"), os.environ.get("SUDO_GID", "")
        patterns = (".venv", "*.egg-info", ".*_cache", ".hypothesis", "[!.]*/**/__pycache__")
        made = [path for pattern in patterns for path in _ROOT.glob(pattern)]
        if uid and made and os.geteuid() == 0:
            _run("chown", "--recursive", "--no-dereference", "--from=0", f"{uid}:{gid}", *made)


def _pip(python: Path, *args: str | Path) -> None:
    _run(python, "-I", "-m", "pip", "--disable-pip-version-check", *args, "--quiet")


def _run(*command: str | Path) -> None:
    if subprocess.call(command, cwd=_ROOT, stdin=subprocess.DEVNULL, stdout=2):
        words = shlex.join(map(str, command))
        raise InputError(f"`{words}` failed; mend what it reported above, and run the same command again")


def _succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False).returncode == 0
