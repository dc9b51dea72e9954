"""The lines, with made-up frames on a fake clock."""

import math
import socket
import struct

from pytest import approx

from topologies.backends.lines.air import AirLine
from topologies.backends.lines.cell import CellLine
from topologies.backends.lines.delay import DelayLine

PHONE, SERVER = "10.0.1.1", "10.0.0.1"
MAC, GROUP_MAC = "02:00:00:00:00:01", "01:00:5e:00:00:01"


def frame(size_bytes, *, source=SERVER, to=PHONE, to_mac=GROUP_MAC, kind=0x0800, segment_bytes=0):
    macs = bytes.fromhex((to_mac + MAC).replace(":", ""))
    head = struct.pack("=4xH4x", segment_bytes) + macs + kind.to_bytes(2, "big")
    return (head + bytes(12) + socket.inet_aton(source) + socket.inet_aton(to)).ljust(10 + size_bytes, b"\0")


def drain(line, now_s=0.0):
    """Each frame that leaves, as (time, interface, frame)."""
    left = []
    while now_s < math.inf:
        left += [(now_s, *passage) for passage in line.leaving(now_s)]
        now_s = line.due_s
    return left


def cell_line(loss=0.0):
    return CellLine(
        cables={"edge": "edge-bs", "cproxy": "cproxy-bs"},
        rates_bps={PHONE: 8 * 1448},  # a full packet a second
        buffers_bytes={PHONE: 10**9},
        losses={PHONE: loss},
        shared=False,
        background=0,
        seed=1,
    )


def test_jitter_varies_the_delay_and_reorders_nothing():
    line = DelayLine(ends=["left", "right"], delay_s=0.03, jitter_s=0.01, seed="1")
    for number in range(200):
        line.take("left", bytes([number]), number * 0.004)
    line.take("right", b"back", 0.0)
    left = drain(line)
    onward = [(at_s, data[0]) for at_s, interface, data in left if interface == "right"]
    delays_s = [at_s - number * 0.004 for at_s, number in onward]
    assert [number for _, number in onward] == list(range(200))
    assert 0.02 <= min(delays_s) < 0.028 and 0.038 < max(delays_s) <= 0.04
    assert [data for _, interface, data in left if interface == "left"] == [b"back"]


def test_the_cproxys_messages_wait_behind_the_content_and_all_else_passes():
    line = cell_line()
    line.take("edge", frame(66 + 3 * 1448, segment_bytes=1448), 0.0)
    line.take("cproxy", frame(757), 0.0)
    line.take("edge-bs", frame(66, source=PHONE, to=SERVER), 0.0)
    line.take("edge", frame(42, kind=0x0806), 0.0)
    assert [(round(at_s, 6), interface) for at_s, interface, _ in drain(line)] == [
        (0, "edge"),
        (0, "edge-bs"),
        (3, "edge-bs"),
        (3.5, "cproxy-bs"),
    ]


def test_a_wwan_loses_its_share_each_way():
    line = cell_line(loss=0.2)
    for _ in range(2000):
        line.take("edge", frame(100), 0.0)
        line.take("edge-bs", frame(100, source=PHONE, to=SERVER), 0.0)
    ways = [interface for _, interface, _ in drain(line)]
    assert (ways.count("edge"), ways.count("edge-bs")) == approx((1600, 1600), abs=60)


def test_a_frame_takes_the_airtime_of_its_senders_rate():
    line = AirLine(bridge="br0", standard="11a", rates_bps={MAC: 24e6})
    line.take("br0", frame(1514), 0.0)
    line.change({MAC: 6e6})
    line.take("br0", frame(1514), 0.0)
    assert [at_s for at_s, _, _ in drain(line)] == approx([637.5e-6, 637.5e-6 + 2173.5e-6])


def test_unicast_has_a_short_queue_and_multicast_a_long_one():
    for to_mac, kept in (("02:00:00:00:00:02", 100), (GROUP_MAC, 1000)):
        line = AirLine(bridge="br0", standard="11a", rates_bps={MAC: 54e6})
        for _ in range(1000):
            line.take("br0", frame(1514, to_mac=to_mac), 0.0)
        assert len(drain(line)) == kept
