"""Nothing of the user's shell reaches the emulated hosts, but for what they need."""

import json
import os
import resource
import signal
import subprocess
import sys

import pexpect
import pytest
from typing_in import ask_then_download

from testbed import api
from testbed.host.environment import CLEAN

ODD_SHELL = {
    "PROMPT_COMMAND": "PS1='> '",
    "TMOUT": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "http_proxy": "http://127.0.0.1:9",
    "BASH_FUNC_stty%%": "() { exit; }",
    "SHELLOPTS": "errexit:xtrace",
    "BASH_ENV": "/no/such/file",
    "OVS_RUNDIR": "/no/such/folder",
    "LC_ALL": "xx_XX.UTF-8",
    "PYTHONOPTIMIZE": "1",
    "OSKEN_HUB_TYPE": "no-such-hub",
    "FAVOURITE": "sta2",
}
_REPORT = """
import json, os, resource, signal
from testbed.host import environment
users = environment.take_users()
print(json.dumps({
    "users": users,
    "hosts": dict(os.environ),
    "ignored": signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN,
    "blocked": list(signal.pthread_sigmask(signal.SIG_BLOCK, ())),
    "umask": os.umask(0),
    "descriptors": resource.getrlimit(resource.RLIMIT_NOFILE)[0],
}))
"""
_SCHEDULER = """
import os
from my_library import everything

def plan(stations, size_bytes):
    return everything(os.environ["FAVOURITE"], size_bytes)
"""


def test_only_what_is_listed_is_inherited():
    def odd_process():
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        resource.setrlimit(resource.RLIMIT_NOFILE, (30, 500))
        os.umask(0o277)

    variables = {**os.environ, **ODD_SHELL, "TERM": "vt100"}
    command = [*CLEAN, sys.executable, "-c", _REPORT]
    seen = json.loads(subprocess.check_output(command, env=variables, preexec_fn=odd_process))
    assert not ODD_SHELL.keys() & seen["hosts"].keys()
    assert not [name for name in seen["hosts"] if "http_proxy" in name]
    assert (seen["hosts"]["TERM"], seen["users"]["FAVOURITE"]) == ("vt100", "sta2")
    assert not {"PYTHONOPTIMIZE", "OSKEN_HUB_TYPE", "MPLBACKEND"} & seen["users"].keys()
    assert (seen["ignored"], seen["blocked"], seen["umask"], seen["descriptors"]) == (False, [], 0o077, 500)


@pytest.mark.emulation
@pytest.mark.skipif(os.geteuid() != 0, reason="/dev/net/tun may be root's alone")
def test_a_run_in_an_odd_shell_and_a_user_namespace_with_delay_loss_and_an_own_scheduler(tmp_path):
    (tmp_path / "mine.py").write_text(_SCHEDULER)
    (tmp_path / "my_library.py").write_text("def everything(name, size): return [(name, size)]")
    (tmp_path / ".curlrc").write_text("proxy = http://127.0.0.1:9\n")
    history = "".join(f"echo {number}\n" for number in range(600))
    (tmp_path / ".bash_history").write_text(history)
    libraries = os.pathsep.join([str(tmp_path), *sys.path])
    variables = {**os.environ, **ODD_SHELL, "HOME": str(tmp_path), "PYTHONPATH": libraries, "TERM": "dumb"}
    flags = [
        "--backend=veth",
        "--time=real",
        "--size=300kB",
        "--scheduler=mine.py:plan",
        "--out=out",
        "--cli",
    ]
    flags += ["--set=network.backhaul.delay=5ms", "--set=stations.*.wlan_loss=2%"]
    command = ["-Ur", "prlimit", "--nofile=30:", sys.executable, "-m", "testbed", "run", "lab", *flags]
    terminal = pexpect.spawn("unshare", command, cwd=tmp_path, env=variables, encoding="utf-8", timeout=100)
    try:
        ask_then_download(
            terminal,
            "sta1 curl -s -r 0-9 -o /dev/null -w 'got %{http_code}\\n' http://10.0.0.1/content",
            "got 206",
        )
    finally:
        terminal.close(force=True)
    stations = api.load_result(tmp_path / "out").stations
    assert all(station.complete for station in stations)
    assert max(stations, key=lambda station: station.wwan_bytes).name == "sta2"
    assert (tmp_path / "out" / "timeline.png").exists()
    assert (tmp_path / ".bash_history").read_text() == history
