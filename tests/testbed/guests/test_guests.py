"""What both guests promise, and what only virtual time does."""

import os
import signal
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
from watching import descendants, until

from testbed.guests import boot, cache, uml_kernel
from testbed.guests.guest import Job
from testbed.guests.qemu import Qemu
from testbed.guests.uml import Uml
from topologies.errors import InputError, RunError

pytestmark = pytest.mark.guest

_SCRIPT = """
printf %s "$1" > "$2/argument"
ls /sys/class/net > "$2/interfaces"
{ echo changed > "$3" || rm "$3" || echo new > "$3.new" || echo refused > "$2/elsewhere"; } 2>/dev/null
mkdir sub && echo first > sub/draft && mv sub/draft log && echo second >> log
id -u
echo "to standard error" >&2
exit 7
"""
_AWKWARD = """it's "$HOME" `id`, ü\n"""


@pytest.fixture(scope="module", params=[Uml, Qemu])
def guest(request):
    guest = request.param("virtual")
    if reason := guest.why_not():
        pytest.skip(reason)
    guest.kernel_folder()  # or the first test would hear of QEMU's kernel being fetched
    return guest


@pytest.fixture(scope="module")
def visit(guest, tmp_path_factory):
    shared, private = tmp_path_factory.mktemp("a, b"), tmp_path_factory.mktemp("private") / "file"
    private.write_text("as it was")
    job = Job(["sh", "-c", _SCRIPT, "sh", _AWKWARD, str(shared), str(private)], [shared])
    (working := private.with_name("it's here")).mkdir()
    done = subprocess.run(guest.command(job), cwd=working, capture_output=True, text=True, check=False)
    return done, shared, private


def test_status_output_and_arguments_come_through(visit):
    done, shared, _ = visit
    assert (done.returncode, done.stdout, done.stderr) == (7, "0\n", "to standard error\n")
    assert (shared / "argument").read_text() == _AWKWARD


def test_it_has_no_network_and_writes_only_where_it_may(visit):
    _, shared, private = visit
    assert (shared / "interfaces").read_text().split() == ["lo"]
    assert private.read_text() == "as it was" and (shared / "elsewhere").read_text() == "refused\n"
    assert (private.with_name("it's here") / "log").read_text() == "first\nsecond\n"


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_signal_ends_the_guest(guest, number, status):
    mark = uuid.uuid4().hex
    command = guest.command(Job(["sh", "-c", "while :; do sleep 0.001; done"]))
    with subprocess.Popen(command, env={**os.environ, "MARK": mark}) as runner:
        until(lambda: len(descendants(mark)) > 1)
        runner.send_signal(number)
    assert runner.returncode == status
    until(lambda: not descendants(mark))


def test_a_writable_folder_must_exist():
    with pytest.raises(InputError, match="not a folder"):
        Uml("virtual").command(Job(["true"], [Path("/no/such/folder")]))


def test_waiting_takes_no_wall_time_and_computing_no_virtual_time(uml):
    steps = ("a = time()", "sleep(3600)", "b = time()", "sum(range(10**7))", "print(b - a, time() - b)")
    program = "\n".join(["from time import sleep, time", *steps])
    said = subprocess.check_output(uml.command(Job([sys.executable, "-c", program])), timeout=200)
    slept_s, computed_s = map(float, said.split())
    assert slept_s == pytest.approx(3600, abs=1) and computed_s < 0.001


def test_a_clock_that_stands_still_is_noticed(uml, monkeypatch):
    monkeypatch.setattr(boot, "_STILL_LIMIT_S", 3)
    monkeypatch.setattr(boot, "_STILL_S_PER_GB", 0)
    cores = os.sched_getaffinity(0)
    try:
        with pytest.raises(RunError, match=r"clock stood still .* a loop that never sleeps"):
            boot.boot(Uml("virtual"), Job(["sh", "-c", "while :; do :; done"]))
    finally:
        os.sched_setaffinity(0, cores)


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="User-Mode Linux needs x86-64")
def test_a_kernel_from_a_newer_system_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = cache.provide(uml_kernel._name(), lambda target: (target / "System.map").touch())
    (folder / "linux").write_text("#!/bin/sh\necho 'libc.so.6: version GLIBC_2.34 not found' >&2\n")
    (folder / "linux").chmod(0o755)
    (trial,) = (finding for finding in Uml("virtual").diagnose() if not finding.ok)
    assert "GLIBC_2.34 not found" in trial.detail and f"remove {folder}," in trial.detail
