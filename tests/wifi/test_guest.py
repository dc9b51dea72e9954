"""The guest, and group formation in it. All of this needs only Debian's packages."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from testbed.vm.kernel import which

from benchmarks import _formation
from testbed import vm

pytestmark = [pytest.mark.guest, pytest.mark.timeout(600)]

_SCRIPT = """
printf %s "$1" > "$2/argument"
ls /sys/class/net > "$2/interfaces"
echo changed > "$3"
shift 3
"$@"
echo "to standard error" >&2
exit 7
"""
_AWKWARD = """it's "$HOME" `id`, ü\n"""


@pytest.fixture(scope="module", autouse=True)
def _needs():
    if reason := vm.why_not() or next((f"no {p}" for p in ("iw", "wpa_supplicant") if not which(p)), None):
        pytest.skip(reason)


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """One boot for most tests, since each takes a while."""
    shared, private = tmp_path_factory.mktemp("a, b"), tmp_path_factory.mktemp("private") / "file"
    private.write_text("as it was")
    rounds = [
        _formation.group("adhoc", "one", [0, 0]) + _formation.group("adhoc", "two", [0]),
        _formation.group("p2p", "one", [3, 9, 5, 15], late=1) + _formation.group("p2p", "two", [15, 15]),
    ]
    argv = ["sh", "-c", _SCRIPT, "sh", _AWKWARD, str(shared), str(private), *_formation.command(rounds)]
    done = subprocess.run(vm.guest_command(argv, [shared]), capture_output=True, text=True, check=False)
    return done, shared, private


def formed(visit, number):
    stations = json.loads(visit[0].stdout.splitlines()[number])
    assert [station["error"] for station in stations if "error" in station] == []
    return stations


def test_status_errors_and_arguments_come_through(visit):
    done, shared, _ = visit
    assert (done.returncode, done.stderr) == (7, "to standard error\n")
    assert (shared / "argument").read_text() == _AWKWARD


def test_it_has_no_network_and_writes_only_where_it_may(visit):
    _, shared, private = visit
    assert (shared / "interfaces").read_text().split() == ["lo"]
    assert private.read_text() == "as it was"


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


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_ends_the_guest(number):
    def running(pid):
        try:
            return Path(f"/proc/{pid}/cmdline").read_bytes()
        except OSError:
            return b""

    def wait_for(condition):
        deadline_s = time.monotonic() + 60
        while not (found := condition()):
            assert time.monotonic() < deadline_s
            time.sleep(0.05)
        return found

    def qemu():
        pids = (int(path.name) for path in Path("/proc").iterdir() if path.name.isdigit())
        for pid in (pid for pid in pids if b"qemu-system" in running(pid).partition(b"\0")[0]):
            if f"PPid:\t{runner.pid}\n" in Path(f"/proc/{pid}/status").read_text():
                return pid
        return None

    with subprocess.Popen(vm.guest_command(["sleep", "100"])) as runner:
        pid = wait_for(qemu)
        os.kill(runner.pid, number)
    assert runner.returncode == {signal.SIGINT: 130, signal.SIGKILL: -9}[number]
    wait_for(lambda: not running(pid))
