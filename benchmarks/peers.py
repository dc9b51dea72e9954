"""The whole download, beside what people would use in its place."""

from pathlib import Path

from benchmarks import _others
from benchmarks._runs import Run, emulate, scenario, section, table

_SIZE_MB = 50
_LOSSES = ("0%", "5%")
_TOOLS = {
    "Everyone alone, with curl": "curl",
    "The fastest downloads, then sends with UFTP": "uftp",
    "BitTorrent with a web seed (aria2)": "aria2",
}


def measure(work: Path) -> str:
    cells: dict[str, list[str]] = {}
    for index, loss in enumerate(_LOSSES):
        settings = {"content.size": f"{_SIZE_MB}MB", "stations.*.wlan_loss": loss, "cache": "warm"}
        for name in ("stream", "lsso"):
            run = emulate(work, f"{name}-{index}", scenario({**settings, "scheduler": name}))
            cells.setdefault(f"Ours, `{name}`", []).extend(_from_request(run))
        for title, tool in _TOOLS.items():
            outcome = _others.run(work, f"{tool}-{index}", scenario(settings), tool)
            time = f"{outcome.time_s:.1f}" if outcome.exact else "failed"
            cells.setdefault(title, []).extend([time, f"{outcome.cellular_mb:.0f}"])
    header = [f"{figure}, {loss} loss" for loss in _LOSSES for figure in ("Time (s)", "Cellular (MB)")]
    return section(
        "Against other tools",
        "How does the whole system compare with what people would use in its place? The default stations "
        f"fetch {_SIZE_MB} MB from a warm cache, on the same emulated links. The loss is on the WLAN. "
        "Cellular bytes are the kernel's counts for all stations. The comparison favours BitTorrent in one "
        "way: its peers all send at once, each at its full rate, which a real shared channel would not "
        "allow. Our figures count [from the request](results.md#from-the-request), so forming the group and "
        "probing are inside. The other tools' clock starts with their programs.",
        table(("", *header), [(title, *row) for title, row in cells.items()]),
    )


def _from_request(run: Run) -> list[str]:
    """The time, and the cellular megabytes."""
    whole = run.result.from_request
    assert whole
    setup_mb = (whole.wwan_bytes - sum(station.wwan_bytes for station in run.result.stations)) / 1e6
    time = f"{whole.time_s:.1f}{'' if run.result.valid else ' (not valid)'}"
    return [time, f"{run.cellular_mb + setup_mb:.0f}"]
