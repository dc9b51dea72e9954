"""Whether the wifi backend can run here, and where the user's Mininet-WiFi is.

Mininet-WiFi's guide installs it into the system's Python, with a Mininet newer than PyPI's. The process that
builds the network borrows those two packages, which are pure Python and so suit any version. All that they
import comes from our own environment, by the extra `wifi`.

The installer reads the tables of programs, so this module keeps to the standard library.
"""

import importlib
import importlib.machinery
import importlib.metadata
import importlib.util
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from topologies import interpreter, system
from topologies.errors import InputError
from topologies.findings import Finding, first_remedy

GUIDE = "https://github.com/intrig-unicamp/mininet-wifi#installation"
_PYTHON_VARIABLE = "CPROXY_WIFI_PYTHON"
_SYSTEM_PYTHONS = ("/usr/local/bin/python3", "/usr/bin/python3")
_SYS = Path("/sys")
_FILESYSTEMS = Path("/proc/filesystems")
_USER_MAP = Path("/proc/self/uid_map")
_ALL_USERS = "4294967295"  # the count in that map, outside every user namespace
_RADIOS_LINGER_S = 10.0  # the kernel removes a finished run's radios a moment after its processes

# Each program, with the Debian package that holds it. Mininet-WiFi's installer builds the others.
PROGRAMS = {
    "hostapd": "hostapd",
    "iw": "iw",
    "iwconfig": "wireless-tools",
    "rfkill": "rfkill",
    "pgrep": "procps",
    "awk": "mawk",
    "find": "findutils",
    "umount": "mount",
    **dict.fromkeys(("cut", "sort", "tr"), "coreutils"),
}
P2P_PROGRAMS = {"wpa_supplicant": "wpasupplicant", "busybox": "busybox-static"}
# The step of its installer that makes each of the others.
_STEPS = {"hwsim_mgmt": "-W", "wmediumd": "-l"}
_PITFALLS = "'Where its guide fails' in docs/backends.md"

_LOCATE = (
    "import importlib.util, json; specs = map(importlib.util.find_spec, ['mn_wifi', 'mininet']); "
    "print(json.dumps([spec and spec.origin for spec in specs]))"
)
_TRY_IMPORT = "from topologies.backends import wifi_support; print(wifi_support._try_import())"


@dataclass(frozen=True)
class _Installation:
    """A Python that has Mininet-WiFi."""

    python: str
    folders: dict[str, str]  # by package, the folder or the egg that holds it


def diagnose() -> list[Finding]:
    """All that the backend needs. Imports nothing into this process."""
    wmediumd = _which("wmediumd") or "not installed; only `[air]` and `wmediumd = true` need it"
    return [*_kernel(), *_software(p2p=True, wmediumd=False), Finding("wmediumd", True, wmediumd)]


def kernel_lack() -> str | None:
    """The first thing that stops the backend on this kernel, with its remedy. A guest brings its own."""
    return first_remedy(_kernel())


def software_lack(*, p2p: bool = False, wmediumd: bool = False) -> str | None:
    """The first thing that stops the backend on any kernel, with its remedy."""
    return first_remedy(_software(p2p=p2p, wmediumd=wmediumd))


def radios_in_use() -> str | None:
    """A refusal, if the module has radios: their owner may unload it, or take ours for theirs."""
    deadline_s = time.monotonic() + _RADIOS_LINGER_S
    while radios := list(_SYS.glob("class/mac80211_hwsim/hwsim*")):
        if time.monotonic() > deadline_s:
            return (
                f"someone else is using mac80211_hwsim ({len(radios)} radios exist); wait for them, "
                "use --time virtual, or run `rmmod mac80211_hwsim` if the radios are your own leftovers"
            )
        time.sleep(0.1)
    return None


def is_installed() -> bool:
    return _locate() is not None


def adopt() -> None:
    """Make `mn_wifi` importable here, over the Mininet that it was installed with.

    Call it before anything imports Mininet.
    """
    installation = _locate()
    if installation is None:
        raise InputError(f"{_not_installed()}.")
    os.environ["MPLBACKEND"] = "Agg"  # it imports pyplot
    warnings.filterwarnings("ignore", "pkg_resources is deprecated")
    warnings.filterwarnings("ignore", category=SyntaxWarning)  # newer Pythons dislike some of its escapes
    for package, folder in installation.folders.items():
        spec = importlib.machinery.PathFinder.find_spec(package, [folder])
        assert spec and spec.loader
        sys.modules[package] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)


def _kernel() -> Iterator[Finding]:
    yield _radio_module()
    yield _debugfs()


