"""How soon a failure is noticed, and how near the recovery comes to the best plan from that moment."""

import itertools
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

from benchmarks._runs import Run, emulate, scenario, section, table, verdict

_CASES = {
    "The fastest WWAN is lost": [("1.5s", "wwan-down", "sta1")],
    "A WLAN is lost before its turn": [("1s", "wlan-down", "sta1")],
    "A WLAN is lost in its turn": [("5.8s", "wlan-down", "sta1")],
    "The holder of the turn is killed": [("4.6s", "kill", "sta2")],
    "The owner is killed": [("2s", "kill", "sta3")],
    "Two are killed at once": [("3s", "kill", "sta1"), ("3s", "kill", "sta4")],
    "All but one are killed": [("3s", "kill", f"sta{number}") for number in (2, 3, 4, 5)],
}


def _best_s(run: Run) -> float:
    """From the failure on: what is held goes first, then the best of all plans of one chunk each."""
    record, result = run.record, run.result
    at_s = result.clock_s + result.failures[0].at_s
    fates = {failure.station: failure.action for failure in result.failures}
    rates = {s.name: (s.wwan_bps or 0, s.wlan_bps or 0) for s in result.scenario.stations}

    def bits(name: str, radio: str) -> float:
        spans = [span for span in record.spans(name, radio) if span.start_s < at_s]
        return sum(8 * s.size_bytes * min((at_s - s.start_s) / max(s.duration_s, 1e-9), 1) for s in spans)

    unshared = {name: bits(name, "wwan_rx") - bits(name, "wlan_tx") for name in rates}
    lacking = 8 * result.content.bytes - sum(bits(name, "wlan_tx") for name in rates)
    team = [name for name in rates if fates.get(name) in (None, "wwan-down")]
    alone = [name for name in rates if fates.get(name) == "wlan-down" or team == [name]]
    ends_s = [(lacking - unshared[name]) / rates[name][0] for name in alone]
    if len(team) > 1:
        held_s = sum(unshared[name] / rates[name][1] for name in team)
        missing = max(lacking - sum(unshared[name] for name in team), 0)
        orders = itertools.permutations(rates[name] for name in team if name not in fates)
        ends_s.append(min(_plan_s(np.array(order), missing, held_s) for order in orders))
    return max(ends_s)


def _plan_s(rates_bps: np.ndarray, bits: float, held_s: float) -> float:
    """The paper's LP for one order, in shares, with the air taken for `held_s` more."""
    count, (down_s, air_s) = len(rates_bps), (bits / rates_bps).T
    busy = np.vstack([np.diag(down_s) + np.triu(np.tile(air_s, (count, 1))), air_s])
    answer = linprog(
        [0] * count + [1],
        A_ub=np.column_stack([busy, -np.ones(count + 1)]), b_ub=[0.0] * count + [-held_s],
        A_eq=[[1] * count + [0]], b_eq=[1],
    )  # fmt: skip
    assert answer.fun is not None
    return float(answer.fun)


def measure(work: Path) -> str:
    rows = []
    for index, (title, events) in enumerate(_CASES.items()):
        listed = [{"at": at, "action": action, "station": station} for at, action, station in events]
        run = emulate(work, str(index), scenario({"events": listed, "stations.sta3.intent": 15}))
        noticed_s = max(failure.noticed_after_s or float("inf") for failure in run.result.failures)
        took_s, best_s = run.time_s - run.result.failures[0].at_s, _best_s(run)
        met = noticed_s < 1 and took_s < 1 + 1.1 * best_s
        rows.append((title, events[0][0], f"{noticed_s:.2f}", f"{took_s:.2f}", f"{best_s:.2f}", verdict(met)))
    return section(
        "Recovery",
        "How well does a group recover? Each row is the default scenario with one failure, and the times "
        "after `At` count from that failure. The *best plan* is a yardstick that knows of the failure at "
        "once. It shares the bytes that are held at that instant, and splits the rest by a linear program "
        "over every order. The CProxy can beat it, by sharing early what was fetched before the failure was "
        "noticed. The targets are to notice within 1 s, and to end within 1 s + 10% of the best plan.",
        table(("Failure", "At", "Noticed after (s)", "Ended after (s)", "Best plan (s)", "Targets"), rows),
    )
