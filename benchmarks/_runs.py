"""What the emulated benchmarks share: making a scenario, running it as a user would, and Markdown."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from analysis.results.record import Record
from analysis.results.schema import Result, load_result
from testbed import version
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario

_LOOK_S = 0.05


@dataclass(frozen=True)
class Run:
    folder: Path
    result: Result
    wall_s: float
    memory_bytes: int  # the highest rise in what the host's processes held, a guest's memory included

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

    @property
    def time_error(self) -> float:
        return self.result.download_time_s.error or 0.0

    @property
    def caveat(self) -> str:
        """What follows its figures in a table."""
        return "" if self.result.valid else " (not valid)"

    @property
    def station_memory_mb(self) -> float:
        """The peak of the station that needed most."""
        return max(station.peak_memory_bytes or 0 for station in self.result.stations) / 1e6


def scenario(settings: Mapping[str, object] = {}, rates_mbps: Sequence[tuple[float, float]] = ()) -> Scenario:
    """The default scenario on veth in real time, with other settings and these (WWAN, WLAN) rates."""
    overrides: dict[str, object] = {"backend": "veth", "time": "real"}
    if rates_mbps:
        overrides["stations"] = [
            {"name": f"sta{number}", "wwan": f"{wwan:.3f}Mbit/s", "wlan": f"{wlan:.3f}Mbit/s"}
            for number, (wwan, wlan) in enumerate(rates_mbps, start=1)
        ]
    return load_scenario(None, {**overrides, **settings})


def stations(count: int, **keys: object) -> list[dict[str, object]]:
    """For the key `stations`. Where a value is a list, each station takes its own."""
    return [
        {
            "name": f"sta{n + 1}",
            **{key: value[n] if isinstance(value, list) else value for key, value in keys.items()},
        }
        for n in range(count)
    ]


def require_same_code(work: Path) -> None:
    """Record the code's version in a section's folder, and stop if other code made the runs in it."""
    record, code_version = work / "code_version.txt", version.code_version()
    if not any(work.iterdir()):
        record.write_text(code_version, encoding="utf-8")
    if not record.exists() or record.read_text(encoding="utf-8") != code_version:
        sys.exit(f"{work} holds runs of other code than {code_version}; measure it again, without --resume")


def emulate_all(work: Path, name: str, scenarios: Sequence[Scenario]) -> list[Run]:
    """Runs in virtual time go side by side, which spoils nothing but their wall time and memory."""
    side_by_side = all(each.time == "virtual" for each in scenarios)
    with ThreadPoolExecutor(os.cpu_count() if side_by_side else 1) as pool:
        return list(pool.map(lambda n: emulate(work, f"{name}-{n}", scenarios[n]), range(len(scenarios))))


def emulate(work: Path, name: str, chosen: Scenario) -> Run:
    """It raises unless every surviving station got the exact content."""
    out = work / name
    file = work / f"{name}.json"
    file.write_text(chosen.model_dump_json(), encoding="utf-8")
    wall_s, memory_bytes = carry_out(["run", str(file)], out)
    result = load_result(out)
    run = Run(out, result, wall_s=wall_s, memory_bytes=memory_bytes)
    print(name, f"{run.time_s:.2f} s", result.download_time_s.model, *result.warnings, file=sys.stderr)
    return run


def carry_out(arguments: Sequence[str], out: Path) -> tuple[float, int]:
    """The wall time and the memory of a `cproxy` command that writes to `out`."""
    costs = out.with_name(f"{out.name}.costs")  # written last, so that --resume knows the run is whole
    if not costs.exists():
        costs.write_text(json.dumps(_costs([sys.executable, "-m", "testbed", *arguments, "--out", str(out)])))
    wall_s, memory_bytes = json.loads(costs.read_text())
    return wall_s, memory_bytes


def _costs(command: list[str]) -> tuple[float, int]:
    """A command's wall time and memory."""
    began_s = time.monotonic()
    held_bytes = [_held_bytes()]
    with tempfile.TemporaryFile("w+") as said:
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=said)
        while child.poll() is None:
            time.sleep(_LOOK_S)
            held_bytes.append(_held_bytes())
        if child.returncode:
            said.seek(0)
            raise RuntimeError(f"{command[-1]} failed: {said.read()[-500:]}")
    return time.monotonic() - began_s, max(held_bytes) - held_bytes[0]


def _held_bytes() -> int:
    held_kib = re.findall(r"^(?:AnonPages|Shmem): *(\d+)", Path("/proc/meminfo").read_text(), re.MULTILINE)
    return 1024 * sum(map(int, held_kib))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def yes(true: bool) -> str:
    return "yes" if true else "no"


def valid(runs: Sequence[Run]) -> str:
    return f"{sum(run.result.valid for run in runs)} of {len(runs)}"


def section(title: str, *parts: str) -> str:
    return "\n\n".join([f"## {title}", *parts])
