"""The QEMU guest's kernel: Debian's package, unpacked into the cache and never installed."""

import lzma
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from testbed.guests import cache
from testbed.host.programs import which
from topologies.errors import InputError
from topologies.findings import Finding

_ENTRY = "kernel"
_PACKAGES = {"x86_64": "linux-image-amd64", "aarch64": "linux-image-arm64"}
# What it takes to reach the host's files. Every other module is loaded from there, on demand.
_BOOT_MODULES = ("virtio_pci", "virtio_console", "virtio_rng", "9pnet_virtio", "9p", "overlay")
_KEPT_DRIVERS = {"char", "net", "virtio"}  # the others are half the package, for hardware no guest has


def diagnose() -> Finding:
    if folder := cache.find(_ENTRY):
        return Finding("guest kernel", True, f"{_release()} in {folder}")
    if package := _package():
        return Finding("guest kernel", True, f"{package} will be fetched into {cache.folder()} on first use")
    return Finding("guest kernel", False, _unknown_package())


def fetch() -> Path:
    """The unpacked package, fetched first if there is none."""
    return cache.provide(_ENTRY, _unpack)


def image() -> Path:
    return next(fetch().glob("boot/vmlinuz-*"))


def boot_modules() -> list[bytes]:
    where = ("-C", os.devnull, "-d", str(fetch()), "-S", _release())
    listing = _run("modprobe", *where, "--show-depends", "--all", *_BOOT_MODULES)
    paths = re.findall(r"^insmod (.*\S)", listing, re.MULTILINE)
    return [_read_module(Path(path)) for path in dict.fromkeys(paths)]  # each once, in order


def _read_module(path: Path) -> bytes:
    data = path.read_bytes()
    return lzma.decompress(data) if path.suffix == ".xz" else data


def _release() -> str:
    return image().name.removeprefix("vmlinuz-")


def _package() -> str | None:
    """The versioned package that Debian's kernel metapackage stands for today."""
    if not which("apt-cache"):
        return None
    command = ["apt-cache", "depends", _PACKAGES[os.uname().machine]]
    listing = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    match = re.search(r"linux-image-\d\S+", listing)
    return match[0] if match else None


def _unknown_package() -> str:
    name = _PACKAGES[os.uname().machine]
    return f"apt does not know Debian's kernel package {name}; run `apt-get update`, on Debian"


def _unpack(folder: Path) -> None:
    package = _package()
    if package is None:
        raise InputError(f"--vm cannot run: {_unknown_package()}.")
    print(f"Fetching {package} into {cache.folder()}, once", file=sys.stderr)
    _run("apt-get", "download", package, cwd=folder, remedy="run `apt-get update` and try again")
    (archive,) = folder.glob("*.deb")
    _run("dpkg-deb", "--extract", str(archive), str(folder))
    archive.unlink()
    if not (folder / "lib").exists():  # Debian 13 keeps its modules under /usr
        (folder / "lib").symlink_to("usr/lib")
    if not any(folder.glob("boot/vmlinuz-*")):
        raise InputError(f"{package} holds no kernel image; --vm needs the packages of Debian 12 or 13.")
    (modules,) = (folder / "lib" / "modules").iterdir()
    for drivers in (modules / "kernel" / "drivers").iterdir():
        if drivers.is_dir() and drivers.name not in _KEPT_DRIVERS:
            shutil.rmtree(drivers)
    _run("depmod", "--basedir", str(folder), modules.name)


def _run(*command: str, cwd: Path | None = None, remedy: str | None = None) -> str:
    done = subprocess.run(command, executable=which(command[0]), cwd=cwd, capture_output=True, check=False)
    if done.returncode != 0:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        remedy = remedy or f"check the free space, delete {cache.folder() / _ENTRY} and try again"
        raise InputError(f"{command[0]} failed while preparing the guest's kernel ({said}); {remedy}.")
    return os.fsdecode(done.stdout)
