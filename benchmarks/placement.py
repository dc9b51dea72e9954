"""`cproxy place`: how quick its model is, how near emulation comes to it, and what emulation costs."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from analysis.placement import hits
from analysis.placement.stock import divided
from benchmarks._runs import carry_out, section, table, verdict
from topologies.placement.loading import RESULT, load_case

# The tables' defaults: 4 cells, 100 contents of 1 MB, 400 requests, and 80 MB.
_WIRES = ["backhaul={rate='20Mbit/s',delay='5ms'}", "transit={rate='30Mbit/s',delay='20ms'}"]
_STANDARD = ["lab", *(f"--set=network.{wire}" for wire in _WIRES)]
_COSTED = {
    "`veth`": [*_STANDARD, "--backend=veth"],
    "`wifi`": [*_STANDARD, "--backend=wifi"],
    "`veth`, the five stations of `default`": ["default", *_STANDARD[1:], "--backend=veth"],
    "`veth`, ten times the requests": [*_STANDARD, "--backend=veth", "--set=demand.requests=4000"],
}
_LONGER = "--set=demand.requests=400"
_OTHERS = {
    "`islands`": ["islands", _LONGER],
    "`city`": ["city", _LONGER],
    "`towns`": ["towns", _LONGER],
    "`towns`, `popular`": ["towns", _LONGER, "--set=storage.policy=popular"],
    "`towns`, `stream`": ["towns", _LONGER, "--set=scheduler=stream"],
    "`towns`, `adaptive`": ["towns", _LONGER, "--set=scheduler=adaptive"],
    "`towns` on `lte`": ["towns", _LONGER, "--set=stations.*.wwan_profile=lte"],
    "`campus`": ["campus"],
    "`campus`, `solo`, no cache": ["campus", "--set=scheduler=solo", "--set=storage.budget=0B"],
}
_ROOMS = ((40, 0), (5, 60), (10, 40), (15, 20))  # at each edge, and in the core
_SIMULATED_REQUESTS = 10**6
_WALL_LIMIT_S = 300
_TIME_TOLERANCE = 0.1


class _Emulated(NamedTuple):
    result: dict[str, Any]
    wall_s: float
    memory_bytes: int

    def error(self, source: str) -> float:
        time_s = self.result["download_time_s"]
        return float(time_s["emulated"] / time_s[source] - 1)

    @property
    def hits_agree(self) -> bool:
        ratio = self.result["hit_ratio"]
        return bool(abs(ratio["emulated"] - ratio["model"]) <= self.result["emulation"]["ci95"]["hit_ratio"])


def _emulate(out: Path, arguments: Sequence[str]) -> _Emulated:
    wall_s, memory_bytes = carry_out(["place", *arguments, "--emulate", "--time=virtual"], out)
    print(out.name, f"{wall_s:.0f} s", file=sys.stderr)
    return _Emulated(json.loads((out / RESULT).read_text()), wall_s, memory_bytes)


def _model_s(arguments: Sequence[str]) -> float:
    times_s = []
    for _ in range(5):
        began_s = time.monotonic()
        subprocess.run(
            [sys.executable, "-m", "testbed", "place", *arguments], capture_output=True, check=True
        )
        times_s.append(time.monotonic() - began_s)
    return statistics.median(times_s)


def _che_row(edge_room: int, core_room: int) -> list[str]:
    _, demand = load_case("lab")
    stock = divided(demand, edge_room=edge_room, core_room=core_room, policy="lru")
    caches = hits.Caches(demand, stock)
    caches.play(demand.draw(_SIMULATED_REQUESTS // 10, "settling"))
    both = hits.expected(demand, stock), caches.play(demand.draw(_SIMULATED_REQUESTS, "counted"))
    shares = [" / ".join(f"{each[:, holder].sum() / each.sum():.3f}" for each in both) for holder in (0, 1)]
    return [f"{edge_room} and {core_room}", *shares]


def _fidelity_row(title: str, run: _Emulated) -> list[str]:
    result, emulation = run.result, run.result["emulation"]
    ratio = result["hit_ratio"]
    return [
        title + ("" if emulation["valid"] else " (not valid)"),
        f"{ratio['model']:.3f} / {ratio['replayed']:.3f} / {ratio['emulated']:.3f}",
        f"{emulation['ci95']['hit_ratio']:.3f}",
        f"{result['download_time_s']['emulated']:.3f}",
        f"{run.error('model'):+.1%}",
        f"{run.error('replayed'):+.1%}",
    ]


def measure(work: Path) -> str:
    model_s = _model_s(_STANDARD)
    large_s = _model_s([*_STANDARD, "--set=catalogue.contents=10000", "--set=storage.budget=8GB"])
    costed = {
        title: _emulate(work / f"costed-{n}", words) for n, (title, words) in enumerate(_COSTED.items())
    }
    with ThreadPoolExecutor(2) as pool:  # side by side, since their wall time is not shown
        folders = [work / f"other-{n}" for n in range(len(_OTHERS))]
        runs = costed | dict(zip(_OTHERS, pool.map(_emulate, folders, _OTHERS.values()), strict=True))
    veth, wifi, five, tenfold = costed.values()
    time_growth, memory_growth = tenfold.wall_s / veth.wall_s, tenfold.memory_bytes / veth.memory_bytes
    late = [title for title, run in runs.items() if abs(run.error("model")) > _TIME_TOLERANCE]
    off = [title for title, run in runs.items() if not run.hits_agree]
    verified, copies = [
        sum(run.result["emulation"][key] for run in runs.values()) for key in ("verified_copies", "copies")
    ]
    return section(
        "Placement",
        "The standard case of [`cproxy place`](placement.md) has 4 cells, 100 contents of 1 MB and 400 "
        "requests, one every 2 s in each cell. Its groups are the three stations of `lab`. Each backhaul has "
        "20 Mbit/s and 5 ms, and the transit link 30 Mbit/s and 20 ms. The model divides 80 MB of LRU.",
        f"The model answers in {model_s:.2f} s, the median of five whole commands; the target of one second "
        f"is {verdict(model_s < 1)}. With 10,000 contents and 8 GB it takes {large_s:.2f} s. Here is its "
        "approximation beside a million requests played through ideal LRU caches, as shares of all requests:",
        table(
            (
                "Contents at each edge, and in the core",
                "Edge hits: model / played",
                "Core hits: model / played",
            ),
            [_che_row(*rooms) for rooms in _ROOMS],
        ),
        "Each emulation is one run in virtual time. Memory is the command's peak, with its guest.",
        table(
            ("Standard case", "Phones", "Wall time (s)", "Memory (MB)"),
            [
                (
                    title,
                    run.result["emulation"]["phones"],
                    f"{run.wall_s:.0f}",
                    f"{run.memory_bytes / 1e6:.0f}",
                )
                for title, run in costed.items()
            ],
        ),
        f"The target of five minutes is {verdict(veth.wall_s < _WALL_LIMIT_S)} on `veth`, "
        f"{verdict(wifi.wall_s < _WALL_LIMIT_S)} on `wifi`, and {verdict(five.wall_s < _WALL_LIMIT_S)} with "
        "five stations. Most of the time goes to the packets, which the guest handles on one core. So it "
        "grows with the contents and the group, and a machine with slower cores can miss the target.",
        f"Ten times the requests take {time_growth:.1f} times the time and {memory_growth:.2f} times the "
        f"memory. The target of at most ten times is {verdict(max(time_growth, memory_growth) <= 10)}.",
        "The rows after the first four are bundled cases on `veth`, with 400 requests but for the 40 of "
        "`campus`. *Replayed* is the model for the very requests "
        "that were drawn, so it has no sampling error.",
        table(
            (
                "Case",
                "Hit ratio: model / replayed / emulated",
                "Sampling error (95%)",
                "Mean time (s)",
                "Its error",
                "Against replayed",
            ),
            [_fidelity_row(title, run) for title, run in runs.items()],
        ),
        f"The target of a hit ratio within sampling error of the model is {_met_but_for(off)}. That of a "
        f"mean time within 10% is {_met_but_for(late)}. {verified:,} of {copies:,} copies were verified.",
        "Where the emulated figure is near the replayed one, a miss is the luck of the draw: one in twenty "
        "falls outside a sampling error of 95%. The rest is queueing, or a "
        "[weak place](placement.md#the-model) of the model. For `stream` and `adaptive`, it is only a bound.",
    )


def _met_but_for(titles: Sequence[str]) -> str:
    return f"{verdict(False)} for {'; '.join(titles)}" if titles else f"{verdict(True)} in every row"
