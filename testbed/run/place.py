"""Where a run takes place: on which backend, by whose clock, and so on the host or in a guest."""

import functools
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from testbed.guests.guest import Guest, Job, Time
from testbed.guests.qemu import Qemu
from testbed.guests.uml import Uml
from testbed.host import doctor
from testbed.host.namespaces import ISOLATED, TIED
from topologies.backends import wifi_support
from topologies.errors import InputError
from topologies.readers.units import format_size
from topologies.scenario.schema import Scenario

Backend = Literal["veth", "wifi"]

_GUEST_BASE_BYTES = 700 * 10**6  # the kernel, the switch, the servers and the files that they read
_GUEST_STATION_BYTES = 50 * 10**6  # an agent, and the packets that wait for it


@dataclass(frozen=True)
class Place:
    backend: Backend
    guest: Guest | None  # None: the host's own kernel
    reason: str = ""

    @property
    def time(self) -> Time:
        return self.guest.time if self.guest else "real"

    def __str__(self) -> str:
        where = f", in {self.guest.title}" if self.guest else ""
        return f"Backend {self.backend} in {self.time} time{where}, {self.reason}"

    def settle(self, scenario: Scenario) -> Scenario:
        """The scenario, with nothing left on `auto`."""
        return scenario.model_copy(update={"backend": self.backend, "time": self.time})

    def command(self, scenario: Scenario, folder: Path, wishes: list[str]) -> list[str]:
        """The command that carries out the run which `folder` describes."""
        inside = [*ISOLATED, sys.executable, "-Pm", "testbed.run.inside", str(folder), *wishes]
        if not self.guest:
            return [*TIED, *inside]
        job = Job(inside, [folder], guest_memory_bytes(scenario), interactive="cli" in wishes)
        return self.guest.command(job)


def default_scenario(*, vm: bool, time: object) -> str:
    """The bundled scenario for a run that names none."""
    if not vm or time == "real" or (time != "virtual" and not Qemu("real").why_not()):
        return "default"
    print("Scenario vm, whose rates are low enough for --vm without KVM", file=sys.stderr)
    return "vm"


def choose(scenario: Scenario, *, vm: bool = False, cli: bool = False) -> Place:
    """The best place that can run the scenario. It tries each in turn, which takes a second or two."""
    doctor.require_programs()
    obstacles = _Obstacles(scenario)
    passed_over: dict[str, Backend] = {}  # each obstacle, and the last backend that it stopped
    for place in _candidates(scenario, vm=vm, cli=cli):
        if not (obstacle := obstacles.first(place)):
            return Place(place.backend, place.guest, _reason(scenario, place, list(passed_over)))
        passed_over[obstacle] = place.backend
    raise InputError(". Also, ".join(why for why, backend in passed_over.items() if backend == place.backend))


def guest_memory_bytes(scenario: Scenario) -> int:
    """A guest has no disk, so every copy of a content is in its memory."""
    return _GUEST_BASE_BYTES + len(scenario.stations) * _GUEST_STATION_BYTES + scenario.copies_bytes


def check_memory(scenario: Scenario) -> None:
    if (needed_bytes := guest_memory_bytes(scenario)) > (free_bytes := doctor.available_memory_bytes()):
        own = ", or --set store=own to verify without keeping copies" * (scenario.store == "all")
        raise InputError(
            f"the guest needs {format_size(needed_bytes, 3)} of memory, where it keeps the hosts' copies, "
            f"and {format_size(free_bytes, 3)} is free; choose a smaller --size or fewer stations{own}"
        )


def _candidates(scenario: Scenario, *, vm: bool, cli: bool) -> Iterator[Place]:
    """The places that the scenario allows, best first: Mininet-WiFi before veth, and then real time."""
    backends: list[Backend] = ["wifi", "veth"] if scenario.backend == "auto" else [scenario.backend]
    if scenario.group == "p2p" or scenario.wmediumd:
        backends = ["wifi"]
    times: list[Time] = ["real", "virtual"] if scenario.time == "auto" else [scenario.time]
    if cli:
        # Virtual time would race ahead of the user. In real time a guest is slow, so it comes last.
        kernels = [Uml("real")] if scenario.time == "virtual" else [None, Uml("real")]
        return (Place(backend, kernel) for kernel in kernels for backend in backends)
    guests = [Qemu(time) if vm else Uml(time) if time == "virtual" else None for time in times]
    return (Place(backend, guest) for backend in backends for guest in guests)


def _reason(scenario: Scenario, place: Place, passed_over: list[str]) -> str:
    if passed_over:
        causes = " and ".join(obstacle.partition("; ")[0] for obstacle in passed_over)
        return f"because {causes}; `cproxy doctor` has the remedies"
    if scenario.time not in ("auto", place.time):
        return "because a prompt needs real time"
    return "which can run here" if "auto" in (scenario.backend, scenario.time) else "as asked"


class _Obstacles:
    """Why a place cannot be used. Trials are slow, so each is made once."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._kernel = functools.cache(lambda guest: guest.why_not() if guest else doctor.why_not())

    def first(self, place: Place) -> str | None:
        """A cause and its remedy, with a semicolon between them."""
        if place.backend == "wifi" and self._wifi_software:
            return self._wifi_software
        if obstacle := self._kernel(place.guest):
            return obstacle
        return wifi_support.kernel_lack() if place.backend == "wifi" and not place.guest else None

    @functools.cached_property
    def _wifi_software(self) -> str | None:
        return wifi_support.software_lack(p2p=self._scenario.group == "p2p", wmediumd=self._scenario.wmediumd)
