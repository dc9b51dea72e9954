"""Where a run takes place: on which backend, by whose clock, and so on the host or in a guest."""

import functools
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Literal

from testbed.guests import kinds
from testbed.guests.guest import Guest, Job, Time
from testbed.host import doctor
from testbed.host.environment import CLEAN
from testbed.host.namespaces import ISOLATED, TIED
from topologies import interpreter
from topologies.backends import wifi_support
from topologies.errors import InputError
from topologies.links.curve import Links
from topologies.readers.units import format_size
from topologies.scenario.schema import Scenario

Backend = Literal["veth", "wifi"]

_GUEST_BASE_BYTES = 700 * 10**6  # the kernel, the switch, the servers and the files that they read
_GUEST_STATION_BYTES = 50 * 10**6  # an agent, and the packets that wait for it
# What a core can handle in real time, and how the work grows. docs/benchmarks.md has the runs behind these.
_CORE_BPS = 2e9
_MOST_CORES = 8  # the switch and each link emulator are single threads
_EMULATED_LINK_COST = 30  # a bit that crosses an LTE link or a shared cell passes through Python
_SMALL_GROUP = 10  # in a larger one each bit costs up to twice as much


@dataclass(frozen=True)
class Place:
    """A backend, and the kernel that it runs on."""

    backend: Backend
    guest: Guest | None  # None: the host's own kernel
    reason: str = ""  # why it was chosen

    @property
    def time(self) -> Time:
        return self.guest.time if self.guest else "real"

    def __str__(self) -> str:
        where = f", in {self.guest.title}" if self.guest else ""
        return f"Backend {self.backend} in {self.time} time{where}, {self.reason}"

    def settle(self, scenario: Scenario) -> Scenario:
        """The scenario, with nothing left on `auto`."""
        return scenario.model_copy(update={"backend": self.backend, "time": self.time})

    def command(self, module: str, folder: Path, wishes: list[str], *, memory_bytes: int) -> list[str]:
        """The command by which `module` carries out what `folder` describes. A guest gets that memory."""
        argv = [*interpreter.module(module), str(folder), *wishes]
        return self.isolate(
            Job(argv, writable=[folder], memory_bytes=memory_bytes, interactive="cli" in wishes)
        )

    def isolate(self, job: Job) -> list[str]:
        """The command that carries out the job here, as the first process of namespaces of its own."""
        inside = [*CLEAN, *ISOLATED, *job.argv]
        return self.guest.command(replace(job, argv=inside)) if self.guest else [*TIED, *inside]


def default_scenario(*, vm: bool, time: object) -> str:
    """The bundled scenario for a run that names none."""
    if not vm or time == "real":
        return "default"
    if time != "virtual" and any(not guest.why_not() for guest in kinds.candidates("real", vm=True)):
        return "default"
    print("Scenario vm, whose rates are low enough for --vm without KVM", file=sys.stderr)
    return "vm"


def overloads_host(scenario: Scenario, curves: Mapping[str, Links]) -> bool:
    """Whether this host's CPUs clearly cannot move the scenario's traffic in real time."""
    wwans_bps = sum(links.wwan.setup_bps for links in curves.values()) / scenario.cell.sharers(len(curves))
    load_bps = wwans_bps * (_EMULATED_LINK_COST if scenario.has_lte or scenario.cell.is_shared else 1)
    for group in scenario.groups:  # with `solo` too, so that the runs of a comparison get the same time
        load_bps += (len(group) - 1) * fmean(curves[name].wlan.setup_bps for name in group)
    load_bps *= min(max(len(curves) / _SMALL_GROUP, 1), 2)
    return load_bps > _CORE_BPS * min(len(os.sched_getaffinity(0)), _MOST_CORES)


def choose(scenario: Scenario, *, vm: bool = False, cli: bool = False, overloads: bool = False) -> Place:
    """The best place that can run the scenario. It tries each in turn, which takes a second or two.

    If the scenario `overloads` the host and leaves the time open, virtual time comes first.
    """
    doctor.require_basics(stations=len(scenario.stations))
    obstacles = _Obstacles(scenario)
    passed_over: dict[str, Backend] = {}  # each obstacle, and the last backend that it stopped
    places = _candidates(scenario, vm=vm, cli=cli)
    avoids_real = overloads and scenario.time == "auto" and not (vm or cli)
    if avoids_real and guest_memory_bytes(scenario) < doctor.available_memory_bytes():
        for place in places:
            if place.time == "virtual" and not obstacles.first(place):
                return replace(place, reason="because this host is too slow for these rates in real time")
    for place in places:
        obstacle = obstacles.first(place)
        if not obstacle:
            return replace(place, reason=_reason(scenario, place, list(passed_over)))
        passed_over[obstacle] = place.backend
    most_modest = places[-1].backend  # its obstacles are the least that the user must mend
    raise InputError(". Also, ".join(why for why, backend in passed_over.items() if backend == most_modest))


def guest_memory_bytes(scenario: Scenario) -> int:
    """A guest has no disk, so every copy of a content is in its memory."""
    return _GUEST_BASE_BYTES + len(scenario.stations) * _GUEST_STATION_BYTES + scenario.copies_bytes


def check_memory(needed_bytes: int, *, remedy: str) -> None:
    free_bytes = doctor.available_memory_bytes()
    if needed_bytes > free_bytes:
        raise InputError(
            f"the guest needs {format_size(needed_bytes, 3)} of memory, where it keeps the hosts' copies, "
            f"and {format_size(free_bytes, 3)} is free; {remedy}"
        )


def _candidates(scenario: Scenario, *, vm: bool, cli: bool) -> list[Place]:
    """The places that the scenario allows, best first: Mininet-WiFi before veth, and then real time."""
    backends = _backends(scenario)
    kernels = _kernels(scenario, vm=vm, cli=cli)
    if cli:  # in real time a guest is slow, so even veth on the host comes before it
        return [Place(backend, kernel) for kernel in kernels for backend in backends]
    return [Place(backend, kernel) for backend in backends for kernel in kernels]


def _backends(scenario: Scenario) -> list[Backend]:
    if scenario.group == "p2p" or scenario.wmediumd:
        return ["wifi"]
    if scenario.backend == "auto":
        return ["wifi", "veth"]
    return [scenario.backend]


def _kernels(scenario: Scenario, *, vm: bool, cli: bool) -> list[Guest | None]:
    """The host's own, as None, and then the guests'."""
    times: list[Time]
    if cli:
        times = ["real"]  # virtual time would race ahead of the user
    elif scenario.time == "auto":
        times = ["real", "virtual"]
    else:
        times = [scenario.time]
    kernels: list[Guest | None] = []
    if not vm and scenario.time != "virtual":
        kernels.append(None)
    for time in times:
        kernels += kinds.candidates(time, vm=vm, cli=cli)
    return kernels


def _reason(scenario: Scenario, place: Place, passed_over: list[str]) -> str:
    if passed_over:
        causes = " and ".join(obstacle.partition("; ")[0] for obstacle in passed_over)
        return f"because {causes}; `cproxy doctor` has the remedies"
    if scenario.time not in ("auto", place.time):
        return "because a prompt needs real time"
    if "auto" in (scenario.backend, scenario.time):
        return "which can run here"
    return "as asked"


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
        if place.backend == "wifi" and not place.guest:
            return wifi_support.kernel_lack()
        return None

    @functools.cached_property
    def _wifi_software(self) -> str | None:
        scenario = self._scenario
        return wifi_support.software_lack(p2p=scenario.group == "p2p", wmediumd=scenario.needs_wmediumd)
