"""Group after group at one CProxy, and the flow rules of several cells."""

import ipaddress
import random
import struct

import pytest
from fake_network import CSERVER, Links, Network

from controller.cproxy import CProxy
from controller.settings import Settings
from controller.switch import STEER, Flow
from protocol import codec
from protocol.messages import Dismissal, Report

EDGES, CORE, PHONE = ("10.0.2.1", "10.0.2.2"), "10.0.0.12", "10.0.1.7"


@pytest.fixture
def network():
    network = Network({"film": random.Random(1).randbytes(400_000)}).start()
    yield network
    network.close()


def arrive(network, party):
    nodes = [network.add(Links(wwan * 1e6, 30e6)) for wwan in (6, 2)]
    for name, node in zip(("quick", "slow"), nodes, strict=True):
        node.name, node.party = name, (party, len(nodes))
        node.ask()
    return nodes


def test_only_the_first_party_is_probed_and_two_at_once_stay_apart(network):
    first = arrive(network, "1")
    network.finish(first)
    network.run(0.3)
    asked_s = network.now_s
    others = arrive(network, "2") + arrive(network, "3")
    network.finish(others)
    network.run(0.3)

    assert len(network.logged("probe")) == 1
    probed, *recalled = network.logged("plan", reason="start")
    assert [plan["chunks"] for plan in recalled] == [probed["chunks"]] * 2
    assert dict(probed["chunks"])["quick"] > 2 * dict(probed["chunks"])["slow"]
    assert all(plan["t_s"] - asked_s < 0.1 for plan in recalled)
    assert len({node.welcome.ssid for node in others}) == 2
    assert all(node.station.dismissed for node in first + others)
    assert sorted(event["party"] for event in network.logged("dismissed")) == ["1", "2", "3"]


def test_a_party_waits_for_members_that_have_only_just_reported(network):
    draw = random.Random(1).uniform
    for party in range(20):
        links = [Links(24e6, 60e6, wwan_delay_s=draw(0, 0.01), path_delay_s=draw(0, 0.03)) for _ in range(3)]
        nodes = [network.add(each) for each in links]
        for number, node in enumerate(nodes):
            node.name, node.party = f"sta{number}", (str(party), len(nodes))
            node.ask()
        network.finish(nodes)
        network.run(draw(0.1, 0.2))
    assert [plan["alone"] for plan in network.logged("plan")] == [[]] * 20


def test_a_party_that_falls_silent_is_not_told_that_it_is_done(network):
    nodes = arrive(network, "1")
    network.run(0.5)
    for node in nodes:
        node.kill()
    network.run(5)
    assert not network.logged("dismissed")


def test_a_lost_dismissal_is_made_up_for():
    cproxy = CProxy(Settings(), lambda *_, **__: None)
    cproxy.on_datagram(codec.encode(Report(ssid="mcc-9-0", member=0)), (PHONE, 1), 1.0)
    assert [codec.decode(data) for _, data in cproxy.outgoing(1.0)] == [Dismissal("mcc-9-0")]


def goes_to(switch, client):
    """Where table 1 sends that client's request for the CServer. A later rule replaces one like it."""
    for flow in reversed(switch.commands):
        if isinstance(flow, Flow) and flow.table == STEER and flow.match.get("ipv4_dst") == CSERVER:
            source = flow.match["ipv4_src"]
            clients = ipaddress.ip_network("/".join(source) if isinstance(source, tuple) else source)
            if ipaddress.ip_address(client) in clients:
                return flow.rewrite.get("ipv4_dst", CSERVER)
    return CSERVER


@pytest.mark.parametrize(
    ("lost", "ways"),
    [
        ([], [(EDGES[0], CORE), (EDGES[1], CORE)]),
        ([EDGES[0]], [(CORE, CSERVER), (EDGES[1], CORE)]),
        ([CORE], [(EDGES[0], CSERVER), (EDGES[1], CSERVER)]),
        ([EDGES[1], CORE], [(EDGES[0], CSERVER), (CSERVER, CSERVER)]),
    ],
)
def test_each_cell_is_steered_through_its_living_caches(lost, ways):
    settings = Settings(
        cserver=CSERVER, station_network="10.0.1.0/24", caches=[[edge, CORE] for edge in EDGES]
    )
    cproxy = CProxy(settings, lambda *_, **__: None)
    switches = list(cproxy.switches.by_number.values())
    assert cproxy.switches.unlocated == {*EDGES, CORE}
    for switch, edge in zip(switches, EDGES, strict=True):
        switch.connected()
        for port, host in enumerate((edge, CORE), start=1):
            arp = struct.pack(
                "!12xH8x6s4s10x", 0x0806, port.to_bytes(6, "big"), ipaddress.ip_address(host).packed
            )
            switch.on_packet(arp, port)
    assert not cproxy.switches.unlocated
    for cache in lost:
        cproxy.on_cache_lost(cache, 1.0)
    assert [
        (goes_to(switch, PHONE), goes_to(switch, edge)) for switch, edge in zip(switches, EDGES, strict=True)
    ] == ways
