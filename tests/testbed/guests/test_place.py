"""Which backend and which time a run gets, on hosts that lack one thing or another."""

import os

import pytest

from testbed import api
from testbed.guests.qemu import Qemu
from testbed.guests.uml import Uml
from testbed.host import doctor
from testbed.run import place
from topologies.backends import wifi_support
from topologies.errors import InputError
from topologies.scenario.curves import link_curves


@pytest.fixture
def choose(monkeypatch):
    def choose(lacks, wishes, **flags):
        def lack(name):
            return f"no {name}; get {name}" if name in lacks.split() else None

        monkeypatch.setattr(doctor, "require_basics", lambda **_: None)
        monkeypatch.setattr(doctor, "why_not", lambda: lack("root"))
        monkeypatch.setattr(wifi_support, "kernel_lack", lambda: lack("module"))
        monkeypatch.setattr(wifi_support, "software_lack", lambda **_: lack("Mininet-WiFi"))
        monkeypatch.setattr(Uml, "why_not", lambda _: lack("kernel"))
        monkeypatch.setattr(Qemu, "why_not", lambda guest: lack("KVM") if guest.time == "real" else None)
        return place.choose(api.load_scenario("vm", wishes), **flags)

    return choose


@pytest.mark.parametrize(
    ("lacks", "wishes", "flags", "expected"),
    [
        ("", {}, {}, "wifi real host"),
        ("module", {}, {}, "wifi virtual uml"),
        ("root", {}, {}, "wifi virtual uml"),
        ("module kernel", {}, {}, "veth real host"),
        ("Mininet-WiFi", {}, {}, "veth real host"),
        ("root Mininet-WiFi", {}, {}, "veth virtual uml"),
        ("module", {"time": "real"}, {}, "veth real host"),
        ("module", {"backend": "veth"}, {}, "veth real host"),
        ("", {"time": "virtual"}, {}, "wifi virtual uml"),
        ("module", {}, {"cli": True}, "veth real host"),
        ("root", {"backend": "veth"}, {"cli": True}, "veth real uml"),
        ("", {"backend": "veth", "time": "virtual"}, {"cli": True}, "veth real uml"),
        ("root", {}, {"vm": True}, "wifi real qemu"),
        ("KVM", {}, {"vm": True}, "wifi virtual qemu"),
    ],
)
def test_the_best_place_is_taken(choose, lacks, wishes, flags, expected):
    chosen = choose(lacks, wishes, **flags)
    assert f"{chosen.backend} {chosen.time} {chosen.guest.name if chosen.guest else 'host'}" == expected


@pytest.mark.parametrize(
    ("lacks", "wishes", "time"),
    [
        ("Mininet-WiFi", {}, "virtual"),
        ("", {}, "virtual"),
        ("kernel", {}, "real"),
        ("", {"time": "real"}, "real"),
    ],
)
def test_a_run_that_overloads_the_host_takes_virtual_time_where_it_can(choose, lacks, wishes, time):
    chosen = choose(lacks, wishes, overloads=True)
    assert chosen.time == time and ("this host is too slow" in str(chosen)) == (time == "virtual")


@pytest.mark.parametrize(
    ("count", "keys", "cores", "overloads"),
    [
        (5, {"wwan": "60Mbit/s", "wlan": "300Mbit/s"}, 2, False),
        (20, {"wwan": "60Mbit/s", "wlan": "60Mbit/s"}, 2, True),
        (20, {"wwan": "60Mbit/s", "wlan": "60Mbit/s"}, 8, False),
        (20, {"wwan": "5Mbit/s", "wlan": "50Mbit/s"}, 2, False),
        (4, {"wwan_profile": "lte", "wlan": "50Mbit/s"}, 2, False),
        (5, {"wwan": "60Mbit/s", "wwan_profile": "lte", "wlan": "50Mbit/s"}, 2, True),
    ],
)
def test_what_overloads_a_host(monkeypatch, count, keys, cores, overloads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores))
    scenario = api.load_scenario(None, {"stations": [{"name": f"s{n}", **keys} for n in range(count)]})
    assert place.overloads_host(scenario, link_curves(scenario)) == overloads


def test_one_line_says_what_and_why(choose):
    assert str(choose("", {})) == "Backend wifi in real time, which can run here"
    assert str(choose("root Mininet-WiFi", {})).startswith(
        "Backend veth in virtual time, in a User-Mode Linux guest, because no Mininet-WiFi and no root;"
    )


@pytest.mark.parametrize(
    ("lacks", "wishes", "flags", "remedies"),
    [
        ("root kernel Mininet-WiFi", {}, {}, "^no root; get root.*get kernel"),
        ("root", {"time": "real"}, {}, "get root"),
        ("kernel", {"time": "virtual"}, {}, "get kernel"),
        ("module kernel", {"backend": "wifi"}, {}, "get module.*get kernel"),
        ("Mininet-WiFi", {"group": "p2p"}, {}, "get Mininet-WiFi"),
        ("Mininet-WiFi", {"wmediumd": True}, {}, "get Mininet-WiFi"),
        ("KVM", {"time": "real"}, {"vm": True}, "get KVM"),
    ],
)
def test_a_wish_never_falls_back(choose, lacks, wishes, flags, remedies):
    with pytest.raises(InputError, match=remedies):
        choose(lacks, wishes, **flags)


def test_a_guest_without_kvm_gets_slow_links(choose):
    choose("KVM", {})
    assert [place.default_scenario(vm=vm, time=None) for vm in (True, False)] == ["vm", "default"]


def test_too_much_memory_is_refused_before_anything_is_written(choose, monkeypatch, tmp_path):
    choose("", {})
    monkeypatch.setattr(doctor, "available_memory_bytes", lambda: 4 * 10**9)
    with pytest.raises(InputError, match=r"needs 7\.95GB of memory.* store=own"):
        api.run(api.load_scenario(None, {"content.size": "1GB"}), tmp_path / "out", time="virtual")
    assert not (tmp_path / "out").exists()


def test_an_unknown_time_is_named(tmp_path):
    with pytest.raises(InputError, match=r"time: .*virtual"):
        api.run(api.load_scenario("vm"), tmp_path, time="fast")
