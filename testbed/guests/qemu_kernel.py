"""The QEMU guest's kernel: the distribution's packages, unpacked into the cache and never installed."""

import lzma
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from testbed.guests import cache
from testbed.host.programs import which
from topologies import system
from topologies.errors import InputError
from topologies.findings import Finding

_ENTRY = "kernel"
_DEBIAN_KERNELS = {"x86_64": "linux-image-amd64", "aarch64": "linux-image-arm64"}
_UBUNTU_KERNEL = "linux-image-generic"
_PART = re.compile(r"linux-(?:image|binary|modules|modules-extra)-\d\S+")
# What it takes to reach the host's files. Every other module is loaded from there, on demand.
_BOOT_MODULES = ("virtio_pci", "virtio_console", "virtio_rng", "9pnet_virtio", "9p", "overlay")
_KEPT_DRIVERS = {"char", "net", "virtio"}  # the others are half the package, for hardware no guest has


def diagnose() -> Finding:
    if folder := cache.find(_ENTRY):
        return Finding("guest kernel", True, f"{_release()} in {folder}")
    if packages := _packages():
        plan = f"{packages[0]} will be fetched into {cache.folder()} on first use"
        return Finding("guest kernel", True, plan)
    return Finding("guest kernel", False, _no_package())


def fetch() -> Path:
    """The unpacked package, fetched first if there is none."""
    return cache.provide(_ENTRY, _unpack)


def image() -> Path:
    return next(fetch().glob("boot/vmlinuz-*"))


def boot_modules() -> list[bytes]:
    where = ("-C", os.devnull, "-d", str(fetch()), "-S", _release())
    listing = os.fsdecode(_run("modprobe", *where, "--show-depends", "--all", *_BOOT_MODULES))
    paths = re.findall(r"^insmod (.*\S)", listing, re.MULTILINE)
    return [_read_module(Path(path)) for path in dict.fromkeys(paths)]  # each once, in order


def _read_module(path: Path) -> bytes:
    if path.suffix == ".zst":
        return _run("zstd", "--decompress", "--stdout", str(path))
    data = path.read_bytes()
    return lzma.decompress(data) if path.suffix == ".xz" else data


def _release() -> str:
    return image().name.removeprefix("vmlinuz-")


def _metapackage() -> str:
    return _UBUNTU_KERNEL if system.is_ubuntu() else _DEBIAN_KERNELS[os.uname().machine]


def _packages() -> list[str]:
    """The versioned ones that the metapackage stands for today. Ubuntu keeps the modules in two more."""
    direct = _parts_of(_metapackage())
    return list(dict.fromkeys([*direct, *(part for package in direct for part in _parts_of(package))]))


def _parts_of(package: str) -> list[str]:
    if not which("apt-cache"):
        return []
    command = ["apt-cache", "depends", "--important", package]
    return _PART.findall(subprocess.run(command, capture_output=True, text=True, check=False).stdout)


def _no_package() -> str:
    if system.has_apt():
        return f"apt does not know the kernel package {_metapackage()}; run `sudo apt-get update`"
    return (
        "--vm takes its kernel from apt, which this system lacks; run it once on Debian or Ubuntu, and copy "
        f"the folder {_ENTRY} from the cache there into {cache.folder()}"
    )


def _unpack(folder: Path) -> None:
    packages = _packages()
    if not packages:
        raise InputError(f"--vm cannot run: {_no_package()}.")
    print(f"Fetching {', '.join(packages)} into {cache.folder()}, once", file=sys.stderr)
    _run("apt-get", "download", *packages, cwd=folder, remedy="run `apt-get update` and try again")
    for archive in list(folder.glob("*.deb")):
        _run("dpkg-deb", "--extract", str(archive), str(folder))
        archive.unlink()
    if not (folder / "lib").exists():  # Debian 13 keeps its modules under /usr
        (folder / "lib").symlink_to("usr/lib")
    if not any(folder.glob("boot/vmlinuz-*")):
        raise InputError(f"{packages[0]} holds no kernel image; use --time virtual without --vm.")
    (modules,) = (folder / "lib" / "modules").iterdir()
    for drivers in (modules / "kernel" / "drivers").iterdir():
        if drivers.is_dir() and drivers.name not in _KEPT_DRIVERS:
            shutil.rmtree(drivers)
    _run("depmod", "--basedir", str(folder), modules.name)


def _run(*command: str, cwd: Path | None = None, remedy: str | None = None) -> bytes:
    done = subprocess.run(command, executable=which(command[0]), cwd=cwd, capture_output=True, check=False)
    if done.returncode != 0:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        remedy = remedy or f"check the free space, delete {cache.folder() / _ENTRY} and try again"
        raise InputError(f"{command[0]} failed while preparing the guest's kernel ({said}); {remedy}.")
    return done.stdout
