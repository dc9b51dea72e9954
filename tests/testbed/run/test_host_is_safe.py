"""A run leaves the host as it found it, however it ends, and says why when it cannot go on."""

import itertools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from watching import descendants, until

from testbed.host.namespaces import ISOLATED

pytestmark = pytest.mark.emulation


def host_state():
    settings = ("net/core/rmem_max", "net/ipv4/tcp_congestion_control", "fs/file-max", "kernel/pty/max")
    files = [Path("/proc/sys", name).read_text() for name in settings] + [Path("/proc/mounts").read_text()]
    folders = ("/sys/class/net", "/var/lib/openvswitch", "/etc/openvswitch")
    return files, [sorted(Path(folder).glob("*")) for folder in folders]


def test_a_signal_in_any_phase_leaves_nothing(start, scenario, tmp_path):
    before, mark = host_state(), f"{tmp_path.name}-{os.getpid()}"
    signals = (signal.SIGINT, signal.SIGTERM, signal.SIGKILL)
    for phase, number in itertools.product(("began", "probe", "radio"), signals):
        # Each run reuses the folder, with no cleaning; it writes this once the old events are gone.
        written = tmp_path / "run" / "out" / "scenario.json"
        if written.exists():
            written.unlink()
        run = start(
            scenario(size="12MB"),
            env={**os.environ, "CPROXY_MARK": mark},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        while not written.exists() and run.process.poll() is None:
            time.sleep(0.02)
        run.reaches(phase)
        assert len(descendants(mark)) > 2
        run.process.send_signal(number)
        run.ends(-9 if number == signal.SIGKILL else 128 + number)
        until(lambda: not descendants(mark), limit_s=20)
        assert not (run.out / "result.json").exists()
    assert host_state() == before
    assert len(start(scenario(size="100kB")).ends().exact) == 3


def test_two_runs_go_side_by_side_and_a_third_cannot_take_their_folder(start, scenario):
    one, two = start(scenario(), folder="one").reaches("began"), start(scenario(), "--seed", 2, folder="two")
    assert "another run is writing" in start("", folder="one").ends(2).stderr
    assert len(one.ends().exact) == len(two.ends().exact) == 3
    assert one.result["content"] != two.result["content"]
    saved = one.result
    assert "holds an earlier run" in start("", folder="one").ends(2).stderr
    assert one.result == saved


# A host of the test's own, where Open vSwitch runs from its usual folders and holds OpenFlow's port.
BUSY_HOST = """
mount -t tmpfs tmpfs /run; mkdir /run/openvswitch
for folder in /etc/openvswitch /var/lib/openvswitch; do mount -t tmpfs tmpfs $folder; done
ip link set lo up
ovsdb-tool create
ovsdb-server --detach --remote=punix:/run/openvswitch/db.sock --remote=ptcp:6653:0.0.0.0
ovs-vswitchd --detach
ovs-vsctl add-br bs -- set bridge bs datapath_type=netdev
before=$(ovs-vsctl show; ip -br link)
"$@"
test "$before" = "$(ovs-vsctl --db=tcp:127.0.0.1:6653 show; ip -br link)"
ovs-ofctl dump-flows bs | grep NORMAL
"""


def test_the_systems_own_switch_and_port_are_left_alone(start, scenario):
    run = start(scenario(size="100kB"), before=[*ISOLATED, "sh", "-ec", BUSY_HOST, "sh"]).ends()
    assert len(run.exact) == 3


def on_tmpfs(options, then=""):
    script = f'mkdir out; mount -t tmpfs -o {options} tmpfs out\n{then}\n"$@"'
    return ["unshare", "--mount", "sh", "-ec", script, "sh"]


def test_a_read_only_or_small_disk_is_refused_before_anything_starts(start, scenario):
    assert "Read-only" in start(scenario(), folder="a", before=on_tmpfs("ro")).ends(2).stderr
    small = start(scenario(), folder="b", before=on_tmpfs("size=20m")).ends(2)
    assert "the run needs 38MB" in small.stderr and "Building" not in small.stderr


def test_a_disk_that_fills_up_is_named(start, scenario):
    filler = "(until grep -qs probe out/events/cproxy.jsonl; do sleep 0.1; done; cat /dev/zero >out/x) &"
    run = start(scenario(), before=on_tmpfs("size=60m", filler)).ends(1)
    assert "filled up" in run.stderr and not run.stdout


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        ("echo 'Error: Specified qdisc kind is unknown.' >&2; exit 2", "qdisc kind is unknown"),
        ("cat >/dev/null", "did not take"),
    ],
)
def test_a_shaper_that_fails_stops_the_run(start, scenario, tmp_path, script, complaint):
    (tmp_path / "tc").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "tc").chmod(0o755)
    run = start(scenario(), env={**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"}).ends(2)
    assert complaint in run.stderr and "cproxy doctor" in run.stderr


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--size", "200"), "MB"),
        (("--size", "200mb"), "MB"),
        (("--size", "21GB"), "20GB"),
        (("--stations", "65"), "64"),
        (("--scheduler", "fastest"), "lsso"),
        (("--alpha", "2"), "alpha"),
        (("--size", "1MB", "--content", "x"), "exclude"),
    ],
)
def test_bad_flags_are_refused_with_no_folder_made(start, flags, complaint):
    run = start("", *flags).ends(2)
    assert complaint in run.stderr and run.stderr.count("\n") == 1 and not run.out.exists()


def test_inside_refuses_to_run_on_the_host(tmp_path):
    command = [sys.executable, "-m", "testbed.run.inside", tmp_path]
    done = subprocess.run(command, capture_output=True, check=False)
    assert done.returncode == 2 and b"cproxy run" in done.stderr
