"""Finds the policy that a scheduler's name stands for."""

import importlib
from collections.abc import Callable

import scheduler
from controller.policies.own import Guarded
from controller.policies.policy import Policy
from controller.policies.rounds import Rounds
from scheduler import own


def find_policy(name: str) -> Callable[[], Policy]:
    """What makes one for each group. A scheduler that splits the content once serves `Rounds`."""
    if name in scheduler.POLICIES:  # imported only now, since `adaptive` brings SciPy
        built_in: type[Policy] = getattr(importlib.import_module(f"{__package__}.{name}"), name.title())
        return built_in
    users = own.load(name) if ":" in name else None  # under sudo, the CProxy is not root after this
    if own.is_policy(users):
        return lambda: Guarded(name, users)
    return Rounds
