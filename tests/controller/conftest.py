import random

import pytest
from fake_network import Links, Network

FIVE = ((6, 24), (4.5, 18), (3, 30), (2, 12), (1.2, 15))  # the default scenario, at a tenth of its rates


@pytest.fixture
def group():
    """Builds a started network of one group from (WWAN, WLAN) in Mbit/s. The last `late` do not ask yet."""
    networks = []

    def build(rates=FIVE, size_bytes=3_000_000, *, late=0, links=None, **settings):
        network = Network({"film": random.Random(size_bytes).randbytes(size_bytes)}, **settings)
        networks.append(network)
        for n, (wwan, wlan) in enumerate(rates):
            network.add(Links(wwan * 1e6, wlan * 1e6, **(links or {})), late=n >= len(rates) - late)
        return network.start()

    yield build
    for network in networks:
        network.close()
