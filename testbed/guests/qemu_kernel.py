"""The guest's kernel: Debian's package, unpacked into a cache and never installed; and its initramfs."""

import fcntl
import lzma
import os
import re
import shutil
import stat
import struct
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from topologies.errors import InputError

_PACKAGES = {"x86_64": "linux-image-amd64", "aarch64": "linux-image-arm64"}
# What it takes to reach the host's files. Every other module is loaded from there, on demand.
_BOOT_MODULES = ("virtio_pci", "virtio_console", "virtio_rng", "9pnet_virtio", "9p", "overlay")
_KEPT_DRIVERS = {"char", "net", "virtio"}  # the others are half the package, for hardware no guest has


@dataclass(frozen=True)
class Kernel:
    root: Path
    release: str

    @property
    def image(self) -> Path:
        return self.root / "boot" / f"vmlinuz-{self.release}"

    @property
    def modules(self) -> Path:
        return self.root / "lib" / "modules" / self.release


def search_path() -> str:
    """PATH with root's folders, which an ordinary user's lacks on Debian."""
    return os.environ.get("PATH", os.defpath) + ":/usr/local/sbin:/usr/sbin:/sbin"


def which(program: str) -> str | None:
    return shutil.which(program, path=search_path())


def is_static(program: Path) -> bool:
    """Whether a 64-bit ELF file names no loader (PT_INTERP), and so runs in an empty initramfs."""
    elf = program.read_bytes()
    if not elf.startswith(b"\x7fELF\x02"):
        return False
    table, size, count = struct.unpack_from("<Q14xHH", elf, 32)
    return all(struct.unpack_from("<I", elf, table + index * size) != (3,) for index in range(count))


def cache_folder() -> Path:
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return base.absolute() / "cproxy-testbed" / os.uname().machine


@contextmanager
def locked_cache() -> Iterator[Path]:
    """The cache folder, to one process at a time."""
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise InputError(
            f"cannot write the guest's cache {folder} ({error.strerror}); point XDG_CACHE_HOME elsewhere."
        ) from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield folder


def describe() -> tuple[bool, str]:
    if kernel := _cached():
        return True, f"{kernel.release} in {kernel.root}"
    if package := _package():
        return True, f"{package} will be fetched into {cache_folder()} on first use"
    return False, _unknown_package()


def fetch() -> Kernel:
    """The cached kernel, fetched first if there is none."""
    if kernel := _cached():
        return kernel
    with locked_cache() as folder:
        if not _cached():  # another process may have fetched it while this one waited
            _unpack(folder)
    kernel = _cached()
    assert kernel is not None
    return kernel


def initramfs(kernel: Kernel, job: str) -> bytes:
    """A cpio archive of busybox, the boot modules in loading order, init.sh and the `job` script."""
    files = {
        "init": Path(__file__).with_name("init.sh").read_bytes(),
        "busybox": Path(which("busybox") or "busybox").read_bytes(),
        "job": os.fsencode(job),
    }
    listing = _run(
        "modprobe", "-C", os.devnull, "-d", str(kernel.root), "-S", kernel.release,
        "--show-depends", "--all", *_BOOT_MODULES,
    )  # fmt: skip
    for index, name in enumerate(dict.fromkeys(re.findall(r"^insmod (.*\S)", listing, re.MULTILINE))):
        module = Path(name).read_bytes()
        files[f"{index:02}.ko"] = lzma.decompress(module) if name.endswith(".xz") else module
    return b"".join(_cpio_entry(name, data) for name, data in [*files.items(), ("TRAILER!!!", b"")])


def _cpio_entry(name: str, data: bytes) -> bytes:
    fields = (0, stat.S_IFREG | 0o755, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0)
    header = ("070701" + "".join(f"{field:08x}" for field in fields) + name + "\0").encode()
    return header + bytes(-len(header) % 4) + data + bytes(-len(data) % 4)


def _cached() -> Kernel | None:
    root = cache_folder() / "kernel"
    for image in root.glob("boot/vmlinuz-*"):
        kernel = Kernel(root, image.name.removeprefix("vmlinuz-"))
        if (kernel.modules / "modules.dep").exists():
            return kernel
    return None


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
    print(f"Fetching {package} into {folder}, once", file=sys.stderr)
    partial = folder / "partial"  # renamed when whole, so that an interrupted fetch is never used
    for leftover in (partial, folder / "kernel"):
        shutil.rmtree(leftover, ignore_errors=True)
    partial.mkdir()
    _run("apt-get", "download", package, cwd=partial, remedy="run `apt-get update` and try again")
    (archive,) = partial.glob("*.deb")
    _run("dpkg-deb", "--extract", str(archive), str(partial))
    archive.unlink()
    if not (partial / "lib").exists():  # Debian 13 keeps its modules under /usr
        (partial / "lib").symlink_to("usr/lib")
    if not any(partial.glob("boot/vmlinuz-*")):
        raise InputError(f"{package} holds no kernel image; --vm needs the packages of Debian 12 or 13.")
    (modules,) = (partial / "lib" / "modules").iterdir()
    for drivers in (modules / "kernel" / "drivers").iterdir():
        if drivers.is_dir() and drivers.name not in _KEPT_DRIVERS:
            shutil.rmtree(drivers)
    _run("depmod", "--basedir", str(partial), modules.name)
    partial.rename(folder / "kernel")


def _run(program: str, *arguments: str, cwd: Path | None = None, remedy: str | None = None) -> str:
    command = [which(program) or program, *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, check=False)
    if done.returncode != 0:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        remedy = remedy or f"check the free space, delete {cache_folder()} and try again"
        raise InputError(f"{program} failed while preparing the guest's kernel ({said}); {remedy}.")
    return os.fsdecode(done.stdout)
