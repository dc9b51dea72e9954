"""`cproxy check` and lab 7, on real packets: the given app, the answer, and apps with known mistakes."""

import json
import os
import re
from pathlib import Path

import pytest

from analysis.results.schema import load_result

ROOT = Path(__file__).parents[3]
GIVEN = (ROOT / "examples/learning_switch.py").read_text()
RULES = re.search(r"```python\n(.*?)```", (ROOT / "docs/labs/answers/7-flow-rules.md").read_text(), re.S)[1]
ANSWER = f"{GIVEN}\n\n{RULES}"  # the later function takes the place of the empty one

pytestmark = [pytest.mark.emulation, pytest.mark.skipif(os.geteuid() != 0, reason="needs root")]


def changed(text, *pairs):
    for old, new in pairs:
        assert text.count(old) == 1
        text = text.replace(old, new)
    return text


def check(cproxy, app, *, status=1):
    Path("controller.py").write_text(app)  # a likely name, and also that of one of our packages
    outcome = json.loads(cproxy("check", "controller.py", "--json", status=status).out)
    return {n for n, trial in enumerate(outcome["trials"], 1) if not trial["works"]}, outcome


def test_the_given_app_forwards_and_does_not_steer(cproxy):
    Path("my.py").write_text(GIVEN)
    said = cproxy("check", "my.py", status=1).out
    assert re.findall(r"(\d+)  FAILS", said) == ["2", "3", "4", "5", "10", "11"]
    assert "but sta1 got it from the CServer itself" in said and "5 of 11 work" in said


def test_the_answer_passes_and_carries_a_download(cproxy):
    assert check(cproxy, ANSWER, status=0)[0] == set()
    cproxy("run", "lab", "--backend=veth", "--size=2MB", "--flow-rules=controller.py", "--out=run")
    result = load_result("run")
    assert all(station.complete for station in result.stations) and result.network.hit_ratio == 1
    measured_bps = result.groups[0].plans[0].links["sta1"]["wwan_bps"]
    assert measured_bps == pytest.approx(24e6, rel=0.5)  # the CProxy's meters still count


def test_an_app_that_is_slow_to_learn_is_waited_for(cproxy):
    """As any app is on a busy host."""
    app = changed(
        ANSWER,
        ("from typing import Any", "import time\nfrom typing import Any\npauses_s = iter([0.8])"),
        ("        flood = [", "        time.sleep(next(pauses_s, 0))\n        flood = ["),
    )
    assert check(cproxy, app, status=0)[0] == set()


def test_rules_that_match_too_much_fail_just_the_trials_for_that(cproxy):
    app = changed(
        ANSWER,
        (
            '"ipv4_src": STATIONS, "ipv4_dst": CSERVER, "tcp_dst": 80',
            '"ipv4_dst": ("10.0.0.1", "255.255.255.243")',
        ),
        ('"ipv4_src": CACHE, "ipv4_dst": STATIONS,', '"ipv4_src": CACHE,'),
    )
    assert check(cproxy, app)[0] == {6, 7, 8, 9, 10, 11}


def test_one_right_rewrite_counts_and_a_refused_rule_is_named(cproxy):
    app = changed(
        ANSWER,
        ("parser.OFPActionSetField(eth_dst=cache_mac), ", ""),
        ("answer = {**tcp, ", "answer = {"),
    )
    failed, outcome = check(cproxy, app)
    assert failed == {2, 3, 5, 10, 11} and "BAD_PREREQ" in outcome["refused"][0]


def test_an_exception_in_the_app_is_named_with_its_line(cproxy):
    app = f"{GIVEN}\n\ndef steer_to_cache(switch, cache_mac):\n    return nothing\n"
    Path("my.py").write_text(app)
    said = cproxy("check", "my.py", status=1).err
    assert f"my.py raised NameError: name 'nothing' is not defined, in line {len(app.splitlines())}" in said
