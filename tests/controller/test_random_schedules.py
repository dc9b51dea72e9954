"""Over a thousand seeded downloads in which things go wrong. Each station that can finish must."""

import random
from contextlib import closing
from functools import lru_cache, partial

import pytest
from fake_network import Links, Network

from protocol import codec
from protocol.blocks import SYMBOL_BYTES, Layout

SCHEDULES, BATCH = 1150, 50
WITH_A_PROBE = 1000  # the rest have a policy that begins at once
SCHEDULERS = ("lsso", "lsso", "exact", "stream", "stream", "stream", "rso", "wcs-e", "solo")
AT_ONCE = ("adaptive", "adaptive", "microcast")
FAULTS = ("kill", "wwan", "port", "wlan", "pause", "slow", "queue")


def random_links(draw):
    def sometimes(most):
        return draw.uniform(0, most) if draw.random() < 0.3 else 0.0

    return Links(
        wwan_bps=draw.uniform(0.25e6, 0.6e6),
        wlan_bps=draw.uniform(0.5e6, 2e6),
        wlan_loss=sometimes(0.25),
        wwan_loss=sometimes(0.1),
        wwan_delay_s=0.001 + sometimes(0.04),
        jitter_s=sometimes(0.03),
        duplication=sometimes(0.2),
        corruption=sometimes(0.03),
    )


def plant_fault(network, node, draw, at_s):
    """Return when the fault has run its course. Half of the lost links stay lost."""
    kind, back_s = draw.choice(FAULTS), at_s + draw.uniform(0.05, 1.2)
    begin, end = {
        "kill": (node.kill, None),
        "wwan": (partial(node.set_wwan, False), partial(node.set_wwan, True)),
        "port": (partial(node.set_wwan, False, port_status=True), partial(node.set_wwan, True)),
        "wlan": (partial(node.set_wlan, False), partial(node.set_wlan, True)),
        "pause": (node.pause, node.resume),
        "slow": (partial(setattr, node.links, "wwan_bps", 1e5), None),
        "queue": (partial(setattr, node.links, "wwan_queue_s", 0.7), None),
    }[kind]
    network.after(at_s, begin)
    if end and (kind == "pause" or draw.random() < 0.5):
        network.after(back_s, end)
        return back_s
    return at_s


def can_finish(node):
    """By its own WWAN; or over the WLAN, if it got into the group and a neighbour there has a WWAN."""

    def in_group(other):
        return other.alive and other.wlan_up and other.station and other.station.formation.invitation

    network = node.network
    if not node.alive or node.wwan_up:
        return node.alive
    if network.scheduler == "solo" or not in_group(node):
        return False
    group_id = node.station.formation.invitation.group_id
    neighbours = (other for other in network.nodes if in_group(other) and other.wwan_up)
    return any(other.station.formation.invitation.group_id == group_id for other in neighbours)


def play(seed, schedulers):
    draw = random.Random(seed)
    names = ["film"] if draw.random() < 0.9 else ["film", "song"]
    contents = {
        name: draw.randbytes(draw.choice((1, 3000, *[draw.randint(9_000, 60_000)] * 8))) for name in names
    }
    network = Network(
        contents,
        seed=seed,
        step_s=0.04,
        scheduler=draw.choice(schedulers),
        alpha=draw.choice((1, 1, 0.5, 0)),
        stages=draw.choice((1, 1, 3)),
    )
    with closing(network):
        for _ in range(draw.choice((2, 2, 3, 3, 3, 4, 5))):
            network.add(random_links(draw), draw.choice(names))
        if draw.random() < 0.2:
            network.add(random_links(draw), draw.choice(names), late=True)
        network.start()
        if draw.random() < 0.85 or network.scheduler in (*AT_ONCE, "solo"):
            network.run_to_plan()
        else:
            network.run_until(lambda: network.logged("probe"))
        calm_s = 0.0
        for node in network.nodes:
            if node.late:
                network.after(draw.uniform(0, 1), node.take, node.ask)
        for _ in range(draw.choice((0, 1, 1, 2, 2, 3, 4))):
            calm_s = max(calm_s, plant_fault(network, draw.choice(network.nodes), draw, draw.uniform(0, 0.6)))
        network.run(calm_s)
        # Generous, because a founder that dies before its first report is long waited for.
        network.run_until(lambda: all(node.complete for node in filter(can_finish, network.nodes)), 80)
        network.finish([node for node in network.nodes if node.complete])


@pytest.mark.parametrize("first", range(0, SCHEDULES, BATCH))
def test_every_station_that_can_finish_gets_the_exact_bytes(first, monkeypatch):
    # Contents this small would have one symbol to a block, and so nothing to code across.
    monkeypatch.setattr(Layout, "block_bytes", 3 * SYMBOL_BYTES)
    # Every listener decodes the same bytes, and most orders and beacons are repeats.
    monkeypatch.setattr(codec, "decode", lru_cache(256)(codec.decode))
    for seed in range(first, first + BATCH):
        try:
            play(seed, SCHEDULERS if seed < WITH_A_PROBE else AT_ONCE)
        except Exception as error:
            raise AssertionError(f"in the schedule with seed {seed}") from error
