"""The kinds of group on Mininet-WiFi, and how reliably Wi-Fi Direct forms."""

import json
import subprocess
from pathlib import Path
from statistics import median

from analysis.results.schema import Figure
from analysis.results.summary import number
from benchmarks import _formation
from benchmarks._runs import emulate, scenario, section, table, verdict, yes
from testbed.guests.guest import Job
from testbed.guests.uml import Uml

_KINDS = {
    "Ad hoc": {},
    "Wi-Fi Direct, the fastest owns": {"group": "p2p", "stations.sta3.intent": 15},
    "Wi-Fi Direct, the slowest owns": {"group": "p2p", "stations.sta4.intent": 15},
    "Ad hoc with wmediumd, 10 MB": {"wmediumd": True, "content.size": "10MB"},
}
_FORMATIONS = 20
_MEDIAN_FORMATION_S = 10.0


def measure(work: Path) -> str:
    return section("Mininet-WiFi and Wi-Fi Direct", *_downloads(work), *_formations())


def _downloads(work: Path) -> list[str]:
    rows = []
    for index, (kind, settings) in enumerate(_KINDS.items()):
        chosen = scenario({"backend": "wifi", "time": "virtual", **settings})
        result = emulate(work, str(index), chosen).result
        figures = (_three(result.download_time_s), _three(result.energy_j))
        rows.append((kind, yes(result.valid), *figures, f"{result.groups[0].setup.formation_s:.1f}"))
    return [
        "The default scenario runs on `wifi` in virtual time, with each kind of group. A cell has three "
        "figures: the paper's model / the model corrected for [the owner's "
        "relay](backends.md#the-owners-relay) / the emulation. Neither knows of `wmediumd = true`.",
        table(("Group", "Valid", "Time (s)", "Energy (J)", "Formation (s)"), rows),
    ]


def _three(figure: Figure) -> str:
    return " / ".join(map(number, (figure.model, figure.relayed, figure.emulated)))


def _formations() -> list[str]:
    rounds = [_formation.group("p2p", f"group{index}", [3, 9, 5]) for index in range(_FORMATIONS)]
    command = Uml("virtual").command(Job(_formation.command(rounds)))
    said = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    times_s = [
        max(station["formation_s"] for station in stations)
        for stations in map(json.loads, said.splitlines())
        if all(station.get("heard") == [0, 1, 2] for station in stations)
    ]
    cells = [f"{figure(times_s):.1f}" if times_s else "-" for figure in (min, median, max)]
    met = len(times_s) == _FORMATIONS and median(times_s) < _MEDIAN_FORMATION_S
    return [
        f"How reliably does Wi-Fi Direct form a group? Three stations try it {_FORMATIONS} times in virtual "
        "time, with the agents' own code on fresh radios. The time runs from before wpa_supplicant starts "
        "until the last station has its address. A group counts as formed if each station then hears the "
        f"others' multicast. The target is that it always forms, in a median under {_MEDIAN_FORMATION_S:.0f} "
        "s.",
        table(
            ("Formed", "Fastest (s)", "Median (s)", "Slowest (s)", "Target"),
            [(f"{len(times_s)} of {_FORMATIONS}", *cells, verdict(met))],
        ),
    ]
