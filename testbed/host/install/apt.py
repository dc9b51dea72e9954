"""Installs the system's packages. Each run starts its own daemons, so their services stay off."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from testbed.host import programs
from testbed.host.install import checkout
from topologies import system
from topologies.errors import InputError

_APT_GET = ("env", "DEBIAN_FRONTEND=noninteractive", "CPROXY_INSTALLING=1", "apt-get", "-q")
_WAIT_FOR_LOCK = ("-o", "DPkg::Lock::Timeout=300")
_SERVICES = [Path("/etc/init.d", name) for name in ("openvswitch-switch", "hostapd", "nginx")]
_POLICY = Path("/usr/sbin/policy-rc.d")
# It forbids only our own apt-get to start services, so it does no harm if a SIGKILL leaves it behind.
_POLICY_SCRIPT = '#!/bin/sh\n[ -z "$CPROXY_INSTALLING" ] || exit 101\n'


def install(packages: Sequence[str]) -> None:
    if not system.has_apt():
        raise InputError(
            f"this system has no apt-get; {system.install_remedy(*packages)}, and run the same command "
            "again (see 'Other systems' in docs/install.md)"
        )
    if os.geteuid() != 0:
        raise InputError(f"installing {', '.join(packages)} needs root; run the same command with sudo")
    absent_services = [service for service in _SERVICES if not service.exists()]
    with contextlib.suppress(InputError):  # one broken source need not stop us
        checkout.run(*_APT_GET, "update")
    packages = _on_offer(packages)
    with _no_service_starts():
        checkout.run(*_APT_GET, *_WAIT_FOR_LOCK, "install", "--yes", "--no-install-recommends", *packages)
    for service in absent_services:
        if service.exists() and checkout.succeeds("update-rc.d", service.name, "disable"):
            note = f"The new service {service.name} is left off; the testbed does not use it."
            print(note, file=sys.stderr)


def _on_offer(packages: Sequence[str]) -> list[str]:
    """Without the optional ones that this release of the system lacks."""
    listing = subprocess.run(["apt-cache", "pkgnames"], capture_output=True, text=True, check=False).stdout
    unknown = set(packages) - set(listing.split())
    if needed := sorted(unknown - programs.OPTIONAL):
        remedy = "run `sudo add-apt-repository universe`" if system.is_ubuntu() else "check its sources"
        raise InputError(f"apt does not know {', '.join(needed)}; {remedy}, and run the same command again")
    if unknown:
        print(f"apt does not know {', '.join(sorted(unknown))}; the testbed does without.", file=sys.stderr)
    return [package for package in packages if package not in unknown]


@contextlib.contextmanager
def _no_service_starts() -> Iterator[None]:
    """A policy that the system has already is left as it is."""
    with contextlib.ExitStack() as undo:
        if not os.path.lexists(_POLICY):
            _POLICY.write_text(_POLICY_SCRIPT)
            undo.callback(_POLICY.unlink)
            _POLICY.chmod(0o755)
        yield
