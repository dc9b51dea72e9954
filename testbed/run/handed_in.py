"""The argument `scheduler` of `run`. An object goes into a file, since the CProxy is another process."""

import contextlib
import inspect
import os
import pickle
import sys
import sysconfig
from pathlib import Path

import cloudpickle

from scheduler import check_scheduler, own
from topologies.errors import InputError
from topologies.scenario.schema import Scenario

FILE = own.HANDED_IN
_SOURCE = '''"""The scheduler that was handed to testbed.api.run, as the CProxy loads it."""

import pickle
import sys

sys.path += [folder for folder in {folders!r} if folder not in sys.path]
{name} = pickle.loads({pickled!r})
'''


def adopt(scenario: Scenario, scheduler: object, folder: Path) -> tuple[Scenario, str]:
    """The scenario with that scheduler, and the text for `FILE` in the folder if it needs one."""
    if isinstance(scheduler, str):
        check_scheduler(scheduler)
        file, _, name = scheduler.rpartition(":")
        named = f"{Path(file).expanduser().absolute()}:{name}" if file else name
        # A run that failed may be repeated in its own folder, which is first cleared.
        kept = (folder / FILE).read_text(encoding="utf-8") if file and Path(file) == folder / FILE else ""
        return scenario.model_copy(update={"scheduler": named}).knowing_its_policy(), kept
    if not (callable(scheduler) or own.is_policy(scheduler)):
        raise InputError(f"scheduler: {scheduler!r:.60} is no function, and has no method advance(board)")
    name = scheduler.__name__ if inspect.isfunction(scheduler) or inspect.isclass(scheduler) else ""
    name = name or type(scheduler).__name__
    name = name if name.isidentifier() else "function"
    try:
        pickled = _pickled(scheduler)
    except Exception as error:
        raise InputError(
            f"scheduler: {name} cannot be sent to the CProxy ({error}); keep open files, sockets and locks "
            "out of it"
        ) from error
    folders = [os.fspath(Path(each).absolute()) for each in sys.path]  # for the modules that it names
    update = {"scheduler": f"{folder / FILE}:{name}", "own_policy": own.is_policy(scheduler)}
    return scenario.model_copy(update=update), _SOURCE.format(folders=folders, name=name, pickled=pickled)


def _pickled(scheduler: object) -> bytes:
    """With its code if that is from the user's own module, so that a repeat does not need the module."""
    module = inspect.getmodule(scheduler)
    if module and not str(getattr(module, "__file__", "")).startswith(sysconfig.get_path("purelib")):
        cloudpickle.register_pickle_by_value(module)
        try:
            with contextlib.suppress(TypeError, pickle.PicklingError):  # it uses an open file of the module's
                return bytes(cloudpickle.dumps(scheduler))
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(scheduler))
