"""What it costs to read a large trace."""

import os
import random
import subprocess
import sys
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks._runs import section, table, verdict

_SIZE_BYTES = 19 * 10**6
_MOST_S = 3
_MOST_BYTES = 300 * 10**6
_START = datetime(2030, 5, 20)
# Each format's header, and its row for a row number and a rate.
_FORMATS: dict[str, tuple[str, Callable[[int, float], str]]] = {
    "Seconds and rates": ("time_s,mbps\n", lambda n, mbps: f"{n / 10:.1f},{mbps:.2f}"),
    "The shortest rows": ("time_ms,mbps\n", lambda n, mbps: f"{n},{mbps / 6:.0f}"),
    "Decimal commas": ("time_s;mbps\n", lambda n, mbps: f"{n / 10:.1f};{mbps:.2f}".replace(".", ",")),
    "Dates": ("time,mbps\n", lambda n, mbps: f"{_START + timedelta(seconds=n // 2):%d %b %Y %X},{mbps:.2f}"),
    "Quoted cells with units": ("time,rate\n", lambda n, mbps: f'"{100 * n} ms","{mbps:.2f} Mbit/s"'),
    "Mahimahi": ("", lambda n, _: str(n // 3 + 1)),
    "JSON Lines": ("", lambda n, mbps: f'{{"time_s": {n / 10:.1f}, "mbps": {mbps:.2f}}}'),
    "iperf": ("", lambda n, mbps: f"[  5] {n}.00-{n + 1}.00  sec  1.19 MBytes  {mbps:.1f} Mbits/sec  0"),
}


def _write(path: Path, header: str, row: Callable[[int, float], str], *, most_rows: int) -> int:
    rng, rows = random.Random(1), 0
    with path.open("w") as file:
        size_bytes = file.write(header)
        while size_bytes < _SIZE_BYTES and rows < most_rows:
            size_bytes += file.write(row(rows, rng.uniform(1, 50)) + "\n")
            rows += 1
    return rows


def _cost(path: Path) -> tuple[float, int]:
    """Return the command's wall time and its peak memory, each the worst of three."""
    costs = []
    for _ in range(3):
        began_s = time.monotonic()
        command = [sys.executable, "-m", "testbed", "trace", str(path)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"cproxy trace {path} failed")
        costs.append((time.monotonic() - began_s, 1024 * usage.ru_maxrss))
    return max(time_s for time_s, _ in costs), max(size_bytes for _, size_bytes in costs)


def measure(work: Path) -> str:
    rows, costs, path = [], [], work / "trace"
    for name, (header, row) in _FORMATS.items():
        count = _write(path, header, row, most_rows=_SIZE_BYTES)
        time_s, size_bytes = _cost(path)
        _write(path, header, row, most_rows=count // 10)
        growth = time_s / _cost(path)[0]
        costs.append((time_s, size_bytes, growth))
        rows.append([name, f"{count:,}", f"{time_s:.2f}", f"{size_bytes / 1e6:.0f}", f"{growth:.1f}"])
    worst_s, worst_bytes, worst_growth = map(max, zip(*costs, strict=True))
    return section(
        "Reading a large trace",
        "`cproxy trace` reads 19 MB of random rates, just under the limit. The figures are for the whole "
        "command, and the worst of three. The last column divides its time by that for a tenth of the rows.",
        table(("Format", "Rows", "Wall time (s)", "Peak memory (MB)", "Over a tenth's time"), rows),
        f"The targets are under {_MOST_S} s ({verdict(worst_s < _MOST_S)}), under {_MOST_BYTES // 10**6} MB "
        f"({verdict(worst_bytes < _MOST_BYTES)}), and at most 10 times a tenth's time "
        f"({verdict(worst_growth <= 10)}).",
    )
