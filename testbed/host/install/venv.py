"""The checkout's `.venv`: asking what it holds, making it, and installing into it."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from testbed import version
from testbed.host.install import checkout
from topologies.errors import InputError

RYU = "ryu==4.34"

_OLDEST_MINOR_VERSION = 10
_ALSO_OURS = ("pip", "setuptools", "wheel", "ryu")  # beside what the project requires
_MADE_BY_TOOLS = ("__pycache__", "_virtualenv.py", "_virtualenv.pth")

# It runs in the Python that is asked, and prints the fields of `Contents`. It reads pyproject.toml there
# too, since Python 3.10 cannot do that by itself.
_INSPECT = """
import json, sys
from importlib import metadata
from urllib.parse import unquote

name, ryu, project_file, *extras = sys.argv[1:]

def met(text):
    try:
        from packaging.requirements import Requirement
        need = Requirement(text)
        if need.marker and not need.marker.evaluate():
            return True
        return need.specifier.contains(metadata.version(need.name), prereleases=True)
    except ImportError:
        return False

try:
    import tomli
    with open(project_file, "rb") as file:
        project = tomli.load(file)["project"]
    wanted = [f"{name}=={project['version']}", *project["dependencies"]]
    for extra in extras:
        wanted += project["optional-dependencies"][extra]
except ImportError:
    wanted = ["tomli"]
try:
    url = json.loads(metadata.distribution(name).read_text("direct_url.json") or "{}")["url"]
except (ImportError, KeyError):
    url = ""
