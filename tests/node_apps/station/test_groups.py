"""Group formation on a guest's bare radios. All of this needs only Debian's packages."""

import json
import subprocess

import pytest

from benchmarks import _formation
from testbed.guests.guest import Job
from testbed.guests.uml import Uml
from testbed.host import doctor

pytestmark = pytest.mark.guest


@pytest.fixture(scope="module")
def visit():
    """One boot for all tests."""
    guest, programs = Uml("virtual"), map(doctor.find_program, ("iw", "wpa_supplicant"))
    if reason := guest.why_not() or next((program.detail for program in programs if not program.ok), None):
        pytest.skip(reason)
    rounds = [
        _formation.group("adhoc", "one", [0, 0]) + _formation.group("adhoc", "two", [0]),
        _formation.group("p2p", "one", [3, 9, 5, 15], late=1) + _formation.group("p2p", "two", [15, 15]),
    ]
    return subprocess.check_output(guest.command(Job(_formation.command(rounds))), text=True)


def formed(visit, number):
    stations = json.loads(visit.splitlines()[number])
    assert [station["error"] for station in stations if "error" in station] == []
    return stations


def test_ad_hoc_stations_hear_those_of_their_ssid(visit):
    assert [station["heard"] for station in formed(visit, 0)] == [[0, 1], [0, 1], [2]]


def test_the_highest_intent_owns_a_wifi_direct_group_and_a_latecomer_joins(visit):
    stations = formed(visit, 1)
    assert [station["owner"] for station in stations] == [False, True, False, False, True, False]
    assert [station["heard"] for station in stations] == 4 * [[0, 1, 2, 3]] + 2 * [[4, 5]]
    assert len({station["address"] for station in stations[:4]}) == 4
    assert [step for step, _ in stations[3]["steps"]][-2:] == ["join", "dhcp"]


def test_joining_leaves_the_shaper_in_place(visit):
    assert {station["qdisc"] for number in (0, 1) for station in formed(visit, number)} == {"htb"}
