"""More stations, more bytes, and the paper's own rates."""

from pathlib import Path

from analysis import model
from benchmarks._runs import Run, emulate, scenario, section, table, valid, verdict, yes

_COUNTS = (5, 10, 20, 50)
_LADDER_MBPS = (900, 600, 450, 300, 200, 150, 100, 50, 25)
_LONGEST_S = 300
_DRAWS = 10
_DRAW_S = 5.0


def _group(work: Path, *, count: int, size: str, wlan_mbps: int) -> Run:
    settings = {"content.size": size, "scheduler": "exact", "store": "own" if size == "1GB" else "all"}
    chosen = scenario(settings, [(2 * wlan_mbps / count, wlan_mbps)] * count)
    return emulate(work, f"{count}-{size}-{wlan_mbps}", chosen)


def _cpu_s(run: Run) -> float:
    environment = run.result.environment
    return float(environment["cpu_busy"] * environment["cores"] * run.time_s)


def _ready_s(run: Run) -> float:
    return float(run.result.clock_s - run.record.first("began")["t_s"])


def _row(run: Run, *, count: int, wlan_mbps: int) -> list[object]:
    size_gb = run.result.content.bytes / 1e9
    return [
        count,
        f"{size_gb:g}",
        wlan_mbps,
        yes(run.result.valid),
        f"{_ready_s(run):.1f}",
        f"{run.time_s:.1f}",
        f"{run.time_error:+.1%}",
        f"{run.station_memory_mb:.0f}",
        f"{_cpu_s(run) / count / size_gb:.1f}",
    ]


def _sizes(work: Path) -> list[str]:
    rows = []
    cpu_each_s = []
    ladder_mbps = list(_LADDER_MBPS)  # a rate that was too high for one group is not tried on a larger one
    for count in _COUNTS:
        small = _group(work, count=count, size="100MB", wlan_mbps=ladder_mbps[0])
        while not small.result.valid and len(ladder_mbps) > 1:
            del ladder_mbps[0]
            small = _group(work, count=count, size="100MB", wlan_mbps=ladder_mbps[0])
        wlan_mbps = ladder_mbps[0]
        rows.append(_row(small, count=count, wlan_mbps=wlan_mbps))
        if 10 * small.time_s < _LONGEST_S:
            large = _group(work, count=count, size="1GB", wlan_mbps=wlan_mbps)
            rows.append(_row(large, count=count, wlan_mbps=wlan_mbps))
        cpu_each_s.append(_cpu_s(small) / count)
    ready_s = _ready_s(small)  # of the largest group
    growth = cpu_each_s[-1] / cpu_each_s[0]
    header = (
        "Stations",
        "GB",
        "WLAN (Mbit/s)",
        "Valid",
        "Ready (s)",
        "Time (s)",
        "Error",
        "Memory each (MB)",
        "CPU s per station and GB",
    )
    return [
        "How large a run can the host carry in real time? The stations are equal, and their WWAN rates add "
        f"up to twice the WLAN rate. The WLAN rate is the highest of {', '.join(map(str, _LADDER_MBPS))} "
        "Mbit/s that gave a valid run with 100 MB, or the lowest if none did. With 1 GB, stations verify "
        "every block but keep only their own (`store=own`). That size is left out where it would take over "
        "five minutes. *Ready* is the time from starting to build the network until the schedule.",
        table(header, rows),
        f"Fifty stations are ready in {ready_s:.1f} s (target 20 s: {verdict(ready_s < 20)}). From 5 to 50 "
        f"stations, the CPU time per station and byte changes by a factor of {growth:.2f} (target "
        f"1: {verdict(growth <= 1)}).",
    ]


def _paper(work: Path) -> str:
    runs = []
    for seed in range(1, _DRAWS + 1):
        settings = {"draw.stations": 10, "seed": seed, "content.size": "100MB"}
        size_mb = round(100 * _DRAW_S / model.model_only(scenario(settings)).download_time_s)
        runs.append(emulate(work, f"paper-{seed}", scenario({**settings, "content.size": f"{size_mb}MB"})))
    worst = max(abs(run.time_error) for run in runs)
    full = emulate(work, "paper-5GB", scenario({"draw.stations": 10, "content.size": "5GB", "store": "own"}))
    return (
        "**The paper's own rates** are up to 300 Mbit/s for LTE, and up to 600 Mbit/s for 802.11n. Random "
        f"groups of ten ran at those rates, without `--rate-scale`, on a content sized for {_DRAW_S:g} s. "
        f"{valid(runs)} draws were valid (target 9: {verdict(sum(r.result.valid for r in runs) >= 9)}), and "
        f"the worst error in time was {worst:.1%}. The first draw also ran with the paper's full 5 GB, "
        f"verified without keeping the copies. That took {full.time_s:.1f} s, "
        f"{full.result.download_time_s.error:+.1%} against the model, and was "
        f"{'valid' if full.result.valid else 'not valid'}."
    )


def measure(work: Path) -> str:
    return section("Scale", *_sizes(work), _paper(work))
