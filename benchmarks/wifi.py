"""The three kinds of group on one scenario, and how reliably Wi-Fi Direct forms."""

import json
import subprocess
from pathlib import Path
from statistics import median

from benchmarks import _formation
from testbed import vm
from testbed.results.schema import Result
from testbed.run import launch
from topologies.backends import wifi_support
from topologies.loading import load_scenario

_KINDS = {
    "veth": {"backend": "veth"},
    "wifi, ad hoc": {"backend": "wifi", "group": "adhoc"},
    "wifi, Wi-Fi Direct": {"backend": "wifi", "group": "p2p"},
}
_FORMATIONS = 20
_MODEL_TOLERANCE = 0.10
_MEDIAN_FORMATION_S = 10.0


def measure(work: Path) -> str:
    lines = ["## Mininet-WiFi and Wi-Fi Direct", ""]
    if obstacle := vm.why_not():
        return "\n".join([*lines, f"Not measured: {obstacle}.", ""])
    speed = "with KVM" if vm.accelerated() else "under software emulation"
    return "\n".join([*lines, *_downloads(work, speed), "", *_formations(speed), ""])


def _downloads(work: Path, speed: str) -> list[str]:
    if obstacle := wifi_support.why_not(guest=True, p2p=True):
        return [f"The downloads were not measured: {obstacle}."]
    results = {
        kind: launch.run(load_scenario("vm", settings), work / f"wifi{index}", vm=kind != "veth")
        for index, (kind, settings) in enumerate(_KINDS.items())
    }
    error = results["wifi, ad hoc"].download_time_s.error
    exact = all(station.complete for result in results.values() for station in result.stations)
    return [
        f"One run each of the scenario `vm`: `veth` on the host, and `wifi` in the guest, {speed}. "
        "The energy is the mean per station, and includes its share of the owner's relay.",
        "",
        "| Backend | Right SHA-256 | Model (s) | Emulated (s) | Error | Model (J) | Emulated (J) "
        "| Owner's relay (J) | Formation (s) | Valid |",
        "|---|---|---|---|---|---|---|---|---|---|",
        *(_row(kind, result) for kind, result in results.items()),
        "",
        f"- Target: every station has the right SHA-256. {_verdict(exact)}",
        f"- Target: ad hoc time within {_MODEL_TOLERANCE:.0%} of the model. "
        + _verdict(error is not None and abs(error) <= _MODEL_TOLERANCE),
    ]


def _row(kind: str, result: Result) -> str:
    time_s, energy_j, stations = result.download_time_s, result.energy_j, result.stations
    figures = (
        (time_s.model, ".2f"), (time_s.emulated, ".2f"), (time_s.error, "+.1%"),
        (energy_j.model, ".2f"), (energy_j.emulated, ".2f"),
        (sum(station.energy_j.relay for station in stations), ".2f"),
        (result.groups[0].setup.formation_s, ".1f"),
    )  # fmt: skip
    cells = ["-" if value is None else format(value, style) for value, style in figures]
    right = f"{sum(station.complete for station in stations)} of {len(stations)}"
    return f"| {' | '.join([kind, right, *cells, 'yes' if result.valid else 'no'])} |"


def _formations(speed: str, count: int = _FORMATIONS) -> list[str]:
    rounds = [_formation.group("p2p", f"group{number}", [3, 9, 5]) for number in range(count)]
    command = vm.guest_command(_formation.command(rounds))
    said = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    times_s = [
        max(station["formation_s"] for station in stations)
        for stations in map(json.loads, said.splitlines())
        if all(station.get("heard") == [0, 1, 2] for station in stations)
    ]
    cells = [f"{figure(times_s):.1f}" if times_s else "-" for figure in (min, median, max)]
    met = len(times_s) == count and median(times_s) < _MEDIAN_FORMATION_S
    return [
        f"Three stations form a Wi-Fi Direct group {count} times in the guest, {speed}, with the agents' own "
        "code on fresh radios. The time runs from before wpa_supplicant starts until the last one has its "
        "address. A group counts as formed if each station then hears the others' multicast.",
        "",
        "| Formed | Fastest (s) | Median (s) | Slowest (s) |",
        "|---|---|---|---|",
        f"| {len(times_s)} of {count} | {' | '.join(cells)} |",
        "",
        f"- Target: it always forms, in a median under {_MEDIAN_FORMATION_S:.0f} s. {_verdict(met)}",
    ]


def _verdict(met: bool) -> str:
    return "**Met.**" if met else "**Not met.**"
