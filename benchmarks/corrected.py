"""The corrected model against the emulation, on both backends and in both kinds of time."""

from pathlib import Path

from benchmarks._runs import Run, emulate_all, scenario, section, stations, table, verdict
from topologies.readers.units import rounded
from topologies.scenario.loading import load_scenario

_CELL = {"cell.sharing": "proportional-fair"}
_AIR = {"air.rate": "24Mbit/s"}
_LTE = {"stations": stations(4, wwan_profile="lte", wlan="100Mbit/s")}
_3G = {"stations": stations(4, wwan_profile="3g", wlan="20Mbit/s")}
_STEADY: dict[str, dict[str, object]] = {
    "Four on `lte`": {**_LTE, "content.size": "50MB"},
    "Four on `3g`": {**_3G, "content.size": "3MB"},
    "One cell": {**_CELL, "content.size": "40MB"},
    "One cell, `stream`": {**_CELL, "content.size": "45MB", "scheduler": "stream"},
    "The air at 24 Mbit/s": {**_AIR, "content.size": "24MB"},
    "The air at 6 Mbit/s": {"air.rate": "6Mbit/s", "content.size": "7MB"},
    "`lte`, one cell and the air": {
        **_CELL,
        **_AIR,
        "stations.*.wwan_profile": "lte",
        "content.size": "20MB",
    },
    "Two groups on the air": {
        **_AIR,
        "content.size": "12MB",
        "contents.other.size": "12MB",
        "stations": stations(4, wwan="40Mbit/s", content=["content", "content", "other", "other"]),
    },
    "Four on `lte`, `stream`": {**_LTE, "content.size": "60MB", "scheduler": "stream"},
    "Four on `3g`, `stream`": {**_3G, "content.size": "3MB", "scheduler": "stream"},
}
_DIRECT = {**_AIR, "group": "p2p", "content.size": "21MB", "stations": stations(3, wwan="40Mbit/s")}
_LOSSY = {
    "stations": stations(3, wwan_profile="lte", wwan_loss="0.1%", wlan="100Mbit/s"),
    "content.size": "30MB",
}
_MOVING = ("bus", "convoy", "hall")
_PLACES = (("veth", "virtual"), ("wifi", "virtual"), ("veth", "real"))


def measure(work: Path) -> str:
    steady: dict[str, list[Run | None]] = {title: [] for title in _STEADY}
    for backend, time in _PLACES:
        place = {"backend": backend, "time": time}
        runs = emulate_all(
            work, f"{backend}-{time}", [scenario({**each, **place}) for each in _STEADY.values()]
        )
        for title, run in zip(_STEADY, runs, strict=True):
            steady[title].append(run)
    virtual = {"time": "virtual"}
    direct, lossy = emulate_all(
        work, "other", [scenario({**_DIRECT, **virtual, "backend": "wifi"}), scenario({**_LOSSY, **virtual})]
    )
    steady["Wi-Fi Direct on the air"] = [None, direct, None]
    changing: dict[str, list[Run | None]] = {"Three on `lte`, with 0.1% loss": [lossy, None, None]}
    moving = [
        load_scenario(name, {**virtual, "backend": backend})
        for name in _MOVING
        for backend in ("veth", "wifi")
    ]
    runs = emulate_all(work, "moving", moving)
    changing |= {f"`{name}`": [runs[2 * n], runs[2 * n + 1], None] for n, name in enumerate(_MOVING)}

    errors = [abs(_error(run)) for runs_of in steady.values() for run in runs_of if run]
    apart = {
        title: abs(wifi.time_s / veth.time_s - 1)
        for title, (veth, wifi, _) in steady.items()
        if veth and wifi
    }
    one_scenario = apart["`lte`, one cell and the air"]
    targets = [
        (
            "The corrected model within 3%, for steady scenarios",
            f"{sum(error < 0.03 for error in errors)} of {len(errors)} runs; {max(errors):.1%} at worst",
            verdict(max(errors) < 0.03),
        ),
        (
            "The backends within 5% of each other, with `lte`, one cell and the air",
            f"{one_scenario:.1%}; in all steady scenarios, {max(apart.values()):.1%} at worst",
            verdict(one_scenario < 0.05),
        ),
    ]
    header = ("Paper's model (s)", "Corrected (s)", *(f"`{backend}`, {time}" for backend, time in _PLACES))
    return section(
        "The corrected model",
        "How close is [the corrected model](radio.md#the-corrected-model) to the emulation? The scenarios "
        "have the default stations and `lsso`, unless they say otherwise. The models' times are those of a "
        "row's first run. Then come the emulated time in seconds, and its error against that run's own "
        "corrected model: each run makes a plan of its own. The radio guide has [the "
        "causes](radio.md#where-it-is-off) of the larger errors.",
        table(("Steady", *header), [_row(title, each) for title, each in steady.items()]),
        table(("Target", "Measured", ""), targets),
        "Random loss and movement are not steady, and have no target.",
        table(("Not steady", *header), [_row(title, each) for title, each in changing.items()]),
    )


def _error(run: Run) -> float:
    return run.result.download_time_s.corrected_error or 0.0


def _row(title: str, runs: list[Run | None]) -> list[str]:
    first = next(run for run in runs if run).result.download_time_s
    cells = [f"{run.time_s:.2f}, {rounded(_error(run), 3):+.1%}{run.caveat}" if run else "-" for run in runs]
    return [title, f"{first.model:.2f}", f"{first.corrected:.2f}", *cells]
