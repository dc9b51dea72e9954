"""The base station's downlink, on a fake clock."""

import math
import random

import pytest
from pytest import approx

from topologies.links.cell import Cell

PACKET_BYTES = 1000


def busy_cell(packets, rates_bps, *, shared=True, background=0):
    cell = Cell(rates_bps, dict.fromkeys(rates_bps, 10**9), shared=shared, background=background)
    for phone, count in packets.items():
        for _ in range(count):
            cell.offer(phone, phone, PACKET_BYTES, 0.0)
    return cell


def ends_s(cell):
    """When each phone got its last packet."""
    ends = {}
    while (now_s := cell.due_s) < math.inf:
        ends |= dict.fromkeys(cell.sent(now_s), now_s)
    return ends


@pytest.mark.parametrize(("shared", "background", "sharers"), [(True, 0, 3), (True, 2, 5), (False, 2, 1)])
def test_each_of_n_gets_an_nth_of_its_own_rate(shared, background, sharers):
    rates_bps = {"near": 16e6, "middle": 8e6, "far": 0.8e6}
    cell = busy_cell(dict.fromkeys(rates_bps, 9000), rates_bps, shared=shared, background=background)
    got = list(cell.sent(3.0))
    for phone, rate_bps in rates_bps.items():
        assert got.count(phone) == approx(3 * rate_bps / 8 / PACKET_BYTES / sharers, abs=1)


def test_a_phone_that_ends_frees_its_share_at_once():
    cell = busy_cell({"short": 1000, "long": 3000}, {"short": 8e6, "long": 8e6})
    assert ends_s(cell) == approx({"short": 2, "long": 4})


def test_an_idle_cell_saves_nothing_up_and_follows_a_new_rate():
    cell = busy_cell({}, {"a": 8e6})
    cell.rates_bps["a"] = 8e3
    cell.offer("a", "a", PACKET_BYTES, 50.0)
    assert ends_s(cell) == approx({"a": 51})


def test_a_full_buffer_loses_the_newest_and_has_room_again_later():
    cell = Cell({"a": 8e3}, {"a": 3 * PACKET_BYTES}, shared=False, background=0)
    for number in range(5):
        cell.offer("a", number, PACKET_BYTES, 0.0)
    cell.offer("a", "later", PACKET_BYTES, 1.5)
    assert list(cell.sent(99)) == [0, 1, 2, "later"]


@pytest.mark.parametrize("seed", range(5))
def test_a_cell_that_is_never_idle_takes_the_sum_of_the_times_alone(seed):
    rng = random.Random(seed)
    rates_bps = {f"p{n}": rng.uniform(1e6, 50e6) for n in range(rng.randint(2, 8))}
    packets = {phone: rng.randint(1, 300) for phone in rates_bps}
    alone_s = [8 * PACKET_BYTES * packets[phone] / rates_bps[phone] for phone in packets]
    assert max(ends_s(busy_cell(packets, rates_bps)).values()) == approx(sum(alone_s))
