"""The whole download, beside what people would use in its place."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from benchmarks import _others
from benchmarks._runs import Run, emulate, scenario, section, table, verdict

_LOSSY = {"stations.*.wlan_loss": "5%"}
# Each size gives the best possible download 5 s or more.
_IDEAL = {"content.size": "105MB"}
_AIR = {"content.size": "50MB", "air.rate": "auto"}
_WLANS = {
    "Ideal, 105 MB": _IDEAL,
    "The same, 5% loss": _IDEAL | _LOSSY,
    "Shared air, 50 MB": _AIR,
    "The same, with 5% loss": _AIR | _LOSSY,
}
_OURS = ("adaptive", "microcast", "stream", "lsso")
_TOOLS = {
    "curl": "Everyone alone, with curl",
    "uftp": "The fastest downloads, then sends with UFTP",
    "aria2": "BitTorrent with a web seed (aria2)",
}


class _Figures(NamedTuple):
    time_s: float
    cellular_mb: float
    remark: str = ""

    def __str__(self) -> str:
        return f"{self.time_s:.1f} / {self.cellular_mb:.0f}{self.remark}"


def _column(work: Path, index: int, wlan: Mapping[str, object]) -> list[object]:
    settings = {"cache": "warm", **wlan}
    figures = {
        name: _from_request(emulate(work, f"{name}-{index}", scenario({**settings, "scheduler": name})))
        for name in _OURS
    }
    for tool in _TOOLS:
        outcome = _others.run(work, f"{tool}-{index}", scenario(settings), tool)
        figures[tool] = _Figures(outcome.time_s, outcome.cellular_mb, "" if outcome.exact else " (failed)")
    ours = figures["adaptive"]
    is_fastest = all(ours.time_s < figures[tool].time_s for tool in _TOOLS)
    is_thriftier = ours.cellular_mb < figures["aria2"].cellular_mb
    return [
        *figures.values(),
        verdict(is_fastest),
        "no target" if "air.rate" in wlan else verdict(is_thriftier),
    ]


def measure(work: Path) -> str:
    titles = [
        *(f"Ours, `{name}`" for name in _OURS),
        *_TOOLS.values(),
        "Target: `adaptive` is faster than each tool",
        "Target: it takes fewer cellular bytes than BitTorrent, where the WWANs are the limit",
    ]
    columns = [_column(work, index, wlan) for index, wlan in enumerate(_WLANS.values())]
    return section(
        "Against other tools",
        "How does the whole system compare with what people would use in its place? The default stations "
        "fetch a content from a warm cache, on the same emulated links. Each cell has the time in "
        "seconds / the cellular megabytes of all stations, by the kernel's counts. Our figures count [from "
        "the request](results.md#from-the-request), so forming the group and any probe are inside. The other "
        "tools' clock starts with their programs.",
        "The columns differ in the WLAN. The ideal one favours BitTorrent, whose peers all send at once, "
        "each at its full rate. In [shared air](radio.md#shared-air), every frame of every tool takes its "
        "turn on one channel of 802.11a, at 54 Mbit/s. The loss still hits BitTorrent harder than a real "
        "radio would, which sends a lost unicast frame again.",
        table(("", *_WLANS), zip(titles, *columns, strict=True)),
    )


def _from_request(run: Run) -> _Figures:
    whole = run.result.from_request
    assert whole and whole.time_s
    # The kernel's count begins with the schedule.
    setup_mb = (whole.wwan_bytes - sum(station.wwan_bytes for station in run.result.stations)) / 1e6
    earlier_mb = 0.0 if run.result.scenario.starts_at_once else setup_mb
    return _Figures(whole.time_s, run.cellular_mb + earlier_mb, run.caveat)
