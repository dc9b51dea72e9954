"""Finds the kinds of guest: each subclass of `Guest` in a file of this package is one."""

import importlib
import inspect
import pkgutil

from testbed import guests
from testbed.guests.guest import Guest, Time


def all_kinds() -> list[type[Guest]]:
    """By their rank, the best first."""
    kinds = []
    for file in pkgutil.iter_modules(guests.__path__):
        if file.name.startswith("_"):
            continue
        module = importlib.import_module(f"{guests.__name__}.{file.name}")
        for _, member in inspect.getmembers(module, inspect.isclass):
            defined_here = member.__module__ == module.__name__
            if defined_here and issubclass(member, Guest) and not inspect.isabstract(member):
                kinds.append(member)
    return sorted(kinds, key=lambda kind: kind.rank)


def candidates(time: Time, *, vm: bool = False, cli: bool = False) -> list[Guest]:
    """The guests that offer to carry out a run with these flags, the best first."""
    return [kind(time) for kind in all_kinds() if kind.suits(time, vm=vm, cli=cli)]
