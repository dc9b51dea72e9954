"""Downloads in which nothing fails: the bytes, the order on the air, and the time against the model."""

import itertools
import random
from contextlib import closing

import pytest
from fake_network import Links, Network

import scheduler
from controller.policies.board import Board
from node_apps.station.sender import Sender

SCHEDULERS = ["lsso", "exact", "stream", "solo"]


def model(network):
    stations = [scheduler.Station(n.name, n.links.wwan_bps, n.links.wlan_bps) for n in network.nodes]
    return stations, len(network.contents["film"])


def total(network, amount, radio):
    return sum(event[amount] for event in network.logged("radio", radio=radio))


def energy_j(network):
    for node in network.nodes:
        node.station.close(network.now_s)
    power = scheduler.Power()
    joules = (getattr(power, f"{e['radio']}_w") * (e["t_s"] - e["start_s"]) for e in network.logged("radio"))
    return sum(joules) / len(network.nodes)


@pytest.mark.parametrize("name", ["lsso", "exact", "ecs"])
def test_a_plan_costs_what_the_model_says(group, name):
    network = group(scheduler=name)
    network.finish()
    stations, _ = model(network)
    (plan,) = network.logged("plan")
    cost = scheduler.evaluate(stations, [scheduler.Chunk(*chunk) for chunk in plan["chunks"]])
    assert network.download_time_s == pytest.approx(cost.download_time_s, rel=0.03)
    assert energy_j(network) == pytest.approx(cost.energy_j, rel=0.05)


@pytest.mark.parametrize("settings", [{}, {"scheduler": "stream"}, {"stages": 4}], ids=str)
def test_on_clean_links_each_byte_is_fetched_once_and_multicast_once_by_one_sender_at_a_time(group, settings):
    network = group(**settings)
    network.finish()
    network.run(0.5)
    assert sum(node.fetched_bytes for node in network.nodes) == pytest.approx(3_000_000, rel=0.005)
    assert total(network, "bytes", "wlan_tx") == 3_000_000
    assert total(network, "repair_bytes", "wlan_tx") == 0
    assert len({sender for _, _, sender in network.air}) == 5
    assert all(before[1] <= after[0] for before, after in itertools.pairwise(sorted(network.air)))
    assert not network.logged("noticed")


def test_solo_downloads_everything_everywhere(group):
    network = group(size_bytes=200_000, scheduler="solo")
    network.finish()
    assert [node.fetched_bytes for node in network.nodes] == [200_000] * 5
    assert not network.air


@pytest.mark.parametrize("name", SCHEDULERS)
@pytest.mark.parametrize(("stations", "size_bytes"), [(1, 1), (1, 50_000), (3, 1), (3, 1456), (3, 1457)])
def test_one_station_and_tiny_contents(group, name, stations, size_bytes):
    network = group([(4, 20)] * stations, size_bytes, scheduler=name, stages=3)
    network.finish()
    assert network.download_time_s < 0.2


def test_stations_with_empty_chunks_only_listen(group):
    network = group(size_bytes=300_000, alpha=0)
    network.finish()
    assert [node.fetched_bytes for node in network.nodes] == [300_000, 0, 0, 0, 0]


def test_the_highest_intent_owns_the_group(group):
    network = group(size_bytes=1)
    for node, intent in zip(network.nodes, (3, 7, 15, 0, 7), strict=True):
        node.intent = intent
    network.finish()
    assert [event["source"] for event in network.logged("joined", owner=True)] == ["sta3"]
    assert len({node.station.formation.invitation.address for node in network.nodes}) == 5
    assert len({event["group_id"] for event in network.logged("joined")}) == 1


@pytest.mark.parametrize("rates", [[(8, 30), (2, 20)], [(2, 300), (8, 3)], [(0.5, 1), (0.2, 2)]], ids=str)
def test_the_schedule_follows_the_measured_rates(group, rates):
    network = group(rates)
    network.run_to_plan()
    (plan,) = network.logged("plan")
    stations, size_bytes = model(network)
    for station in stations:
        truth = {"wwan_bps": station.wwan_bps, "wlan_bps": station.wlan_bps}
        assert plan["links"][station.name] == pytest.approx(truth, rel=0.03)
    best = {chunk.station: chunk.size_bytes for chunk in scheduler.schedule(stations, size_bytes)}
    assert dict(plan["chunks"]) == pytest.approx(best, abs=0.01 * size_bytes)


