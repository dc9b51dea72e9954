"""Finds out what the system and `.venv` lack. It changes nothing."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from testbed import version
from testbed.host.install import checkout, venv
from testbed.host.programs import OPTIONAL
from topologies import system
from topologies.errors import InputError

# Debian's other busybox has the same name, but cannot start a guest.
_DYNAMIC_BUSYBOX = Path("/var/lib/dpkg/info/busybox.md5sums")


@dataclass
class Plan:
    """What must be installed."""

    packages: list[str] = field(default_factory=list)  # the system's
    new_venv_from: str | None = None  # a Python, if .venv must be made anew
    requirements: list[str] = field(default_factory=list)  # pip's

    @property
    def empty(self) -> bool:
        return not (self.packages or self.new_venv_from or self.requirements)

    def __str__(self) -> str:
        parts = []
        if self.packages:
            parts.append(f"the system packages {', '.join(self.packages)}")
        if self.new_venv_from:
            parts.append("a working .venv")
        elif self.requirements:
            parts.append(f"{', '.join(self.requirements)} in .venv")
        return " and ".join(parts)


def make_plan(programs: Mapping[str, str], extras: Sequence[str], *, ryu: bool) -> Plan:
    """What it takes to have these programs, and the project with these extras."""
    plan = Plan(packages=_missing_packages(programs))
    contents = venv.inspect(checkout.PYTHON, extras)
    if contents is None or _is_of_another_checkout(contents):
        plan.new_venv_from, minor_version = venv.base_python()
        contents = venv.Contents(minor_version, installed_from="", unmet=[version.NAME, venv.RYU])
    if not contents.installed_from:
        python = plan.new_venv_from or checkout.PYTHON
        if not checkout.succeeds(python, "-c", "import ensurepip"):
            plan.packages.append(f"python3.{contents.minor_version}-venv")

    ryu_can_run = contents.minor_version <= 11
    if ryu and not ryu_can_run:
        raise InputError(
            f"Ryu 4.34 needs Python 3.10 or 3.11, not 3.{contents.minor_version}; stay with os-ken, which "
            "runs Ryu's apps too, or remove .venv and set CPROXY_PYTHON to such a Python"
        )
    with_ryu = ryu or ("test" in extras and ryu_can_run)
    plan.requirements = [text for text in contents.unmet if text != venv.RYU or with_ryu]
    return plan


def _missing_packages(programs: Mapping[str, str]) -> list[str]:
    packages = {package for program, package in programs.items() if not shutil.which(program)}
    if "busybox" in programs and _DYNAMIC_BUSYBOX.exists():
        packages.add("busybox-static")
    return sorted(packages if system.has_apt() else packages - OPTIONAL)


def _is_of_another_checkout(contents: venv.Contents) -> bool:
    """So it is when the folder was moved or copied."""
    return bool(contents.installed_from) and Path(contents.installed_from).resolve() != checkout.ROOT
