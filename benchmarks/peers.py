"""The whole download, beside what people would use in its place."""

from pathlib import Path

from benchmarks import _others
from benchmarks._runs import emulate, scenario, section, table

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
        settings = {"content.size": f"{_SIZE_MB}MB", "stations.*.wlan_loss": loss}
        for name in ("stream", "lsso"):
            run = emulate(work, f"{name}-{index}", scenario({**settings, "scheduler": name}))
            time = f"{run.time_s:.1f}{'' if run.result.valid else ' (not valid)'}"
            cells.setdefault(f"Ours, `{name}`", []).extend([time, f"{run.cellular_mb:.0f}"])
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
        "allow. It favours us in another: our clock starts at the schedule, after about 1.5 s of forming "
        "the group and probing, whose bytes are not counted either. The other tools' clock starts with "
        "their programs.",
        table(("", *header), [(title, *row) for title, row in cells.items()]),
    )
