"""Which Linux this is, as far as a remedy depends on it. It keeps to the standard library."""

import os
import platform
import shutil


def has_apt() -> bool:
    return shutil.which("apt-get", path=os.defpath) is not None


def is_ubuntu() -> bool:
    """Or one of its offspring, such as Mint."""
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return False
    return "ubuntu" in f"{release['ID']} {release.get('ID_LIKE', '')}".split()


def install_remedy(*packages: str) -> str:
    """Debian and Ubuntu have the same names for these."""
    if has_apt():
        return f"run `sudo apt-get install --no-install-recommends {' '.join(packages)}`"
    return f"install what Debian calls {', '.join(packages)} with this system's package manager"
