"""Long round trips, deep queues, and stations that do not all hear each other."""

import pytest

from scheduler.teams import largest_team

POLICIES = pytest.mark.parametrize("name", ["lsso", "stream", "adaptive"])
FOUR = [(2, 30)] * 4
FAR = {"least_heartbeat_s": 0.3, "round_trip_s": 0.4}  # as a run sets them for a round trip of 400 ms


def part(network, *sides):
    """From now on, only stations that have a side in common hear each other."""
    for number, node in enumerate(network.nodes):
        near = {other for side in sides if number in side for other in side}
        node.too_far = {other for index, other in enumerate(network.nodes) if index not in near}


def noticed(network):
    return sorted((event["station"], event["what"]) for event in network.logged("noticed"))


def test_the_largest_team():
    chain = {"a": ["b"], "b": ["a", "c"], "c": ["b"]}
    assert largest_team({**chain, "x": ["y"], "y": ["x"]}) == {"a", "b", "c"}
    assert largest_team({"x": ["y"], "y": ["x"], "b": ["c"], "c": ["b"]}) == {"b", "c"}
    assert largest_team({"a": [], "b": []}) == set()


@POLICIES
def test_a_long_round_trip_and_a_filling_queue_raise_no_alarm(group, name):
    network = group(FOUR, 10_000_000, scheduler=name, links={"wwan_delay_s": 0.2}, **FAR)
    network.run_to_plan()
    (plan,) = network.logged("plan")
    probed_bps = 0 if name == "adaptive" else 2e6
    assert [link["wwan_bps"] for link in plan["links"].values()] == pytest.approx([probed_bps] * 4, rel=0.05)
    for step in range(30 if name == "lsso" else 0):  # a stream asks for too little to fill a queue
        for node in network.nodes:
            node.links.wwan_queue_s = step / 10
        network.run(0.2)
    network.finish()
    assert noticed(network) == [] and network.download_time_s < 13
    assert sum(node.fetched_bytes for node in network.nodes) < (
        10_300_000 if name == "adaptive" else 10_200_000
    )


def test_orders_that_jam_behind_the_content_do_not_make_a_station_hang_up(group):
    network = group(FOUR, 10_000_000)
    network.run_to_plan()
    network.run(1)
    fetcher = network.nodes[0].station.fetcher
    connection = fetcher.connection
    network.nodes[0].links.wwan_queue_s = 2.0
    network.run(4)
    assert fetcher.busy and fetcher.connection == connection


@POLICIES
def test_when_a_group_splits_the_larger_part_shares_on_and_all_share_when_they_meet(group, name):
    network = group([(2, 30)] * 5, 10_000_000, scheduler=name)
    network.run_to_plan()
    network.run(1)
    part(network, {0, 1}, {2, 3, 4})
    network.run(2)
    assert noticed(network) == [("sta1", "wlan-down"), ("sta2", "wlan-down")]
    assert sorted(share.station for share in network.logged("plan")[-1]["alone"]) == ["sta1", "sta2"]
    part(network, range(5))
    network.finish()
    assert not network.logged("plan")[-1]["alone"] and network.download_time_s < 13  # alone, 40 s


def test_groups_that_formed_apart_share_when_they_meet(group):
    network = group(FOUR, 10_000_000)
    part(network, {0, 1}, {2, 3})
    network.run_to_plan()
    assert len(network.logged("joined", owner=True)) == 2
    part(network, range(4))
    network.finish()
    assert network.download_time_s < 16


@POLICIES
def test_the_ends_of_a_chain_get_each_others_blocks_from_its_middle(group, name):
    network = group([(2, 30), (2, 10), (2, 30)], scheduler=name)
    network.run_until(lambda: network.logged("plan") and network.logged("formed"))
    part(network, {0, 1}, {1, 2})
    network.finish()
    assert sum(node.fetched_bytes for node in network.nodes) < (
        3_200_000 if name == "adaptive" else 3_100_000
    )
