"""Our multicast under loss, beside UFTP's and udpcast's."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks import _others
from benchmarks._runs import emulate, scenario, section, table, verdict
from scheduler import Station
from topologies.scenario import Scenario

_WLAN_MBPS = 150
_TARGETS = {0: 1.03, 1: 1.06, 5: 1.15, 20: 1.45}  # by loss in per cent
_SIZES_MB = (30, 300)


def first_sends_all(stations: Sequence[Station], size_bytes: int) -> list[tuple[str, int]]:
    return [(station.name, size_bytes * (station.name == "sta1")) for station in stations]


def one_sender(size_mb: int, loss: int) -> Scenario:
    settings = {
        "content.size": f"{size_mb}MB",
        "scheduler": f"{__file__}:first_sends_all",
        **{f"stations.{index}.wlan_loss": f"{loss}%" for index in range(1, 10)},
    }
    return scenario(settings, [(900, _WLAN_MBPS)] + [(10, _WLAN_MBPS)] * 9)


def measure(work: Path) -> str:
    rows = []
    for size_mb in _SIZES_MB:
        bare_s = 8 * size_mb / _WLAN_MBPS
        for loss, target in _TARGETS.items():
            chosen, name = one_sender(size_mb, loss), f"{size_mb}-{loss}"
            run = emulate(work, name, chosen)
            ours = (run.result.clock_s + run.time_s - run.record.spans("sta1", "wwan_rx")[-1].end_s) / bare_s
            sent = 1 + run.result.stations[0].repair_bytes / run.result.content.bytes
            tools = ("uftp", "udpcast", "udpcast-fec") if size_mb == _SIZES_MB[0] else ("uftp", "udpcast")
            outcomes = [_others.run(work, f"{name}-{tool}", chosen, tool) for tool in tools]
            theirs = [
                f"{outcome.sending_s / bare_s:.2f}" if outcome.exact else "failed" for outcome in outcomes
            ]
            theirs += ["not run"] * (3 - len(theirs))
            rows.append(
                (
                    size_mb,
                    f"{loss}%",
                    f"{ours:.3f}",
                    f"{target}: {verdict(ours <= target)}",
                    f"{sent:.3f}",
                    *theirs,
                )
            )
    return section(
        "Multicast under loss",
        f"One sender and nine receivers at {_WLAN_MBPS} Mbit/s, each losing packets independently. Figures "
        "are time over the bare link time. Ours runs from the end of the sender's download to the last "
        "verified copy. The others' is the sender's whole run, with its handshakes; their flags are in "
        "`benchmarks/_others.py`.",
        table(
            (
                "MB",
                "Loss",
                "Ours",
                "Target",
                "Our bytes over the content's",
                "UFTP",
                "udpcast",
                "udpcast, FEC",
            ),
            rows,
        ),
    )