def test_a_later_stage_is_planned_on_the_rates_since_measured(group):
    network = group([(4, 40), (4, 40)], stages=3)
    network.run_to_plan()
    network.nodes[0].links.wwan_bps = 1e6
    network.finish()
    first, _, last = (dict(plan["chunks"]) for plan in network.logged("plan"))
    assert first["sta1"] == pytest.approx(first["sta2"], rel=0.15)
    assert last["sta1"] < last["sta2"] / 3


def test_stream_comes_near_the_streaming_bound(group):
    network = group(size_bytes=6_000_000, scheduler="stream")
    network.finish()
    _, bound = scheduler.streaming_bound(*model(network))
    assert bound.download_time_s <= network.download_time_s < 1.04 * bound.download_time_s


@pytest.mark.parametrize(("wwan_bps", "queue_s"), [(6e5, 0), (6e5, 0.5), (1e3, 100)])
def test_stream_waits_neither_for_a_link_cut_tenfold_nor_for_an_outage(group, wwan_bps, queue_s):
    network = group(size_bytes=6_000_000, scheduler="stream")
    network.run_to_plan()
    network.run(1)
    vars(network.nodes[0].links).update(wwan_bps=wwan_bps, wwan_queue_s=queue_s)
    network.finish()
    hindsight_s = 1 + (48e6 - 16.7e6) / (10.7e6 + wwan_bps)  # the bits left after 1 s, at the rates left
    assert network.download_time_s < 1.1 * hindsight_s


def test_stream_does_not_pass_the_last_block_to_and_fro_for_ever(group, monkeypatch):
    """A link that needs longer for a packet than its rate is measured over seems dead while it works."""

    def misleading_rates(board, window_s):
        return {m: scheduler.Station(m.name, 1e3 if m.fetch else 20e3, 2e6) for m in board.team}

    monkeypatch.setattr(Board, "rates", misleading_rates)
    network = group([(0.02, 2)] * 2, size_bytes=1456, scheduler="stream")
    network.run_to_plan()
    network.finish()
    assert network.download_time_s < 5 * 8 * 1456 / 20e3


@pytest.mark.parametrize("name", ["lsso", "stream"])
def test_alpha_trades_time_for_energy(group, name):
    networks = [group(size_bytes=1_500_000, scheduler=name, alpha=alpha) for alpha in (0, 0.5, 1)]
    for network in networks:
        network.finish()
    frugal_s, between_s, quick_s = (network.download_time_s for network in networks)
    frugal_j, between_j, quick_j = map(energy_j, networks)
    assert 0.9 * frugal_s > between_s > quick_s
    assert frugal_j < between_j < 0.95 * quick_j


def test_different_contents_form_different_groups():
    contents = {name: random.Random(name).randbytes(200_000) for name in ("film", "song")}
    with closing(Network(contents)) as network:
        for name in ("film", "song", "film", "song"):
            network.add(Links(4e6, 20e6), name)
        network.start().finish()
        ssids = [node.welcome.ssid for node in network.nodes]
        assert ssids[0] == ssids[2] != ssids[1] == ssids[3]
        assert sum(node.fetched_bytes for node in network.nodes) == 400_000


def test_in_mid_turn_few_answer_unless_they_lack_something(group, monkeypatch):
    answers, on_answer = [], Sender.on_answer

    def noted(sender, member, answer, now_s):
        if sender.turn.blocks:
            answers.append((member, answer))
        on_answer(sender, member, answer, now_s)

    monkeypatch.setattr(Sender, "on_answer", noted)
    network = group([(20, 5)] + [(0.1, 1)] * 11, size_bytes=2_000_000)
    network.run_to_plan()
    lossy = network.nodes[-1] if network.nodes[-1].welcome.member > 3 else network.nodes[-2]
    lossy.links.wlan_loss = 0.05
    network.finish()
    polls = {(answer.turn, answer.number) for _, answer in answers}
    assert len(polls) > 50 and len(answers) < 5 * len(polls)
    assert any(answer.needs for member, answer in answers if member == lossy.welcome.member)
    assert [plan["reason"] for plan in network.logged("plan")] == ["start"]


def test_the_probe_is_no_longer_in_a_large_group(group):
    def probed_bytes(count):
        network = group([(2, 50)] * count, size_bytes=100_000, step_s=0.02)
        network.run_to_plan()
        return network.nodes[0].counters()[0]

    assert probed_bytes(40) < 1.2 * probed_bytes(4)
