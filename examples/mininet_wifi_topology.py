"""Build a network with Mininet-WiFi, and let its stations download a file together.

    sudo .venv/bin/python examples/mininet_wifi_topology.py

Without sudo, or on a kernel without radios, it runs in virtual time.
"""

from testbed import api, attach

attach.isolate(backend="wifi")  # from here on, the script has namespaces and an Open vSwitch of its own

from mininet.log import info, setLogLevel
from mininet.node import RemoteController
from mn_wifi.net import Mininet_wifi


def topology() -> None:
    net = Mininet_wifi()

    info("*** Creating nodes\n")
    # A station's first radio stands for its WWAN. With the second, it joins the others' ad hoc network.
    stations = [net.addStation(f"sta{n}", wlans=2, ip=f"10.0.1.{n}/16") for n in (1, 2, 3)]
    ap1 = net.addAccessPoint("ap1", ssid="wwan", mode="g", channel="1", client_isolation=True)
    cserver = net.addHost("cserver", ip="10.0.0.1/16")
    cproxy = net.addHost("cproxy", ip="10.0.0.2/16")
    edge = net.addHost("edge", ip="10.0.0.11/16")  # the cache
    c0 = net.addController("c0", controller=RemoteController, ip=attach.CPROXY_IP, port=attach.CPROXY_PORT)

    info("*** Configuring nodes\n")
    net.configureNodes()

    info("*** Creating links\n")
    for station in stations:
        net.addLink(station, ap1, port1=0, port2=0)
    for host in (cserver, cproxy, edge):
        net.addLink(host, ap1)

    info("*** Starting network\n")
    net.build()
    ap1.start([c0])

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
