"""A new file is all that it takes to add a guest."""

import sys

import pytest

from testbed import api, guests
from testbed.guests import __main__ as child
from testbed.guests import kinds
from testbed.guests.guest import Job
from testbed.guests.uml import Uml
from testbed.host import doctor, kernel
from testbed.run import place
from topologies.findings import Finding

SANDBOX = """
from testbed.guests.uml import Uml
from topologies.findings import Finding

class Sandbox(Uml):
    name = label = "sandbox"
    title = "a sandbox"
    heading = "The sandbox"
    rank = 15

    @classmethod
    def suits(cls, time, *, vm, cli):
        return time == "virtual" and not vm

    def diagnose(self):
        yield Finding("sand", True, "plenty")
"""


@pytest.fixture
def sandbox(tmp_path, monkeypatch):
    """A host on which only the guest of the new file can run."""
    (tmp_path / "sandbox.py").write_text(SANDBOX)
    monkeypatch.setattr(guests, "__path__", [*guests.__path__, str(tmp_path)])
    monkeypatch.setattr(doctor, "require_basics", lambda **_: None)
    monkeypatch.setattr(doctor, "diagnose", lambda **_: [])
    monkeypatch.setattr(kernel, "diagnose", lambda: [Finding("root", False, "no root; get it")])
    monkeypatch.setattr(Uml, "diagnose", lambda _: [Finding("guest kernel", False, "no kernel; build it")])
    yield
    del sys.modules["testbed.guests.sandbox"], guests.sandbox


def test_the_guests_are_found_in_their_order():
    assert [kind.name for kind in kinds.all_kinds()] == ["uml", "qemu"]


def test_a_run_takes_the_new_guest_when_better_places_cannot_run(sandbox):
    assert [kind.name for kind in kinds.all_kinds()] == ["uml", "sandbox", "qemu"]
    chosen = place.choose(api.load_scenario("vm", {"backend": "veth"}))
    assert str(chosen).startswith("Backend veth in virtual time, in a sandbox, because no root and no kernel")


def test_its_command_boots_it(sandbox, monkeypatch):
    booted = []
    _, guest = kinds.candidates("virtual")
    command = guest.command(Job(["true"]))
    monkeypatch.setattr(sys, "argv", command[command.index("testbed.guests") :])
    monkeypatch.setattr(child, "boot", lambda guest, job: booted.append((guest.name, job.argv)))
    monkeypatch.setattr(child.signal, "signal", lambda *_: None)
    child.main()
    assert booted == [("sandbox", ["true"])]


def test_the_doctor_shows_it_and_counts_on_it(sandbox, cproxy):
    said = cproxy("doctor").out
    assert "The sandbox (optional)\n  ok      sand " in said
    assert said.endswith("The veth backend can run, in virtual time only.\n")
