"""How soon a failure is noticed, and how near the recovery comes to the best plan from that moment."""

import itertools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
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
    result = run.result
    at_s = result.clock_s + result.failures[0].at_s
    record = run.record
    fates = {failure.station: failure.action for failure in result.failures}
    wwan_bps = {station.name: station.wwan_bps or 0 for station in result.scenario.stations}
    wlan_bps = {station.name: station.wlan_bps or 0 for station in result.scenario.stations}
    names = list(wwan_bps)

    def bits_by_then(name: str, radio: str) -> float:
        bits = 0.0
        for span in record.spans(name, radio):
            if span.start_s < at_s:
                part = min((at_s - span.start_s) / max(span.duration_s, 1e-9), 1)
                bits += 8 * span.size_bytes * part
        return bits

    shared_bits = {name: bits_by_then(name, "wlan_tx") for name in names}
    held_bits = {name: bits_by_then(name, "wwan_rx") - shared_bits[name] for name in names}
    lacking_bits = 8 * result.content.bytes - sum(shared_bits.values())
    team = [name for name in names if fates.get(name) in (None, "wwan-down")]
    alone = [name for name in names if fates.get(name) == "wlan-down" or team == [name]]
    ends_s = [(lacking_bits - held_bits[name]) / wwan_bps[name] for name in alone]
    if len(team) > 1:
        held_s = sum(held_bits[name] / wlan_bps[name] for name in team)
        missing_bits = max(lacking_bits - sum(held_bits[name] for name in team), 0)
        fetchers = [(wwan_bps[name], wlan_bps[name]) for name in team if name not in fates]
        orders = itertools.permutations(fetchers)
        ends_s.append(min(_plan_s(np.array(order), bits=missing_bits, held_s=held_s) for order in orders))
    return max(ends_s)


def _plan_s(rates_bps: NDArray[np.float64], *, bits: float, held_s: float) -> float:
    """The paper's LP for one order, with the air taken for `held_s` more.

    `rates_bps` has a row of WWAN and WLAN rate for each station. The variables are the shares, and the time.
    """
    count = len(rates_bps)
    down_s, air_s = (bits / rates_bps).T
    # Row i: station i downloads, and then it and all after it multicast. The last row is the air alone.
    busy_s = np.vstack([np.diag(down_s) + np.triu(np.tile(air_s, (count, 1))), air_s])
    answer = linprog(
        c=[0] * count + [1],
        A_ub=np.column_stack([busy_s, -np.ones(count + 1)]),
        b_ub=[0.0] * count + [-held_s],
        A_eq=[[1] * count + [0]],
        b_eq=[1],
    )
    assert answer.fun is not None
    return float(answer.fun)


def measure(work: Path) -> str:
    rows = []
    for index, (title, events) in enumerate(_CASES.items()):
        listed = [{"at": at, "action": action, "station": station} for at, action, station in events]
        run = emulate(work, str(index), scenario({"events": listed, "stations.sta3.intent": 15}))
        noticed_s = max(failure.noticed_after_s or float("inf") for failure in run.result.failures)
        took_s = run.time_s - run.result.failures[0].at_s
        best_s = _best_s(run)
        met = noticed_s < 1 and took_s < 1 + 1.1 * best_s
        at = listed[0]["at"]
        rows.append((title, at, f"{noticed_s:.2f}", f"{took_s:.2f}", f"{best_s:.2f}", verdict(met)))
    return section(
        "Recovery",
        "How well does a group recover? Each row is the default scenario with one failure, and the times "
        "after `At` count from that failure. The *best plan* is a yardstick that knows of the failure at "
        "once. It shares the bytes that are held at that instant, and splits the rest by a linear program "
        "over every order. The CProxy can beat it, by sharing early what was fetched before the failure was "
        "noticed. The targets are to notice within 1 s, and to end within 1 s + 10% of the best plan.",
        table(("Failure", "At", "Noticed after (s)", "Ended after (s)", "Best plan (s)", "Targets"), rows),
    )
