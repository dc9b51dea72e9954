"""Where a run takes place: on which backend, and on the host or in a guest."""

import sys
from pathlib import Path

from testbed import host, vm
from topologies.backends import wifi_support
from topologies.errors import InputError
from topologies.scenario import Scenario

# The child dies with us, whatever kills us, and takes its namespaces with it.
_TIED = ("setpriv", "--pdeathsig", "KILL")
_NAMESPACES = ("unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")


def choose_backend(scenario: Scenario, *, guest: bool) -> tuple[Scenario, str]:
    """The scenario with its backend settled, and a sentence that says which and why."""
    host.require_emulation()
    if scenario.backend == "veth":
        return scenario, "Backend veth"
    needs_radios = scenario.backend == "wifi" or scenario.group == "p2p" or scenario.wmediumd
    obstacle = wifi_support.why_not(guest=guest, p2p=scenario.group == "p2p", wmediumd=scenario.wmediumd)
    if obstacle and needs_radios:
        raise InputError(f"the backend wifi cannot run: {obstacle}")
    backend, why = (
        ("veth", f"because wifi cannot run: {obstacle}") if obstacle else ("wifi", "which can run here")
    )
    return scenario.model_copy(update={"backend": backend}), f"Backend {backend}, {why}"


def command(folder: Path, wishes: list[str], *, guest: bool) -> list[str]:
    """The command that carries out the run which `folder` describes."""
    inside = [*_NAMESPACES, sys.executable, "-Pm", "testbed.run.inside", str(folder), *wishes]
    return vm.guest_command(inside, [folder]) if guest else [*_TIED, *inside]
