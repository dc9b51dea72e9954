"""What `attach` refuses, and a script that builds one network after another."""

import os
import subprocess
import sys

import pytest

from testbed import api, attach
from topologies.backends.attached import check_scenario

SCRIPT = """
from testbed import api, attach

attach.isolate(time="real")

from mininet.net import Mininet
from mininet.node import OVSBridge, RemoteController


def attempt(changes={}, *, cserver="10.0.0.1/16", controller=attach.CPROXY_IP, wlans=2):
    net = Mininet()
    base, wlan = net.addSwitch("s1"), net.addSwitch("s2", cls=OVSBridge)
    net.addController("c0", controller=RemoteController, ip=controller, port=attach.CPROXY_PORT)
    hosts = {"cserver": cserver, "cproxy": "10.0.0.2/16", "sta1": "10.0.1.9/16", "sta2": "10.0.1.7/16"}
    for name, ip in hosts.items():
        net.addLink(net.addHost(name, ip=ip), base)
    for name in ["sta1", "sta2"][:wlans]:
        net.addLink(net[name], wlan)
    net.start()
    keys = {"draw.stations": 2, "content.size": "1MB", "placement": "none", "rate_scale": 0.2, **changes}
    try:
        result = attach.download(net, api.load_scenario("default", keys))
        print([station.complete for station in result.stations], result.stations[0].repair_bytes > 0)
    except api.InputError as error:
        print(error)
    net.stop()


attempt(cserver="10.0.0.5/16")
attempt(controller="127.0.0.1")
attempt(wlans=1)
attempt({"placement": "edge"})
attempt({"scheduler": "solo"})
attempt({"scheduler": "ecs", "stations.*.wlan_loss": "5%"})
"""


def test_it_needs_isolation():
    with pytest.raises(api.InputError, match=r"call attach\.isolate"):
        attach.download(None, api.load_scenario("lab"))


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("network.backhaul.delay", "5ms", "network"),
        ("placement", "core", "placement"),
        ("stations.sta1.wwan_delay", "30ms", "stations"),
        ("air.rate", "auto", "air"),
    ],
)
def test_keys_that_would_build_a_network_are_refused(key, value, named):
    with pytest.raises(api.InputError, match=f"^{named}.* a network of your own; remove"):
        check_scenario(api.load_scenario("lab", {key: value}))


@pytest.mark.emulation
@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_a_network_that_does_not_fit_is_told_why_and_the_next_one_runs(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    address, controller, wlan, cache, solo, lossy = done.stdout.splitlines()
    assert "give cserver ip='10.0.0.1/16'" in address
    assert "0 switches have the CProxy" in controller
    assert "sta2 needs two interfaces" in wlan
    assert "no host 'edge'; add one with ip='10.0.0.11/16'" in cache
    assert (solo, lossy) == ("[True, True] False", "[True, True] True")
    assert len(list((tmp_path / "runs").iterdir())) == 2
