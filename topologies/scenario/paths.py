"""The files that a scenario names. In memory their paths are absolute. A saved run has relative ones."""

import contextlib
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from topologies.files import sha256
from topologies.scenario.schema import Scenario

COPIES = "inputs"  # the folder for a run's copies. Each is in a folder of its own, named by its hash
CODE_KEYS = ("scheduler", "placer", "flow_rules", "apps")
CONTENT_KEY = "content.file"

Change = Callable[[str, str], str | Path]  # from a key and its path to another path
_Kind = TypeVar("_Kind", bound=Scenario)

_HASH_DIGITS = 12
_OUR_PACKAGES = ("analysis", "controller", "node_apps", "protocol", "scheduler", "testbed", "topologies")


def change_paths(data: dict[str, Any], change: Change) -> None:
    """Change each path among a scenario's keys. What has the wrong type is left for validation to tell."""

    def changed(key: str, value: Any) -> Any:
        return str(change(key, str(value))) if isinstance(value, str | Path) else value

    contents, stations = data.get("contents"), data.get("stations")
    places = [(data, "movement"), (data, "flow_rules"), (data.get("demand"), "demand.file")]
    for content in (data.get("content"), *(contents.values() if isinstance(contents, dict) else ())):
        places.append((content, CONTENT_KEY))
    for station in stations if isinstance(stations, list) else ():
        places += [(station, "wwan_trace"), (station, "movement")]
    for table, key in places:
        if isinstance(table, dict) and (name := key.rpartition(".")[2]) in table:
            table[name] = changed(key, table[name])
    if isinstance(apps := data.get("apps"), str | Path | list | tuple):
        data["apps"] = [changed("apps", app) for app in (apps if isinstance(apps, list | tuple) else [apps])]
    for key in ("scheduler", "placer"):
        file, _, name = str(data.get(key)).rpartition(":")
        if file:
            data[key] = f"{changed(key, file)}:{name}"


def with_paths(scenario: _Kind, change: Change) -> _Kind:
    data = scenario.model_dump(mode="json")
    change_paths(data, change)
    return type(scenario).model_validate(data)


def anchored(scenario: _Kind, folder: Path) -> _Kind:
    """Return a scenario that was saved in this folder, with absolute paths."""
    return with_paths(scenario, lambda _, path: os.path.normpath(folder.resolve() / path))


def files_of(scenario: Scenario) -> dict[Path, str]:
    """Return the files that a scenario names, each with its key."""
    keys: dict[Path, str] = {}

    def note(key: str, path: str) -> str:
        keys.setdefault(Path(path), key)
        return path

    change_paths(scenario.model_dump(mode="json"), note)
    return keys


def with_modules(path: Path, key: str) -> list[Path]:
    """Return the file and, if it is code, the modules beside it that it imports. None of them is run."""
    if key not in CODE_KEYS:
        return [path]
    from modulefinder import ModuleFinder

    finder = ModuleFinder(path=[str(path.parent)], excludes=list(_OUR_PACKAGES))
    with contextlib.suppress(SyntaxError, ValueError, ImportError):  # whoever runs it tells the line
        finder.run_script(str(path))
    modules = {Path(file) for module in finder.modules.values() if (file := vars(module)["__file__"])}
    return [path, *sorted(modules - {path})]


def digest(path: Path, key: str) -> str:
    """Return the file's SHA-256, or for code with modules one of all their hashes."""
    first, *others = map(sha256, with_modules(path, key))
    return hashlib.sha256(" ".join([first, *others]).encode()).hexdigest() if others else first


def copy_path(path: Path, key: str) -> Path:
    """Return where the copy of a file belongs, within the folder of copies."""
    return Path(digest(path, key)[:_HASH_DIGITS], path.name)


def changed_copies(scenario: Scenario) -> list[Path]:
    """Return those of a saved run's copies that no longer hold what the run used."""
    return [
        path
        for path, key in files_of(scenario).items()
        if re.search(rf"/{COPIES}/[0-9a-f]{{{_HASH_DIGITS}}}$", str(path.parent))
        and path.is_file()
        and copy_path(path, key).parent.name != path.parent.name
    ]
