"""Seeded scenarios from the corners of the stated limits. Each ends with exact files, and not too soon."""

import random
from contextlib import closing
from functools import lru_cache

import pytest
from fake_network import Links, Network

from benchmarks import _corners
from controller.settings import Settings
from protocol import codec


def play(scenario):
    wires = scenario.network
    network = Network(
        {"film": random.Random(1).randbytes(scenario.content.length_bytes)},
        step_s=0.04,
        scheduler=scenario.scheduler,
        alpha=scenario.alpha,
        stages=scenario.stages,
        least_heartbeat_s=Settings().least_heartbeat_s + wires.controller_delay_s,
    )
    with closing(network):
        links = {
            station.name: Links(
                wwan_bps=station.wwan_bps,
                wlan_bps=station.wlan_bps,
                wlan_loss=station.wlan_loss,
                wwan_delay_s=0.001 + wires.controller_delay_s,
                path_delay_s=wires.round_trip_s / 2,
            )
            for station in scenario.stations
        }
        for each in links.values():
            network.add(each)
        network.start().run_until(lambda: network.logged("plan"), limit_s=600)
        for event in scenario.events:
            network.after(event.at_s, setattr, links[event.station], "wwan_bps", event.rate_bps)
        network.finish(limit_s=600)
        return network


@pytest.mark.parametrize("seed", range(60))
def test_whatever_the_limits_allow_ends_with_exact_files_and_no_sooner_than_its_links_allow(
    seed, monkeypatch
):
    monkeypatch.setattr(codec, "decode", lru_cache(256)(codec.decode))  # all listeners decode the same bytes
    scenario = _corners.draw(seed, most_bytes=300_000, most_stations=8)
    assert play(scenario).download_time_s >= _corners.least_time_s(scenario)
