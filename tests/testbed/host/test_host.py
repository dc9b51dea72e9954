import os
import resource
import shutil
import socket
import subprocess
import sys

import pytest

from testbed.host import doctor, kernel
from topologies.backends import hosts
from topologies.errors import InputError


def test_missing_programs_name_their_packages(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name, path: None if name in ("tc", "ifconfig") else name)
    with pytest.raises(InputError, match=r"cannot find tc, ifconfig; .* iproute2 net-tools`"):
        doctor.require_basics(stations=5)


def test_the_checks_leave_the_callers_environment_alone(monkeypatch):
    monkeypatch.setenv("PATH", "/nowhere")
    before = dict(os.environ)
    doctor.require_basics(stations=5)
    assert dict(os.environ) == before


def test_more_stations_need_more_descriptors(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (20, 128))
    doctor.require_basics(stations=5)
    with pytest.raises(InputError, match=r"50 stations needs 308 open files .* limit is 128; .*ulimit -n"):
        doctor.require_basics(stations=50)


def test_a_library_that_is_gone_or_broken_is_named(monkeypatch, tmp_path):
    (tmp_path / "httptools.py").write_text("raise ImportError('httptools is for another Python')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(InputError, match=r"agent cannot start .*httptools is for another Python.*--install"):
        doctor.require_basics(stations=5)
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(InputError, match=r"jinja2 is missing.*--install"):
        doctor.require_basics(stations=5)


def test_no_root(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert "sudo" in doctor.why_not()
    findings = {finding.what: finding.ok for finding in kernel.diagnose()}
    assert (findings["root"], findings["veth"]) == (False, None)


@pytest.mark.emulation
@pytest.mark.parametrize(
    ("lack", "cause"),
    [
        ("mount -t tmpfs none /dev/net;", "/dev/net/tun is missing or unusable"),
        ("mount --bind /bin/false $(PATH=$PATH:/sbin command -v ifconfig);", "net-tools"),
        ("setpriv --bounding-set=-net_raw --inh-caps=-net_raw", "the switch cannot read its ports"),
        ("setpriv --bounding-set=-net_admin --inh-caps=-net_admin", "root may not build a network here"),
        ("prlimit --nofile=40", "the hard limit is 40"),
    ],
)
def test_doctor_and_a_run_name_the_same_lack(tmp_path, monkeypatch, lack, cause):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))  # so that no guest is booted on trial

    def cproxy(*arguments):
        command = ["unshare", "--mount", "sh", "-ec", f'{lack} "$@"', "sh", sys.executable, "-m", "testbed"]
        return subprocess.run([*command, *arguments], capture_output=True, text=True, check=False)

    if "/dev/net" in lack and hosts.works("ovs-dpctl", "add-dp", "trial"):
        pytest.skip("the kernel's datapath needs no tap device")
    run = cproxy("run", "--backend=veth", "--time=real", f"--out={tmp_path}/out")
    assert run.returncode == 2 and cause in run.stderr and not (tmp_path / "out").exists()
    report = cproxy("doctor").stdout
    assert any("MISSING" in line and cause in line for line in report.splitlines())
    assert "The veth backend can run." not in report


@pytest.mark.emulation
def test_doctor_passes_and_leaves_no_interface():
    before = socket.if_nameindex()
    report = subprocess.check_output([sys.executable, "-m", "testbed", "doctor"], text=True)
    assert "ok      HTB shaper" in report
    assert report.endswith("The veth backend can run.\n")
    assert socket.if_nameindex() == before
