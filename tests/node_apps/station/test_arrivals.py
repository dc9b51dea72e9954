"""The batch reader, on real sockets over loopback."""

import socket
import time

import pytest

from node_apps.station import arrivals, multicast
from protocol import packets
from protocol.messages import HandOver


@pytest.fixture
def pair():
    with socket.socket(type=socket.SOCK_DGRAM) as out, socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, multicast._SO_TIMESTAMPNS, 1)
        listener.setsockopt(socket.IPPROTO_UDP, multicast._UDP_GRO, 1)
        listener.bind(("127.0.0.1", 0))
        listener.setblocking(False)
        out.connect(listener.getsockname())
        yield out, listener


def symbols(sender, *numbers):
    return packets.pack_symbols(7, sender, [(0, number, b"x") for number in numbers])


def test_symbols_are_joined_by_sender_and_messages_keep_their_place(pair, monkeypatch):
    monkeypatch.setattr(arrivals, "_TOGETHER_S", 60)
    (out, listener), reader, message = pair, arrivals.Reader(), packets.pack_message(7, 1, HandOver(3))
    began_s = time.monotonic()
    for data in (symbols(1, 0), symbols(1, 1), symbols(2, 2), message, message, b"", symbols(2, 3)):
        out.send(data)
    read = reader.read(listener)
    assert [data for data, _ in read] == [
        symbols(1, 0, 1),
        symbols(2, 2),
        message,
        message,
        b"",
        symbols(2, 3),
    ]
    assert all(began_s - 0.1 < arrived_s < time.monotonic() + 0.1 for _, arrived_s in read)
    assert reader.read(listener) == []


def test_a_message_that_the_kernel_joined_to_a_burst_is_split_off(pair):
    (out, listener), message = pair, packets.pack_message(7, 1, HandOver(3))
    out.setsockopt(socket.IPPROTO_UDP, multicast._UDP_SEGMENT, packets.SYMBOL_PACKET_BYTES)
    out.send(symbols(1, 0, 1, 2) + message)
    assert [data for data, _ in arrivals.Reader().read(listener)] == [symbols(1, 0, 1, 2), message]
