"""How a download begins where not everything is in order, on the fake network."""

import random

import pytest

from protocol import codec
from protocol.messages import Orders


@pytest.mark.parametrize("name", ["lsso", "adaptive"])
@pytest.mark.parametrize("intents", [(15, 1, 1, 1, 14), (15, 1, 14), (3, 2, 1, 0), (0, 9, 0, 9, 0)])
def test_a_group_forms_along_a_chain_whoever_has_the_highest_intents(group, name, intents):
    network = group([(2, 30)] * len(intents), 2_000_000, scheduler=name)
    for number, node in enumerate(network.nodes):
        node.intent = intents[number]
        node.too_far = {other for n, other in enumerate(network.nodes) if abs(n - number) > 1}
    network.finish()
    assert len(network.logged("joined")) == len(intents)
    assert max(node.fetched_bytes for node in network.nodes) < 1_400_000


@pytest.mark.parametrize("loss", [0, 0.3])
@pytest.mark.parametrize("name", ["adaptive", "microcast"])
def test_a_station_whose_wwan_brings_nothing_gets_the_manifest_from_a_neighbour(group, name, loss):
    network = group([(80, 300)] * 3, 30_000_000, scheduler=name, links={"wlan_loss": loss})
    weak = network.nodes[0]
    weak.links.wwan_bps = 100
    network.run(1.5 if loss else 0.4)
    assert weak.station.store.manifest == network.manifests["film"]
    assert network.logged("joined", source=weak.name)


@pytest.mark.parametrize("name", ["lsso", "adaptive", "microcast"])
@pytest.mark.parametrize("reports", [False, True])
def test_a_founder_that_dies_while_the_group_forms_holds_nobody_up(group, name, reports):
    network = group([(8, 20)] * 2, 2_000_000, scheduler=name)
    survivor, victim = network.nodes
    victim.joining_s = 60
    survivor.joining_s = 0 if name == "lsso" else 60
    victim.links.wwan_bps = 8e6 if reports else 100
    network.run(0.3)
    victim.kill()
    network.finish(limit_s=2.3 if name != "lsso" else 12 if reports else 29)


def test_solo_begins_at_once_and_leaves_the_wlan_off(group):
    network = group([(8, 20), (4, 20)], 1_000_000, scheduler="solo", prefetch=True)
    network.finish()
    asked_s = network.logged("member", station="sta2")[0]["t_s"]
    assert network.logged("complete", source="sta2")[0]["t_s"] - asked_s == pytest.approx(2, rel=0.015)
    assert not (network.logged("joined") or network.logged("probe") or network.air)


def test_a_link_on_which_a_packet_outlasts_a_heartbeat_is_not_taken_for_an_outage(group, monkeypatch):
    sent = []
    monkeypatch.setattr(codec, "encode", lambda each, encode=codec.encode: sent.append(each) or encode(each))
    network = group([(0.03, 20)] * 3, 200_000)
    network.run_to_plan()
    for node in network.nodes:
        node.links.wwan_queue_s = 1.0
    sent.clear()
    network.run(12)
    assert not network.logged("reconnect")
    assert sum(isinstance(message, Orders) for message in sent) < 90  # one for each heartbeat would be 360


def test_a_station_reconnects_when_its_wwan_is_back(group):
    network = group([(2, 20)] * 2, 2_000_000, scheduler="solo")
    network.run(1)
    network.nodes[0].links.wwan_bps = 100  # like TCP that has backed off
    network.run(0.1)
    network.nodes[0].set_wwan(False)
    network.run(1)
    network.nodes[0].set_wwan(True)
    network.run(0.2)
    assert [(event["source"], event["cause"]) for event in network.logged("reconnect")] == [
        ("sta1", "outage")
    ]


@pytest.mark.parametrize("seed", range(4))
def test_a_burst_of_losses_on_an_idle_wlan_is_no_failure(group, seed):
    network = group([(0.5, 20)] * 2, 1_000_000, seed=seed)
    network.run_to_plan()
    listener, left = network.nodes[seed % 2], iter(range(16))
    hear = listener._hear
    listener._hear = lambda *packet: next(left, None) is None and hear(*packet)
    network.run(3)
    assert next(left, None) is None and not network.logged("noticed")


@pytest.mark.parametrize("seed", range(12))
def test_private_links_that_speed_up_by_chance_are_not_taken_for_a_bottleneck(group, seed):
    draw = random.Random(seed)
    network = group([(6, 40), (5, 15), (4, 30)][: 2 + seed % 2], 8_000_000, scheduler="adaptive", seed=seed)
    while not any(network.logged("learnt")) and network.now_s < 104:
        (led,) = network.cproxy._groups.values() or [None]
        if led and (resting := [member.name for member in led._policy._survey.resting]):
            for node in network.nodes:
                node.links.wwan_bps *= 1 if node.name in resting else draw.uniform(1.2, 1.9)
            network.run_until(lambda: network.logged("learnt"))
        network.run(0.01)
    (found,) = network.logged("learnt")
    assert (found["crowding"], found["backhaul_bps"]) == (0, None)
