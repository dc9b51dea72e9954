"""Starts Ryu apps, as `ryu-manager` does. os-ken dropped its own manager with version 4.

    osken-manager [--ryu] [--verbose] [--ofp-tcp-listen-port PORT] [--config-file FILE] APP...

An app is a module's name or a file. One that was written for Ryu runs on os-ken too, and the other way round.
"""

import importlib
import importlib.abc
import importlib.machinery
import inspect
import logging
import os
import sys
import traceback
import types
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from scheduler.privileges import drop_privileges, permission_hint

_CPROXY = "controller.ryu_app"
_OTHER_NAME = {"ryu": "os_ken", "os_ken": "ryu"}


class _SecondName(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Answers each import from the other framework with the same module of this one."""

    def __init__(self, package: str) -> None:
        self._package = package

    def find_spec(self, name: str, *_: object, **__: object) -> importlib.machinery.ModuleSpec | None:
        is_theirs = name.partition(".")[0] == _OTHER_NAME[self._package]
        return importlib.machinery.ModuleSpec(name, self) if is_theirs else None

    def exec_module(self, module: types.ModuleType) -> None:
        ours = module.__name__.replace(_OTHER_NAME[self._package], self._package, 1)
        sys.modules[module.__name__] = importlib.import_module(ours)


class _StopAtFault(logging.Handler):
    """The framework logs an exception in an app's handler, and goes on as if nothing had happened."""

    def __init__(self, files: Sequence[Path]) -> None:
        super().__init__(logging.ERROR)
        self._files = files

    def emit(self, record: logging.LogRecord) -> None:
        if error := record.exc_info and record.exc_info[1]:
            _stop_if_from(self._files, error)


def main() -> None:
    package = "ryu" if "--ryu" in sys.argv else "os_ken"
    if package == "ryu":
        _prepare_ryu()
    importlib.import_module(f"{package}.base.app_manager")
    from controller import framework  # it takes the one that is imported

    options = _parse_options(package)
    logging.basicConfig(level=logging.DEBUG if options.verbose else logging.INFO, format="%(message)s")
    sys.meta_path.insert(0, _SecondName(package))
    framework.app_manager.RyuApp = framework.app_manager.OSKenApp = framework.App
    files = [Path(app).absolute() for app in options.apps if app.endswith(".py")]
    if options.stop_at_fault:
        logging.getLogger().addHandler(_StopAtFault(files))
    try:
        modules = [app for app in options.apps if not app.endswith(".py")]
        if files:
            if _CPROXY in modules:
                importlib.import_module(_CPROXY).open_resources()
            importlib.import_module(f"{package}.controller.ofp_handler")  # the user may not read it later
            drop_privileges()
        modules += [_load(file, f"app{number}", framework.App) for number, file in enumerate(files, 1)]
        framework.app_manager.AppManager.run_apps([*modules, f"{package}.controller.ofp_handler"])
    except KeyboardInterrupt:
        os._exit(130)  # the framework's threads would keep us
    except Exception as error:
        traceback.print_exc()
        _stop_if_from(files, error)
        _stop(f"the apps could not start: {error!r}")


def _prepare_ryu() -> None:
    # Ryu 4.34 imports this name, which eventlet has since dropped.
    vars(importlib.import_module("eventlet.wsgi")).setdefault("ALREADY_HANDLED", None)
    importlib.import_module("ryu.lib.hub").patch(thread=False)


def _parse_options(package: str) -> Any:
    """The framework has options of its own, such as its port."""
    importlib.import_module(f"{package}.controller.controller")  # it declares them
    cfg = importlib.import_module(f"{package}.cfg")
    cfg.CONF.register_cli_opts(
        [
            cfg.MultiStrOpt("apps", positional=True, help="The apps: modules' names, or files."),
            cfg.BoolOpt("ryu", help="Run them on Ryu, and not on os-ken."),
            cfg.BoolOpt("verbose", help="Log each event."),
            cfg.BoolOpt("stop-at-fault", help="End when an app's file raises an exception."),
        ]
    )
    cfg.CONF(args=sys.argv[1:], prog="osken-manager", project=package, default_config_files=[])
    return cfg.CONF


def _load(file: Path, name: str, app_class: type) -> str:
    """Under a name of our choice: the framework would take a controller.py for our package of that name."""
    try:
        source = file.read_bytes()
    except OSError as error:
        _stop(f"cannot read the app {file} ({error.strerror}); {permission_hint(error) or 'check the path'}")
    sys.path.append(str(file.parent))  # for the modules beside it
    sys.modules[name] = module = types.ModuleType(name)
    module.__file__ = str(file)
    exec(compile(source, file, "exec"), vars(module))
    classes = [each for each in vars(module).values() if inspect.isclass(each) and each.__module__ == name]
    apps: list[Any] = [each for each in classes if issubclass(each, app_class)]
    if not apps:
        _stop(f"the app {file} defines no subclass of RyuApp; examples/learning_switch.py shows one")
    return name


def _stop_if_from(files: Sequence[Path], error: BaseException) -> None:
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno))
    for file, line in reversed(places):
        if Path(file) in files:
            what = f"the app {file} raised {type(error).__name__}: {error}, in line {line}"
            _stop("; ".join(filter(None, [what, permission_hint(error)])))


def _stop(reason: str) -> NoReturn:
    print(reason, file=sys.stderr, flush=True)
    os._exit(1)


if __name__ == "__main__":
    main()
