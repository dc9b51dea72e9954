"""Our multicast under loss, beside UFTP's and udpcast's."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks import _others
from benchmarks._runs import emulate, scenario, section, table, verdict
from topologies.scenario.schema import Scenario

_TARGETS = {0: 1.03, 1: 1.06, 5: 1.15, 20: 1.45}  # by loss in per cent
_TOOLS = ("uftp", "udpcast", "udpcast-fec")


class _Case(NamedTuple):
    wlan_mbps: int
    size_mb: int
    tools: Sequence[str]  # the others that are tried


_CASES = (
    _Case(wlan_mbps=150, size_mb=30, tools=_TOOLS),
    _Case(wlan_mbps=150, size_mb=300, tools=("uftp", "udpcast")),
    _Case(wlan_mbps=50, size_mb=15, tools=()),  # it shows the protocol where the host's CPU is no limit
)


def one_sender(size_mb: int, loss: int, wlan_mbps: int = 150) -> Scenario:
    settings = {
        "content.size": f"{size_mb}MB",
        "scheduler": f"{Path(__file__).with_name('_one_sender.py')}:first_sends_all",
        **{f"stations.{index}.wlan_loss": f"{loss}%" for index in range(1, 10)},
    }
    return scenario(settings, [(900, wlan_mbps)] + [(10, wlan_mbps)] * 9)


def _row(work: Path, case: _Case, loss: int) -> list[object]:
    chosen = one_sender(size_mb=case.size_mb, loss=loss, wlan_mbps=case.wlan_mbps)
    name = f"{case.size_mb}-{loss}"
    bare_s = 8 * case.size_mb / case.wlan_mbps
    run = emulate(work, name, chosen)
    fetched_s = run.record.spans("sta1", "wwan_rx")[-1].end_s
    ours = (run.result.clock_s + run.time_s - fetched_s) / bare_s
    sent = 1 + run.result.stations[0].repair_bytes / run.result.content.bytes
    others = dict.fromkeys(_TOOLS, "not run")
    for tool in case.tools:
        outcome = _others.run(work, f"{name}-{tool}", chosen, tool)
        others[tool] = f"{outcome.sending_s / bare_s:.2f}" if outcome.exact else "failed"
    return [
        case.wlan_mbps,
        case.size_mb,
        f"{loss}%",
        f"{ours:.3f}",
        f"{_TARGETS[loss]}: {verdict(ours <= _TARGETS[loss])}",
        f"{sent:.3f}",
        f"{run.result.environment['cpu_busy']:.0%}",
        *others.values(),
    ]


def measure(work: Path) -> str:
    ours = ("Ours", "Target", "Our bytes over the content's", "Our CPU use")
    return section(
        "Multicast under loss",
        "What does packet loss cost our multicast, and the multicast tools UFTP and udpcast? One station "
        "sends to nine, each of which loses packets independently. The figures are times, divided by the "
        "time that the content alone needs at the link's rate; so 1 is ideal. Our time runs from the end of "
        "the sender's download to the last verified copy. The other tools' time runs from the sender's "
        "start to the last write at any receiver; their flags are in `benchmarks/_others.py`. All ten hosts "
        "share the machine's CPUs. Where our time is further above 1 than our bytes are, the CPUs were the "
        "limit. The targets are set for 150 Mbit/s. A tool has failed if a copy is wrong or missing after "
        "90 s.",
        table(
            ("Mbit/s", "MB", "Loss", *ours, "UFTP", "udpcast", "udpcast, FEC"),
            [_row(work, case, loss) for case in _CASES for loss in _TARGETS],
        ),
    )
