"""The whole download, beside what people would use in its place."""

from pathlib import Path

from benchmarks import _others
from benchmarks._runs import Run, emulate, scenario, section, table

_SIZE_MB = 50
_LOSSY = {"stations.*.wlan_loss": "5%"}
_AIR = {"air.rate": "auto"}
_WLANS = {"ideal": {}, "ideal, 5% loss": _LOSSY, "shared air": _AIR, "shared air, 5% loss": _AIR | _LOSSY}
_TOOLS = {
    "Everyone alone, with curl": "curl",
    "The fastest downloads, then sends with UFTP": "uftp",
    "BitTorrent with a web seed (aria2)": "aria2",
}


def measure(work: Path) -> str:
    cells: dict[str, list[str]] = {}
    for index, wlan in enumerate(_WLANS.values()):
        settings = {"content.size": f"{_SIZE_MB}MB", "cache": "warm", **wlan}
        for name in ("stream", "lsso"):
            run = emulate(work, f"{name}-{index}", scenario({**settings, "scheduler": name}))
            cells.setdefault(f"Ours, `{name}`", []).append(_from_request(run))
        for title, tool in _TOOLS.items():
            outcome = _others.run(work, f"{tool}-{index}", scenario(settings), tool)
            time = f"{outcome.time_s:.1f}" if outcome.exact else "failed"
            cells.setdefault(title, []).append(f"{time} / {outcome.cellular_mb:.0f}")
    return section(
        "Against other tools",
        "How does the whole system compare with what people would use in its place? The default stations "
        f"fetch {_SIZE_MB} MB from a warm cache, on the same emulated links. Each cell has the time in "
        "seconds / the cellular megabytes of all stations, by the kernel's counts. Our figures count [from "
        "the request](results.md#from-the-request), so forming the group and probing are inside. The other "
        "tools' clock starts with their programs.",
        "The columns differ in the WLAN. The ideal one favours BitTorrent, whose peers all send at once, "
        "each at its full rate. In [shared air](radio.md#shared-air), every frame of every tool takes its "
        "turn on one channel of 802.11a, at 54 Mbit/s. The loss still hits BitTorrent harder than a real "
        "radio would, which sends a lost unicast frame again.",
        table(("", *_WLANS), [(title, *row) for title, row in cells.items()]),
    )


def _from_request(run: Run) -> str:
    """The time, and the cellular megabytes."""
    whole = run.result.from_request
    assert whole
    setup_mb = (whole.wwan_bytes - sum(station.wwan_bytes for station in run.result.stations)) / 1e6
    return (
        f"{whole.time_s:.1f} / {run.cellular_mb + setup_mb:.0f}{'' if run.result.valid else ' (not valid)'}"
    )
