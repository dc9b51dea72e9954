"""`adaptive` beside `stream` where the links are hard, and what α buys."""

from collections.abc import Mapping
from pathlib import Path

from benchmarks._runs import Run, emulate_all, section, stations, table
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario

_LTE = {"stations.*.wwan_profile": "lte"}
# Each is a bundled scenario, with other settings.
_CASES: dict[str, tuple[str, Mapping[str, object]]] = {
    "`lab` on `lte`, with buffers of 10 MB": ("lab", _LTE | {"stations.*.wwan_buffer": "10MB"}),
    "`lab` with the 400 ms of `3g`": ("lab", {"stations.*.wwan_profile": "3g"}),
    "`lab` on `lte`, with 20% multicast loss": ("lab", _LTE | {"stations.*.wlan_loss": "20%"}),
    **{f"`{name}`": (name, {}) for name in ("traces", "fading", "failures", "bus", "convoy", "hall")},
}
_POLICIES = ("adaptive", "stream")
_ALPHAS = (1.0, 0.5, 0.0)
_SLOW_AIR = stations(3, wwan=["40Mbit/s", "30Mbit/s", "5Mbit/s"], wlan=["20Mbit/s", "18Mbit/s", "12Mbit/s"])


def _scenario(bundled: str, settings: Mapping[str, object], policy: str) -> Scenario:
    return load_scenario(bundled, {"backend": "veth", "time": "virtual", "scheduler": policy, **settings})


def _cell(run: Run) -> str:
    whole = run.result.from_request
    assert whole
    return f"{whole.time_s:.1f} / {whole.energy_j:.1f} / {whole.wwan_bytes / 1e6:.0f}{run.caveat}"


def measure(work: Path) -> str:
    columns = [
        emulate_all(work, policy, [_scenario(*case, policy) for case in _CASES.values()])
        for policy in _POLICIES
    ]
    slow_air = {"stations": _SLOW_AIR, "content.size": "20MB"}
    by_alpha = emulate_all(
        work, "alpha", [_scenario("lab", slow_air | {"alpha": alpha}, "adaptive") for alpha in _ALPHAS]
    )
    return section(
        "Adaptive on hard links",
        "Does `adaptive` keep its pace behind deep buffers, under loss, and when people move? These are "
        "[bundled scenarios](scenarios.md#bundled-scenarios) in virtual time, one run each. A cell has the "
        "seconds / the mean whole energy in joules / the cellular megabytes of all stations, from the "
        "request.",
        table(
            ("Scenario", *(f"`{policy}`" for policy in _POLICIES)),
            [(title, *map(_cell, runs)) for title, *runs in zip(_CASES, *columns, strict=True)],
        ),
        "α trades time for energy. Here `adaptive` brings 20 MB to three stations, with WWANs of 40, 30 and "
        "5 Mbit/s and WLANs of 20, 18 and 12.",
        table([f"α = {alpha:g}" for alpha in _ALPHAS], [list(map(_cell, by_alpha))]),
    )
