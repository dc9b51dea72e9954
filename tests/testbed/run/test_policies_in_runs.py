"""Policies that begin with the first request, on real links: ours, and a user's own."""

import os
import re
import threading
from pathlib import Path

import pytest

from analysis.results.schema import load_result
from controller.policies.microcast import Microcast
from testbed import api

ALL = {"ann", "bob", "cat"}
MANUAL = Path(__file__).parents[3] / "docs" / "policies.md"


@pytest.mark.emulation
def test_adaptive_adds_the_air_to_the_wwans_under_loss(start, scenario):
    stations = [("ann", 16, 8), ("bob", 12, 7), ("cat", 10, 5)]
    run = start(scenario(size="5MB", stations=stations, each='wlan_loss = "5%"'), "--scheduler", "adaptive")
    result = run.ends().result
    assert run.exact == ALL and not run.events("probe")
    assert 0.95 * result["download_time_s"]["model"] < result["from_request"]["time_s"]
    assert 2_000_000 < run.stations["cat"]["wwan_bytes"] < 4_800_000  # a common part, but not everything
    assert [chunk["bytes"] for chunk in result["schedule"]] == [
        s["wlan_tx_bytes"] for s in result["stations"]
    ]
    assert any(station["repair_bytes"] for station in result["stations"])


@pytest.mark.emulation
def test_the_manuals_policy_runs_and_its_result_opens_without_it(start, scenario, tmp_path):
    source, *_ = re.findall(r"^```python\n(.*?)^```", MANUAL.read_text(encoding="utf-8"), re.S | re.M)
    (tmp_path / "fastest.py").write_text(source)
    run = start(scenario(size="2MB"), "--scheduler", f"{tmp_path}/fastest.py:Fastest").ends()
    assert run.exact == ALL and sum(station["wwan_bytes"] for station in run.stations.values()) == 2_000_000
    (tmp_path / "fastest.py").unlink()
    assert load_result(run.out).scenario.starts_at_once


@pytest.mark.emulation
@pytest.mark.parametrize(
    ("body", "sentence"),
    [
        ("board.team[0].speed", r"policy \S+bad.py:Bad raised AttributeError: .* \(line 3\)"),
        ("__import__('time').sleep(99)", "the policy hung for 10 s"),
    ],
)
def test_a_policy_that_raises_or_hangs_ends_the_run(start, scenario, tmp_path, body, sentence):
    (tmp_path / "bad.py").write_text(f"class Bad:\n    def advance(self, board):\n        {body}\n")
    run = start(scenario(size="1MB"), "--scheduler", f"{tmp_path}/bad.py:Bad").ends(status=1)
    assert re.search(sentence, run.stderr.splitlines()[-1])


@pytest.fixture
def small():
    keys = {"content.size": "1MB", "rate_scale": 0.2, "backend": "veth", "time": "real"}
    return api.load_scenario("default", keys)


@pytest.mark.emulation
@pytest.mark.skipif(os.geteuid() != 0, reason="building a network needs root")
def test_the_api_takes_an_object_and_a_plain_function(small, tmp_path):
    class OnlyOne(Microcast):
        def __init__(self, name):
            self.name = name

        def hand_out(self, board):
            for member in board.downloaders:
                if member.name == self.name:
                    board.assign(member, board.unassigned)

    by_object = api.run(small, tmp_path / "object", scheduler=OnlyOne("sta3"))
    by_function = api.run(small, tmp_path / "function", scheduler=lambda _, size_bytes: {"sta3": size_bytes})
    for result in (by_object, by_function):
        assert all(station.complete for station in result.stations)
        assert result.stations[2].wwan_bytes > 950_000
    assert by_object.scheduler.endswith("handed-in.py:OnlyOne") and by_function.groups[0].setup.probe_s > 0


def test_the_api_refuses_what_cannot_be_a_scheduler_before_it_makes_a_folder(small, tmp_path):
    locked = Microcast()
    locked.lock = threading.Lock()
    for scheduler, message in ((5, "is no function"), (locked, "Microcast cannot be sent to the CProxy")):
        with pytest.raises(api.InputError, match=message):
            api.run(small, tmp_path / "out", scheduler=scheduler)
    assert not (tmp_path / "out").exists()
