"""One scripted failure at a time: it is noticed, planned round, and costs little."""

import itertools
import random

import pytest

import scheduler
from node_apps.station.fetcher import FetchError
from protocol import packets
from protocol.messages import HandOver
from protocol.sets import NO_BLOCKS

POLICIES = pytest.mark.parametrize("name", ["lsso", "stream", "adaptive"])
FAILURES = {
    "killed": (lambda node: node.kill(), "station-down", "reports"),
    "wwan-silent": (lambda node: node.set_wwan(False), "wwan-down", "counters"),
    "wwan-port": (lambda node: node.set_wwan(False, port_status=True), "wwan-down", "port"),
    "wlan": (lambda node: node.set_wlan(False), "wlan-down", "neighbours"),
}


def underway(network, after_s=0.4):
    network.run_to_plan()
    network.run(after_s)
    return network


def noticed(network):
    return [(event["station"], event["what"]) for event in network.logged("noticed")]


def held(nodes):
    blocks = NO_BLOCKS
    for node in nodes:
        blocks |= node.station.store.have
    return blocks


@POLICIES
@pytest.mark.parametrize("failure", FAILURES)
def test_a_failure_is_noticed_within_a_second_and_only_what_is_missing_is_planned_again(group, name, failure):
    network = underway(group(scheduler=name))
    fail, what, how = FAILURES[failure]
    victim, *others = network.nodes
    fail(victim)
    failed_s, layout = network.now_s, victim.station.store.layout
    missing_bytes = layout.bytes_of(layout.everything - held(network.nodes if "wwan" in failure else others))
    before_bytes = sum(node.fetched_bytes for node in others)
    network.finish(others)
    ended_s = network.now_s
    network.finish()

    (notice,) = network.logged("noticed")
    assert (notice["station"], notice["what"], notice["how"]) == ("sta1", what, how)
    assert notice["t_s"] - failed_s < 1
    assert [plan["reason"] for plan in network.logged("plan")] == ["start", what]
    fetched_bytes = sum(node.fetched_bytes for node in others) - before_bytes
    # Each may drop a block that it began. With adaptive, it may also fetch some while the air stalls.
    spare = 3 if name == "adaptive" else 1
    assert fetched_bytes <= missing_bytes + spare * len(others) * layout.block_bytes
    stations = [scheduler.Station(n.name, n.links.wwan_bps, n.links.wlan_bps) for n in others]
    if name != "lsso":
        _, best = scheduler.streaming_bound(stations, missing_bytes)
    else:
        best = scheduler.evaluate(stations, scheduler.schedule(stations, missing_bytes))
    assert ended_s - failed_s < 1 + 1.1 * best.download_time_s


@POLICIES
@pytest.mark.parametrize("failure", FAILURES)
def test_the_holder_of_the_turn_fails_and_senders_still_do_not_overlap(group, name, failure):
    network = group(size_bytes=1_500_000, scheduler=name)
    network.run_until(lambda: len(network.air) > 20 and network.air[-1][1] > network.now_s)
    FAILURES[failure][0](next(node for node in network.nodes if node.name == network.air[-1][2]))
    network.finish()
    assert all(before[1] <= after[0] for before, after in itertools.pairwise(sorted(network.air)))


@POLICIES
@pytest.mark.parametrize("killed", [2, 4])
def test_several_die_at_once_with_the_owner_among_them(group, name, killed):
    network = underway(group(size_bytes=1_000_000, scheduler=name), 0.2)
    owner = network.logged("joined", owner=True)[0]["source"]
    victims = sorted(network.nodes, key=lambda node: node.name != owner)[:killed]
    for node in victims:
        node.kill()
    network.finish()
    assert sorted(noticed(network)) == sorted((node.name, "station-down") for node in victims)


@pytest.mark.parametrize("failure", FAILURES)
def test_the_rest_form_a_group_when_the_would_be_owner_fails_first(group, failure):
    network = group(size_bytes=200_000)
    victim, *others = network.nodes
    victim.intent = 16
    network.run_until(lambda: victim.station)
    network.run(0.02)
    FAILURES[failure][0](victim)
    network.finish(others, limit_s=10)
    assert sum(node.fetched_bytes for node in others) == 200_000


@POLICIES
@pytest.mark.parametrize("link", ["wwan", "wlan"])
def test_a_link_that_comes_back_is_used_again(group, name, link):
    network = underway(group(size_bytes=4_000_000, scheduler=name), 0.1)
    node = network.nodes[0]
    getattr(node, f"set_{link}")(False)
    network.run(1.1)
    getattr(node, f"set_{link}")(True)
    back_s, fetched_bytes = network.now_s, node.fetched_bytes
    network.finish()
    assert noticed(network) == [("sta1", f"{link}-down"), ("sta1", f"{link}-up")]
    assert network.logged("noticed")[-1]["t_s"] - back_s < 1
    assert node.fetched_bytes > fetched_bytes
    assert any(sender == "sta1" and start_s > back_s for start_s, _, sender in network.air)