unmet = [text for text in [*wanted, ryu] if not met(text)]
print(json.dumps([sys.version_info[1], unquote(url.replace("file://", "", 1)), unmet]))
"""


class Contents(NamedTuple):
    """What a Python says of itself."""

    minor_version: int
    installed_from: str  # the checkout that it has the project from, if any
    unmet: list[str]  # of the project, its requirements, and Ryu


class _Need(NamedTuple):
    """A package that is required, as in `name[extras]`."""

    name: str
    extras: tuple[str, ...] = ()


def inspect(python: Path | str, extras: Sequence[str] = ()) -> Contents | None:
    """None unless `python` runs and is of a supported version."""
    arguments = [version.NAME, RYU, str(checkout.ROOT / "pyproject.toml"), *extras]
    try:
        answer = subprocess.run([python, "-IBc", _INSPECT, *arguments], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    contents = Contents(*json.loads(answer.stdout))
    return contents if contents.minor_version >= _OLDEST_MINOR_VERSION else None


def base_python() -> tuple[str, int]:
    """The Python to make a new .venv from, and its minor version.

    The system's comes first: every user can read it, and it outlives any active environment.
    """
    chosen = os.environ.get("CPROXY_PYTHON")
    pythons = [chosen] if chosen else ["/usr/bin/python3", os.path.realpath(sys.executable)]
    for python in pythons:
        if contents := inspect(python):
            return python, contents.minor_version
    raise InputError(f"{pythons[-1]} is not Python 3.10 or later; set CPROXY_PYTHON to one that is")


def require_replaceable() -> None:
    """A new .venv replaces the old one, which must therefore be ours to delete."""
    folder = checkout.VENV
    holds_other_files = any(folder.glob("*")) and not (folder / "pyvenv.cfg").exists()
    if folder.is_symlink() or holds_other_files:
        raise InputError(f"{folder} is a link or not a virtual environment; move it away")


def added_packages(extras: Sequence[str]) -> list[str]:
    """List what the user added to .venv, and a new one with these extras would lack.

    It reads the files, since the Python of a .venv that is to be replaced may not run.
    """
    added = set()
    for folder in checkout.VENV.glob("lib/*/site-packages"):
        packages = {_normal(each.metadata["Name"] or ""): each for each in _distributions(folder)}
        project = packages.get(version.NAME)
        all_extras = tuple((project and project.metadata.get_all("Provides-Extra")) or ())
        ours = _with_dependencies([_Need(version.NAME, all_extras), *map(_Need, _ALSO_OURS)], packages)
        required = _requirements(_Need(version.NAME, tuple(extras)), packages)
        coming_back = {version.NAME, *_ALSO_OURS, *(need.name for need in required)}
        for name, package in packages.items():
            was_asked_for = package.read_text("REQUESTED") is not None  # pip's mark: not as a dependency
            if name not in ours or (was_asked_for and name not in coming_back):
                added.add(f"{name}=={package.version}")
        added.update(_unrecorded(folder, packages.values()))
    return sorted(added)


def _distributions(folder: Path) -> Iterator[metadata.Distribution]:
    """Leave out records that an interrupted pip left empty."""
    for each in metadata.distributions(path=[str(folder)]):
        if each.read_text("METADATA") or each.read_text("PKG-INFO") or each.read_text(""):
            yield each


def _with_dependencies(roots: Iterable[_Need], packages: Mapping[str, metadata.Distribution]) -> set[str]:
    """Return the names of these packages, and of all that they require."""
    found, waiting = set(), list(roots)
    while waiting:
        if (need := waiting.pop()) not in found:
            found.add(need)
            waiting += _requirements(need, packages)
    return {need.name for need in found}


def _requirements(need: _Need, packages: Mapping[str, metadata.Distribution]) -> Iterator[_Need]:
    """Yield what an installed package requires directly. `packaging` may not be there to parse it."""
    for text in (need.name in packages and packages[need.name].requires) or ():
        condition = re.search(r"""extra *== *["'](.+?)["']""", text)
        wanted = re.match(r"([\w.-]+) *(?:\[(.*?)\])?", text)
        if wanted and (not condition or condition[1] in need.extras):
            yield _Need(_normal(wanted[1]), tuple(re.findall(r"[\w.-]+", wanted[2] or "")))


def _unrecorded(folder: Path, packages: Iterable[metadata.Distribution]) -> set[str]:
    """Return the entries that belong to no package, such as a module that was copied in, or an egg."""
    names = {path.name for path in folder.iterdir()} - set(_MADE_BY_TOOLS)
    for package in packages:
        if (record := package.read_text("RECORD")) is None:
            return {name for name in names if name.endswith((".egg", ".egg-link"))}  # the rest may be its
        names -= {re.split("[/,]", line.lstrip('"'))[0] for line in record.splitlines()}
    return names


def _normal(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def create(python: str) -> None:
    checkout.run(python, "-m", "venv", "--clear", checkout.VENV)


def install(requirements: Sequence[str], extras: Sequence[str]) -> None:
    """Installing the project brings every requirement but Ryu."""
    if not checkout.succeeds(checkout.PYTHON, "-c", "import pip"):
        checkout.run(checkout.PYTHON, "-m", "ensurepip")
    if any(requirement != RYU for requirement in requirements):
        _install_project(extras)
    if RYU in requirements:
        _install_ryu()


def _install_project(extras: Sequence[str]) -> None:
    project = f".[{','.join(extras)}]" if extras else "."
    _pip(checkout.PYTHON, "install", "--editable", project)
    packages = [init.parent for init in checkout.ROOT.glob("*/__init__.py")]
    checkout.succeeds(checkout.PYTHON, "-m", "compileall", *packages)  # runs under sudo write no bytecode


def _install_ryu() -> None:
    """Ryu builds only with a setuptools of 2021, which gets a throw-away environment."""
    with tempfile.TemporaryDirectory() as folder:
        builder = Path(folder, "bin", "python")
        checkout.run(checkout.PYTHON, "-m", "venv", folder)
        _pip(builder, "install", "setuptools<58", "pbr", "wheel")
        _pip(builder, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, RYU)
        _pip(checkout.PYTHON, "install", *Path(folder).glob("ryu-*.whl"))


def mend_ryu() -> None:
    """`ryu-manager` imports a name that eventlet has dropped, and that no app of ours uses."""
    for file in checkout.VENV.glob("lib/python*/site-packages/ryu/app/wsgi.py"):
        if (line := "from eventlet.wsgi import ALREADY_HANDLED") in (text := file.read_text()):
            file.write_text(text.replace(line, "ALREADY_HANDLED = None"))


def _pip(python: Path, *args: str | Path) -> None:
    checkout.run(python, "-I", "-m", "pip", "--disable-pip-version-check", *args, "--quiet")
