"""Requests that overlap a fetch. The expected figures are those of emulations in virtual time, on veth."""

import json

import pytest

from analysis.placement import hits
from analysis.placement.measured import Measured
from analysis.placement.model import Model
from topologies import addresses
from topologies.placement.loading import load_case
from topologies.placement.script import Request, Script, Site

BURST = [(start_s + 0.1 * n, "north", f"clip{start_s}") for start_s in (0, 20) for n in range(4)]
CELLS = [(start_s + 0.3 * n, cell, f"c{start_s}") for start_s in (0, 6) for n, cell in enumerate("abcab")]
CELLS += [(12, "a", "c0"), (12, "d", "c0"), (12.2, "d", "c0")]
QUEUE = [(0.1 * n, "ab"[n % 2], f"c{n}") for n in range(5)] + [
    (4, "a", "c0"),
    (6, "b", "c2"),
    (12, "a", "c0"),
]
TRAILING = [(10 * n + at_s, "a", n) for n, gap_s in enumerate([1, 2, 2.6, 3.2, 3.7]) for at_s in (0, gap_s)]
SLOW_PHONES = {
    "catalogue.size": "20MB",
    "storage": {"edge": "100MB"},
    "network.backhaul.rate": "200Mbit/s",
    "network.transit.rate": "200Mbit/s",
}
POPULAR = {"storage": {"core": "1MB", "policy": "popular"}}


@pytest.mark.parametrize(
    ("case", "settings", "requests", "served", "time_s", "carried_mb"),
    [
        ("towns", {"storage.edge": "1MB"}, BURST, [0, 0, 8], 1.706, (2, 2)),
        ("towns", {"storage.edge": "2MB"}, CELLS, [1, 2, 10], 1.087, (7, 2)),
        ("towns", {"storage.edge": "0MB"}, CELLS, [0, 3, 10], 1.328, (13, 2)),
        ("islands", {"storage.edge": "2MB"}, CELLS, [1, 8, 4], 1.081, (7, 2)),
        ("towns", POPULAR, CELLS, [0, 8, 5], 1.084, (13, 1)),
        ("towns", {"storage.edge": "10MB", "scheduler": "solo"}, CELLS, [1, 0, 12], 3.365, (7, 7)),
        ("towns", {"storage.edge": "5MB"}, QUEUE, [1, 0, 7], 5.346, (6, 5)),
        ("towns", SLOW_PHONES, TRAILING, [0, 0, 10], 5.074, (100, 100)),
    ],
    ids=[
        "burst",
        "several cells",
        "core only",
        "slow backhaul",
        "not kept",
        "edges only",
        "queue",
        "slow phones",
    ],
)
def test_a_request_file_is_modelled_as_emulated(
    tmp_path, case, settings, requests, served, time_s, carried_mb
):
    file = tmp_path / "requests.csv"
    file.write_text("time,cell,content\n" + "".join(f"{at_s:.3f},{c},{name}\n" for at_s, c, name in requests))
    forecast = Model(*load_case(case, {"demand.file": str(file), **settings})).as_fixed().forecast
    assert forecast.served.sum(axis=0).tolist() == served
    assert forecast.download_time_s == pytest.approx(time_s, rel=0.07)
    assert (forecast.backhaul_bytes.sum() / 1e6, forecast.transit_bytes / 1e6) == carried_mb


def test_random_demand_that_overlaps_has_fewer_hits():
    settings = {
        "catalogue.contents": 4,
        "storage": {"edge": "1MB", "core": "2MB"},
        "demand": {"cells": 2, "interval": "1s", "requests": 150},
        "network.transit.rate": "8Mbit/s",
    }
    model = Model(*load_case("towns", settings))
    _, _, stock, forecast = model.as_fixed()
    assert forecast.hit_ratio == pytest.approx(0.44, abs=0.08)
    assert forecast.download_time_s == pytest.approx(1.278, rel=0.15)
    assert forecast.served.sum(axis=1) == pytest.approx([75, 75])
    assert hits.expected(model.demand, stock)[:, :2].sum() / 150 > forecast.hit_ratio + 0.1


def test_a_cell_that_the_sample_misses_still_has_figures():
    settings = {"demand.interval": "0.2s", "cells.cell2.interval": "86400s", "storage.edge": "3MB"}
    forecast = Model(*load_case("towns", settings)).as_fixed().forecast
    assert forecast.is_played and forecast.served.sum() == pytest.approx(120)
    assert forecast.waited_s.min() > 0


def test_an_emulated_request_that_joins_a_fetch_is_a_miss_after_the_server_has_ended_its_answer(tmp_path):
    case, _ = load_case("towns")
    requests = [Request(at_s, 0, 0) for at_s in (0, 0.3, 2)]
    sites = {"cell1": Site(room=1, is_fixed=False, holds=[])}
    script = Script(cells=["cell1"], crews=[3], sites=sites, requests=requests)
    answer = {"event": "served", "path": "/content1"}
    events = {
        "testbed": [
            {"event": "start", "start_s": 0},
            {"event": "counters_after", "t_s": 3},
            {"event": "content", "name": "content1", "sha256": ""},
        ],
        "cserver": [{**answer, "t_s": 0.1, "client": addresses.edge_address(1), "bytes": 200_000}],
        "edge1": [],
    }
    for n, (done_s, miss_bytes) in enumerate([(0.5, 200_000), (0.5, 100_000), (2.1, 0)]):
        party, client = {"party": str(n + 1)}, addresses.station_address(2 * n)
        events["testbed"] += [{"event": "asked", "t_s": requests[n].at_s, **party}]
        events["testbed"] += [{"event": "copies", "sha256": [], **party}]
        events["edge1"] += [{**answer, "t_s": done_s - 0.01, "client": client, "miss_bytes": miss_bytes}]
        events[f"phone{2 * n + 1}"] = [{"event": "complete", "t_s": done_s, **party}]
    (tmp_path / "events").mkdir()
    for source, lines in events.items():
        (tmp_path / f"events/{source}.jsonl").write_text("\n".join(map(json.dumps, lines)))
    assert [each.holder for each in Measured(tmp_path, case, script).outcomes] == ["origin", "origin", "edge"]
