"""Build a network with plain Mininet, and let its stations download a file together.

    sudo .venv/bin/python examples/mininet_topology.py

Without sudo, it runs in virtual time.
"""

from testbed import api, attach

attach.isolate()  # from here on, the script has namespaces and an Open vSwitch of its own

from mininet.log import info, setLogLevel
from mininet.net import Mininet
from mininet.node import OVSBridge, RemoteController


def topology() -> None:
    net = Mininet()

    info("*** Creating nodes\n")
    stations = [net.addHost(f"sta{n}", ip=f"10.0.1.{n}/16") for n in (1, 2, 3)]
    cserver = net.addHost("cserver", ip="10.0.0.1/16")
    cproxy = net.addHost("cproxy", ip="10.0.0.2/16")
    edge = net.addHost("edge", ip="10.0.0.11/16")  # the cache
    base_station = net.addSwitch("s1")
    wlan = net.addSwitch("s2", cls=OVSBridge)  # it needs no controller
    net.addController("c0", controller=RemoteController, ip=attach.CPROXY_IP, port=attach.CPROXY_PORT)

    info("*** Creating links\n")
    for host in (cserver, cproxy, edge):
        net.addLink(host, base_station)
    for station in stations:
        net.addLink(station, base_station)  # the first link is its WWAN
        net.addLink(station, wlan)

    info("*** Starting network\n")
    net.start()

    info("*** Downloading\n")
    # The scenario names the stations, and has their rates, the content and the scheduler.
    scenario = api.load_scenario("lab", {"content.size": "5MB"})
    result = attach.download(net, scenario)
    time_s = result.download_time_s
    print(f"{time_s.emulated:.2f} s, and {time_s.model:.2f} s by the model; valid: {result.valid}")

    info("*** Stopping network\n")
    net.stop()


if __name__ == "__main__":
    setLogLevel("info")
    topology()
