import os
import shutil
import socket
import subprocess
import sys

import pytest

from testbed.host import doctor
from topologies.errors import InputError


@pytest.fixture(autouse=True)
def _keep_path(monkeypatch):
    monkeypatch.setenv("PATH", os.environ["PATH"])


def test_missing_programs_name_their_packages(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None if name in ("tc", "ethtool") else name)
    with pytest.raises(InputError, match=r"cannot find tc, ethtool; .* iproute2 ethtool`"):
        doctor.require_programs()


def test_no_root(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: name)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert "sudo" in doctor.why_not()
    findings = {finding.what: finding.ok for finding in [*doctor.diagnose(), *doctor.diagnose_kernel()]}
    assert (findings["root"], findings["veth"], findings["os-ken"]) == (False, None, True)


@pytest.mark.emulation
def test_a_refused_qdisc_is_told_with_its_remedy():
    finding = doctor._try_kernel(doctor._Trial("shaper", "sch_none", ["tc qdisc add dev lo root none"]))
    assert finding.ok is False
    assert "modprobe sch_none" in finding.detail


@pytest.mark.emulation
def test_doctor_passes_and_leaves_no_interface():
    before = socket.if_nameindex()
    report = subprocess.check_output([sys.executable, "-m", "testbed", "doctor"], text=True)
    assert "ok      HTB shaper" in report
    assert report.endswith("The veth backend can run.\n")
    assert socket.if_nameindex() == before
