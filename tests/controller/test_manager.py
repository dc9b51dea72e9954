"""The CProxy as an ordinary app: its settings, and the managers that start it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from controller import settings
from testbed.host.namespaces import ISOLATED

TOOLS = Path(sys.executable).parent
# Plain Mininet with a remote controller, and a switch whose datapath ID is not 1.
SCRIPT = """
import subprocess, sys, time
from pathlib import Path
from topologies.backends import network
from mininet.net import Mininet
from mininet.node import RemoteController

datapath = network.prepare(Path.cwd())
subprocess.Popen(sys.argv[1:], stdout=sys.stderr)
net = Mininet()
switch = net.addSwitch("s7", datapath=datapath)
for name in ("h1", "h2"):
    net.addLink(net.addHost(name), switch)
net.addController("c0", controller=RemoteController, ip="127.0.0.1", port=6653)
net.start()
net.waitConnected(timeout=60)
for _ in range(20):
    if not (lost := net.pingAll(timeout=1)):
        break
print(lost, switch.dpctl("dump-flows"))
"""


@pytest.mark.emulation
@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("ping"), reason="needs root and ping")
@pytest.mark.parametrize("manager", ["osken-manager", "ryu-manager"])
def test_a_manager_starts_the_cproxy_for_any_mininet(manager, tmp_path):
    if not (TOOLS / manager).exists():
        pytest.skip(f"{manager} is not installed")
    (tmp_path / "my.json").write_text('{"cserver": "10.0.0.9", "caches": [["10.0.0.2"]]}')
    done = subprocess.run(
        [*ISOLATED, sys.executable, "-c", SCRIPT, TOOLS / manager, "controller.ryu_app"],
        cwd=tmp_path,
        env={**os.environ, "CPROXY_SETTINGS": "my.json"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout.startswith("0"), done.stdout + done.stderr
    assert "nw_dst=10.0.0.9,tp_dst=80 actions=" in done.stdout and "cproxy: switch_connected" in done.stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("def (", "raised SyntaxError"),
        (
            "import nothing_of_that_name",
            "raised ModuleNotFoundError: No module named 'nothing_of_that_name', in line 1",
        ),
        ("from ryu.base.app_manager import RyuApp", "defines no subclass of RyuApp"),
    ],
)
def test_an_app_that_cannot_load_is_named(tmp_path, text, words):
    (tmp_path / "my.py").write_text(text)
    command = [sys.executable, "-m", "controller.manager", tmp_path / "my.py"]
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=60)
    assert done.returncode == 1 and words in done.stderr.splitlines()[-1]


def test_without_a_file_the_settings_are_the_defaults(monkeypatch):
    monkeypatch.delenv(settings.VARIABLE, raising=False)
    assert settings.load() == settings.Settings()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"shceduler": "lsso"}, "shceduler: unknown key; choose from scheduler"),
        ({"alpha": "1"}, "alpha: should be a valid number"),
        ({"alpha": 2}, "alpha: should be less than or equal to 1"),
        ({"stages": 0}, "stages: should be greater than or equal to 1"),
        ({"stages": True}, "stages: should be a valid integer"),
        ({"seed": -1}, "seed: should be greater"),
        ({"scheduler": "exakt"}, "scheduler: unknown scheduler 'exakt'.*did you mean 'exact'"),
        ({"power": {"wwan_rx_w": 0}}, "power: wwan_rx_w must be above 0"),
        ({"power": {"wwan_w": 1}}, "power.wwan_w"),
        ({"caches": ["10.0.0.11"]}, "caches.0: should be a valid array"),
        ({"cserver": "origin"}, "'origin'"),
        ([], "should be an object"),
    ],
)
def test_bad_settings_name_the_file_and_the_key(tmp_path, monkeypatch, keys, words):
    (tmp_path / "my.json").write_text(json.dumps(keys))
    monkeypatch.setenv(settings.VARIABLE, str(tmp_path / "my.json"))
    with pytest.raises(ValueError, match=rf"my\.json.*{words}"):
        settings.load()