def _radio_module() -> Finding:
    module = "mac80211_hwsim"
    if not _kernel_has(module):
        remedy = "use --time virtual"
        if system.is_ubuntu():  # its cloud and server images leave that package out
            remedy += f", or {system.install_remedy(f'linux-modules-extra-{os.uname().release}')}"
        return Finding(module, False, f"this kernel has no {module} module; {remedy}")
    if _USER_MAP.exists() and _ALL_USERS not in _USER_MAP.read_text():
        return Finding(module, False, "the root of a user namespace cannot make radios; use --time virtual")
    if refusal := radios_in_use():
        return Finding(module, False, refusal)
    return Finding(module, True, "available")


def _kernel_has(module: str) -> bool:
    if (_SYS / "module" / module).exists():
        return True
    modprobe = _which("modprobe")
    return modprobe is not None and _run(modprobe, "--dry-run", module).returncode == 0


def _debugfs() -> Finding:
    if "debugfs" not in _FILESYSTEMS.read_text().split():
        remedy = "this kernel has no debugfs, where radios are listed; use --time virtual"
        return Finding("debugfs", False, remedy)
    if os.path.ismount(_SYS / "kernel" / "debug"):
        return Finding("debugfs", True, "mounted")
    return Finding("debugfs", True, "not mounted; each run mounts its own")


def _software(*, p2p: bool, wmediumd: bool) -> Iterator[Finding]:
    yield _mininet_wifi()
    programs = ["hwsim_mgmt", *PROGRAMS]
    if p2p:
        programs.extend(P2P_PROGRAMS)
    if wmediumd:
        programs.append("wmediumd")
    for program in programs:
        yield _program(program)


def _mininet_wifi() -> Finding:
    if _locate() is None:
        return Finding("Mininet-WiFi", False, _not_installed())
    trial = _run(*interpreter.code(_TRY_IMPORT))
    said = (trial.stdout or trial.stderr).strip().rpartition("\n")[2]
    return Finding("Mininet-WiFi", said.startswith("version "), said)


def _program(name: str) -> Finding:
    if path := _which(name):
        return Finding(name, True, path)
    if package := (PROGRAMS | P2P_PROGRAMS).get(name):
        remedy = system.install_remedy(package)
    else:
        remedy = _redo_step(_STEPS[name])
    return Finding(name, False, f"the program {name} is missing; {remedy}")


def _try_import() -> str:
    """Runs in a process of its own. Returns the version, or what is wrong."""
    installation = _locate()
    assert installation is not None
    try:
        adopt()
        if not hasattr(importlib.import_module("mininet.util"), "fmtBps"):
            return (
                f"the Mininet of {installation.python} is too old for Mininet-WiFi (it has no "
                f"mininet.util.fmtBps); {_redo_step('-n')}"
            )
        return f"version {importlib.import_module('mn_wifi.net').VERSION}, from {installation.python}"
    except ModuleNotFoundError as error:
        return (
            f"Mininet-WiFi imports {error.name}, which the testbed's Python lacks; in a checkout, run "
            f"`sudo python3 run_topology.py --install`, or else `{_install_extra()}`"
        )
    except Exception as error:
        return (
            f"the Mininet-WiFi of {installation.python} fails to import ({error!r}); run "
            f"`{_install_extra()}`, and if that is not enough, install its version 2.7"
        )


def _install_extra() -> str:
    """It names the extra's requirements, since the project itself is in no registry."""
    requirements = importlib.metadata.requires("cproxy-testbed") or []
    wanted = [found[1] for text in requirements if (found := re.fullmatch(r'(.*); extra == "wifi"', text))]
    return shlex.join([sys.executable, "-m", "pip", "install", *wanted])


def _redo_step(flag: str) -> str:
    return f"in Mininet-WiFi's folder, run `sudo util/install.sh {flag}`, and if that stops, see {_PITFALLS}"


def _pythons() -> list[str]:
    chosen = os.environ.get(_PYTHON_VARIABLE)
    return [chosen] if chosen else [sys.executable, *filter(shutil.which, _SYSTEM_PYTHONS)]


def _locate() -> _Installation | None:
    for python in filter(shutil.which, _pythons()):
        try:
            mn_wifi, mininet = json.loads(_run(*interpreter.code(_LOCATE, python=python)).stdout)
        except (OSError, ValueError):
            continue  # not a Python
        if mn_wifi:
            files = {"mininet": mininet, "mn_wifi": mn_wifi}
            folders = {package: str(Path(file).parents[1]) for package, file in files.items() if file}
            return _Installation(python, folders)
    return None


def _not_installed() -> str:
    return (
        f"Mininet-WiFi is not installed; read {_PITFALLS}, follow {GUIDE}, and run `sudo python3 "
        f"run_topology.py --install` again. Or set {_PYTHON_VARIABLE} to the Python that has it (it is not "
        f"in {' or '.join(_pythons())})"
    )


def _which(program: str) -> str | None:
    return shutil.which(program, path=os.environ.get("PATH", os.defpath) + ":/usr/local/sbin:/usr/sbin:/sbin")


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", check=False
    )
