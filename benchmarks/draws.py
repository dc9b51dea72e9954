"""`adaptive` on the paper's random groups, against going alone, `lsso` and `stream`."""

from pathlib import Path
from statistics import median

from analysis import model
from benchmarks._runs import Run, emulate_all, section, table, valid, verdict
from benchmarks.adaptive import bound_s, from_request_s, lasting
from scheduler import streaming_bound
from topologies.scenario.curves import link_curves
from topologies.scenario.schema import Scenario

_DRAWS = 100
_STATIONS = (3, 5, 10)  # by turns
_WLANS = ("11g", "11n")
_BOUND_S = 5.0
_PROBE_S = 1.0  # the least that it takes
_MOST_OVER_ALONE = 1.03


def _draw(wlan: str, seed: int) -> Scenario:
    draw = {"draw.stations": _STATIONS[seed % len(_STATIONS)], "draw.wlan": wlan, "seed": seed}
    return lasting({**draw, "time": "virtual"}, _BOUND_S)


def _least_for_rivals_s(run: Run) -> float:
    """Neither `lsso` nor `stream` can beat the streaming bound, and both probe first."""
    chosen = run.result.scenario
    _, cost = streaming_bound(model.setup_stations(link_curves(chosen)), chosen.content.length_bytes)
    return _PROBE_S + cost.download_time_s


def _row(work: Path, wlan: str) -> list[object]:
    runs = emulate_all(work, wlan, [_draw(wlan, seed) for seed in range(1, _DRAWS + 1)])
    over_bound = [from_request_s(run) / bound_s(run.result.scenario) for run in runs]
    over_alone = [from_request_s(run) / (run.result.download_time_s.alone or 0) for run in runs]
    over_rivals = [from_request_s(run) / _least_for_rivals_s(run) for run in runs]
    for index, run in enumerate(runs):
        if over_rivals[index] > 1:  # only the rivals' own runs can tell
            rivals = [
                run.result.scenario.model_copy(update={"scheduler": name}) for name in ("lsso", "stream")
            ]
            best_s = min(map(from_request_s, emulate_all(work, f"{wlan}-{index}-rival", rivals)))
            over_rivals[index] = from_request_s(run) / best_s
    return [
        f"802.{wlan}",
        f"{median(over_bound):.3f} / {max(over_bound):.3f}",
        f"{median(over_alone):.2f} / {max(over_alone):.3f}: {verdict(max(over_alone) <= _MOST_OVER_ALONE)}",
        f"{median(over_rivals):.2f} / {max(over_rivals):.3f}: {verdict(max(over_rivals) <= 1)}",
        valid(runs),
    ]


def measure(work: Path) -> str:
    return section(
        "Never worse than alone",
        "Is `adaptive` ever the wrong choice? These are the paper's random groups on LTE, in virtual time. "
        f"The seeds are 1 to {_DRAWS}, and the groups have {', '.join(map(str, _STATIONS))} stations "
        f"by turns. Each content is sized for a direct bound of {_BOUND_S:g} s. Each figure is the time from "
        "the request, divided by another time: the median / the worst.",
        "The rivals get the benefit of the doubt. *Alone* is the model's time, with no start-up. For `lsso` "
        "and `stream` it is the least that either could take, which is the streaming bound and a probe of "
        f"{_PROBE_S:g} s; wherever `adaptive` does not beat that, both are emulated, and the better counts.",
        table(
            (
                "WLAN",
                "Over the direct bound",
                "Over alone (target 1.03)",
                "Over `lsso` and `stream` (1)",
                "Valid",
            ),
            [_row(work, wlan) for wlan in _WLANS],
        ),
    )
