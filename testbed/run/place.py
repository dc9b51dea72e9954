"""Where a run takes place: on which backend, and on the host or in a guest."""

import sys
from pathlib import Path

from testbed import host, vm
from topologies.backends import wifi_support
from topologies.errors import InputError
from topologies.rates import link_curves
from topologies.scenario import Scenario
from topologies.units import format_size

_EMULATED_BPS = 1.2e6  # the fastest link that software emulation holds with ease
# The child dies with us, whatever kills us, and takes its namespaces with it.
_TIED = ("setpriv", "--pdeathsig", "KILL")
_NAMESPACES = ("unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")


def default_scenario(*, guest: bool) -> str:
    """The bundled scenario for a run that names none."""
    if not guest or vm.accelerated():
        return "default"
    print("Scenario vm, whose rates are low enough for a guest without KVM", file=sys.stderr)
    return "vm"


def choose_backend(scenario: Scenario, *, guest: bool) -> tuple[Scenario, str]:
    """The scenario with its backend settled, and a sentence that says which and why."""
    host.require_emulation()
    where = _guest(scenario) if guest else ""
    scenario, choice = _backend(scenario, guest)
    return scenario, choice + where


def _guest(scenario: Scenario) -> str:
    """Refuse what a guest cannot hold, and say what kind it is."""
    copies = [scenario.all_contents[station.content] for station in scenario.stations]
    kept = copies if scenario.store == "all" else scenario.all_contents.values()
    needed_bytes = sum(c.length_bytes for c in [*kept, *2 * [*scenario.all_contents.values()]])
    if needed_bytes > (room_bytes := vm.scratch_bytes()):
        raise InputError(
            f"--vm keeps the hosts' copies in the guest's memory: they need {format_size(needed_bytes, 3)} "
            f"of {format_size(room_bytes, 3)}; choose a smaller --size"
        )
    if vm.accelerated():
        return "\nIn a guest, with KVM"
    fastest_bps = max(curve.setup_bps for links in link_curves(scenario).values() for curve in links)
    scale = scenario.rate_scale * _EMULATED_BPS / max(fastest_bps, _EMULATED_BPS)
    advice = f"; it may not hold these rates, so try --rate-scale {scale:.1g}" * (fastest_bps > _EMULATED_BPS)
    return f"\nIn a guest under software emulation, which takes a minute or two to start{advice}"


def _backend(scenario: Scenario, guest: bool) -> tuple[Scenario, str]:
    if scenario.backend == "veth":
        return scenario, "Backend veth"
    needs_radios = scenario.backend == "wifi" or scenario.group == "p2p" or scenario.wmediumd
    obstacle = wifi_support.why_not(guest=guest, p2p=scenario.group == "p2p", wmediumd=scenario.wmediumd)
    if obstacle and needs_radios:
        raise InputError(f"the backend wifi cannot run: {obstacle}")
    backend, why = (
        ("veth", f"because wifi cannot run: {obstacle}") if obstacle else ("wifi", "which can run here")
    )
    choice = f"Backend {backend}, {why}" if scenario.backend == "auto" else "Backend wifi"
    return scenario.model_copy(update={"backend": backend}), choice


def command(folder: Path, wishes: list[str], *, guest: bool) -> list[str]:
    """The command that carries out the run which `folder` describes."""
    inside = [*_NAMESPACES, sys.executable, "-Pm", "testbed.run.inside", str(folder), *wishes]
    return vm.guest_command(inside, [folder]) if guest else [*_TIED, *inside]
