"""What the emulated benchmarks share: making a scenario, running it as a user would, and Markdown."""

import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from testbed.results.record import Record
from testbed.results.schema import Result, load_result
from topologies.loading import load_scenario
from topologies.scenario import Scenario


@dataclass(frozen=True)
class Run:
    folder: Path
    result: Result
    wall_s: float

    @property
    def record(self) -> Record:
        return Record(self.folder, self.result.scenario)

    @property
    def time_s(self) -> float:
        assert self.result.download_time_s.emulated is not None
        return self.result.download_time_s.emulated

    @property
    def energy_j(self) -> float:
        assert self.result.energy_j.emulated is not None
        return self.result.energy_j.emulated

    @property
    def cellular_mb(self) -> float:
        """By the kernel's counters, so with headers, signalling and downloads that were called off."""
        return sum(station.wwan_interface_bytes for station in self.result.stations) / 1e6


def scenario(settings: Mapping[str, object] = {}, rates_mbps: Sequence[tuple[float, float]] = ()) -> Scenario:
    """The default scenario on veth, with other settings, and with stations of these (WWAN, WLAN) rates."""
    stations = [
        {"name": f"sta{index + 1}", "wwan": f"{wwan:.3f}Mbit/s", "wlan": f"{wlan:.3f}Mbit/s"}
        for index, (wwan, wlan) in enumerate(rates_mbps)
    ]
    return load_scenario(
        None, {"backend": "veth", **({"stations": stations} if stations else {}), **settings}
    )


def emulate(work: Path, name: str, chosen: Scenario) -> Run:
    """It raises unless every surviving station got the exact content."""
    file, out, timed = work / f"{name}.json", work / name, work / f"{name}.seconds"
    if not timed.exists():
        file.write_text(chosen.model_dump_json(), encoding="utf-8")
        began_s = time.monotonic()
        command = [sys.executable, "-m", "testbed", "run", str(file), "--out", str(out)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"{name} failed: {done.stderr[-500:]}")
        timed.write_text(str(time.monotonic() - began_s))
    run = Run(out, load_result(out), float(timed.read_text()))
    print(
        name, f"{run.time_s:.2f} s", run.result.download_time_s.model, *run.result.warnings, file=sys.stderr
    )
    return run


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def valid(runs: Sequence[Run]) -> str:
    return f"{sum(run.result.valid for run in runs)} of {len(runs)}"


def section(title: str, *parts: str) -> str:
    return "\n\n".join([f"## {title}", *parts])
