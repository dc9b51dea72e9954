"""Whether the wifi backend can run here, and where the user's Mininet-WiFi is.

Mininet-WiFi's guide installs it into the system's Python, with a Mininet newer than PyPI's. Rather than ask
for a second installation in our environment, the process that builds the network borrows that one.

The installer reads the tables of programs, so this module keeps to the standard library.
"""

import importlib
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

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
# What Mininet-WiFi imports without declaring it, where the module's name is not the requirement.
_REQUIREMENTS = {"FlightRadar24": "FlightRadarAPI<1.6", "pkg_resources": "setuptools<81", "PIL": "pillow"}

_LOCATE = """
import importlib.util, json, sys, sysconfig
found = [importlib.util.find_spec(name) for name in ("mn_wifi", "mininet")]
library = sysconfig.get_path("stdlib")
path = [entry for entry in sys.path if "-packages" in entry or not entry.startswith(library)]
print(json.dumps([[spec and spec.origin for spec in found], path]))
"""
_TRY_IMPORT = "from topologies.backends import wifi_support; print(wifi_support._try_import())"


@dataclass(frozen=True)
class _Installation:
    """A Python that has Mininet-WiFi."""

    python: str
    mininet: Path | None  # the folder that holds the package
    path: list[str]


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


def adopt() -> None:
    """Make `mn_wifi` importable here, over the Mininet that it was installed with.

    Call it before anything imports Mininet. Our own packages keep precedence over all its others.
    """
    installation = _locate()
    if installation is None:
        raise InputError(f"{_not_installed()}.")
    sys.path.extend(entry for entry in installation.path if entry not in sys.path)
    os.environ["MPLBACKEND"] = "Agg"  # it imports pyplot
    if installation.mininet:
        sys.path.insert(0, str(installation.mininet))
        importlib.import_module("mininet")
        del sys.path[0]


def _kernel() -> Iterator[Finding]:
    yield _radio_module()
    yield _debugfs()


def _radio_module() -> Finding:
    module = "mac80211_hwsim"
    if not _kernel_has(module):
        return Finding(module, False, f"this kernel has no {module} module; use --time virtual")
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
    trial = _run(sys.executable, "-Wignore", "-Pc", _TRY_IMPORT)
    said = (trial.stdout or trial.stderr).strip().rpartition("\n")[2]
    return Finding("Mininet-WiFi", said.startswith("version "), said)


def _program(name: str) -> Finding:
    if path := _which(name):
        return Finding(name, True, path)
    if package := (PROGRAMS | P2P_PROGRAMS).get(name):
        remedy = f"run `apt-get install {package}`"
    else:
        remedy = f"Mininet-WiFi's installer builds it: {GUIDE}"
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
                f"mininet.util.fmtBps); install the one from its guide: {GUIDE}"
            )
        return f"version {importlib.import_module('mn_wifi.net').VERSION}, from {installation.python}"
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        return (
            f"Mininet-WiFi imports {module}, which is missing; "
            f"run `{installation.python} -m pip install '{_REQUIREMENTS.get(module, module)}'`"
        )
    except Exception as error:
        return (
            f"the Mininet-WiFi of {installation.python} fails to import ({error!r}); check that it works "
            "there, and make this environment from that same Python"
        )


def _pythons() -> list[str]:
    chosen = os.environ.get(_PYTHON_VARIABLE)
    return [chosen] if chosen else [sys.executable, *filter(shutil.which, _SYSTEM_PYTHONS)]


def _locate() -> _Installation | None:
    for python in filter(shutil.which, _pythons()):
        try:
            (mn_wifi, mininet), path = json.loads(_run(python, "-c", _LOCATE).stdout)
        except (OSError, ValueError):
            continue  # not a Python
        if mn_wifi:
            return _Installation(
                python=python,
                mininet=Path(mininet).parents[1] if mininet else None,
                path=[entry for entry in path if entry],
            )
    return None


def _not_installed() -> str:
    return (
        f"Mininet-WiFi is not installed; follow {GUIDE}, or set {_PYTHON_VARIABLE} to the Python that "
        f"has it (it is not in {' or '.join(_pythons())})"
    )


def _which(program: str) -> str | None:
    return shutil.which(program, path=os.environ.get("PATH", os.defpath) + ":/usr/local/sbin:/usr/sbin:/sbin")


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", check=False
    )