@POLICIES
@pytest.mark.parametrize("owner_lives", [True, False])
def test_a_latecomer_gets_the_file_from_its_neighbours(group, name, owner_lives):
    network = group(size_bytes=500_000, late=1, scheduler=name)
    *founders, latecomer = network.nodes
    network.finish(founders)
    if not owner_lives:
        next(
            node for node in founders if node.name == network.logged("joined", owner=True)[0]["source"]
        ).kill()
        network.run(1)
    latecomer.ask()
    network.finish()
    assert latecomer.fetched_bytes < 50_000


@POLICIES
def test_a_station_paused_across_a_round_catches_up(group, name):
    network = underway(group(size_bytes=1_000_000, scheduler=name), 0.1)
    sleeper, *others = network.nodes
    sleeper.pause()
    sleeper.set_wlan(False)  # so that its socket does not keep what it misses
    network.finish(others)
    fetched_bytes = sleeper.fetched_bytes
    sleeper.set_wlan(True)
    sleeper.resume()
    network.finish()
    assert sleeper.fetched_bytes - fetched_bytes < 300_000


@POLICIES
@pytest.mark.parametrize("slow", [{"wwan_bps": 2e4}, {"wlan_bps": 5e5}, {"wwan_delay_s": 0.3}], ids=str)
def test_a_slow_link_is_not_taken_for_a_dead_one(group, name, slow):
    network = group([(0.5, 4)] * 3, 100_000, scheduler=name)
    network.run_until(lambda: network.logged("plan") and network.logged("formed"))
    vars(network.nodes[0].links).update(slow)
    network.finish()
    assert not noticed(network)


@pytest.mark.parametrize(("loss", "most"), [(0.01, 0.04), (0.05, 0.13), (0.2, 0.42)])
def test_one_repair_mends_different_losses_at_different_receivers(group, loss, most):
    network = group([(80, 40)] + [(0.3, 40)] * 4, 8_000_000, alpha=0, links={"wlan_loss": loss})
    network.finish()
    network.run(0.5)
    repair_bytes = sum(event["repair_bytes"] for event in network.logged("radio", radio="wlan_tx"))
    plain_resending = 1 - (1 - loss) ** 4  # its first round alone
    assert loss < repair_bytes / 8_000_000 < min(most, plain_resending)
    assert len(network.logged("plan")) == 1


def test_corrupt_blocks_are_caught_on_both_radios(group):
    network = group(size_bytes=600_000, links={"corruption": 0.05})
    network.finish()
    assert {event["radio"] for event in network.logged("corrupt_block")} == {"wwan_rx", "wlan_rx"}


def test_a_server_that_always_sends_the_wrong_bytes_is_an_error(group):
    network = group([(4, 20)], 10_000)
    network.contents["film"] = bytes(10_000)
    with pytest.raises(FetchError, match="block 0 does not match the manifest"):
        network.finish()


@POLICIES
def test_stale_truncated_and_foreign_datagrams_do_no_harm(group, name):
    network, draw, heard = group(size_bytes=600_000, scheduler=name), random.Random(1), []
    for node in network.nodes:

        def disturbed(port, data, arrived_s, deliver=node.from_wlan):
            heard.append((port, data))
            deliver(port, data, arrived_s)
            deliver(*draw.choice(heard), arrived_s)
            deliver(port, data[: draw.randrange(len(data))], arrived_s)
            deliver(port, draw.randbytes(40), arrived_s)
            deliver(port, packets.pack_message(7, 1, HandOver(99)), arrived_s)
            deliver(port, packets.pack_symbols(7, 1, [(draw.randrange(200), 0, b"foreign")]), arrived_s)

        node.from_wlan = disturbed
    network.finish()
    assert len(network.logged("plan")) == 1
    assert not network.logged("corrupt_block")


@POLICIES
def test_a_station_that_keeps_only_its_own_blocks_and_lost_its_wwan_is_not_asked_to_pass_others_on(
    group, name
):
    network = group([(8, 20), (0.5, 40), (2, 20)], 300_000, late=1, scheduler=name)
    source, listener, latecomer = network.nodes
    listener.keeps = False
    network.run_until(lambda: source.complete and listener.complete)
    source.kill()
    listener.set_wwan(False)
    latecomer.ask()
    network.finish([latecomer], limit_s=10)


def test_a_founder_that_never_reports_is_not_waited_for_for_ever(group):
    network = group([(4, 20)] * 2, 10_000, step_s=0.04)
    victim = network.nodes[0]
    victim.from_cproxy = lambda _: victim.kill()
    network.run(1)
    network.finish(limit_s=70)
    assert not victim.alive
