"""The CProxy's endpoint refuses what it should, and stays up."""

from dataclasses import replace

import pytest

from controller.cproxy import CProxy
from controller.settings import Settings
from protocol import codec
from protocol.messages import MAX_MEMBERS, MoveCache, Refusal, Request, Welcome
from protocol.sets import Blocks

URI = "http://10.0.0.1/film"
STATION = ("10.1.0.1", 5000)


def new_cproxy(**settings):
    return CProxy(Settings(cserver="10.0.0.1", **settings), lambda *_, **__: None)


def answers(cproxy, data, source=STATION):
    cproxy.on_datagram(data, source, 1.0)
    cproxy.tick(1.0)
    return [codec.decode(answer) for address, answer in cproxy.outgoing(1.0) if address == source]


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\xff\xfe",
        b"[]",
        b"[" * 50_000,
        b'{"type":"Request"}',
        b'{"type":"Request","station":1,"uri":"http://10.0.0.1/film"}',
        codec.encode(Request("s" * 513, URI)),
        codec.encode(Request("sta1", URI)) + b" " * codec.MAX_MESSAGE_BYTES,
    ],
    ids=range(8),
)
def test_a_malformed_or_oversized_request_is_dropped_and_the_next_is_served(data):
    cproxy = new_cproxy(expected={URI: 1})
    assert answers(cproxy, data) == []
    (welcome,) = answers(cproxy, codec.encode(Request("sta1", URI)))
    assert (welcome.member, welcome.members) == (0, 1)


@pytest.mark.parametrize(
    "uri",
    [
        f"http://10.0.0.1/{name}"
        for name in ("", "..", "../x", "a/b", "%2e%2e", ".hidden", "a\n", "a?b", "a" * 101)
    ]
    + ["http://10.0.0.2/film", "http://10.0.0.1@example.invalid/film", "file:///film"],
)
def test_a_content_id_is_a_plain_name_on_the_cserver(uri):
    cproxy = new_cproxy(caches=[["10.0.0.9"]], prefetch=True)
    (answer,) = answers(cproxy, codec.encode(Request("sta1", uri)))
    assert isinstance(answer, Refusal)
    assert not cproxy.to_prefetch


def test_a_content_is_prefetched_once_however_many_groups_ask():
    cproxy = new_cproxy(caches=[["10.0.0.9"]], prefetch=True)
    for host, station in enumerate(["sta1", "sta2", "sta1"]):  # a name that returns begins a new group
        answers(cproxy, codec.encode(Request(station, URI)), (f"10.1.0.{host + 1}", 5000))
    assert cproxy.to_prefetch == ["http://10.0.0.9/film"]


def test_a_repeated_request_gets_the_same_welcome_and_a_full_group_refuses():
    cproxy = new_cproxy(expected={URI: 1})
    requests = [
        (codec.encode(Request(f"sta{n}", URI)), (f"10.1.0.{n + 1}", 5000)) for n in range(MAX_MEMBERS + 1)
    ]
    got = [answers(cproxy, *request)[0] for request in requests]
    assert [type(answer) for answer in got] == [Welcome] * MAX_MEMBERS + [Refusal]
    assert answers(cproxy, *requests[3]) == [got[3]]


def test_only_the_operator_moves_the_cache():
    events = []
    cproxy = CProxy(Settings(operator="10.9.0.1"), lambda _, event, **fields: events.append(fields))
    for address, source in [
        ("10.0.0.7", STATION),
        ("nonsense", ("10.9.0.1", 1)),
        ("10.0.0.8", ("10.9.0.1", 1)),
    ]:
        cproxy.on_datagram(codec.encode(MoveCache(address)), source, 1.0)
    assert events == [{"address": "10.0.0.8"}]


@pytest.mark.parametrize(
    ("lie", "source"),
    [
        ({}, ("10.7.0.1", 5000)),
        ({"member": 40}, STATION),
        ({"size_bytes": 2**52}, STATION),
        ({"size_bytes": 1_000_000}, STATION),
        ({"have": Blocks.of(30_000)}, STATION),
        ({"wlan_bps": 1e-300}, STATION),
        ({"wlan_bps": -1}, STATION),
    ],
    ids=range(7),
)
def test_a_report_from_outside_or_that_does_not_fit_is_ignored(group, lie, source):
    network = group([(4, 20)] * 2, 100_000)
    network.run_until(lambda: network.logged("probe"))
    station = network.nodes[0].station
    station.tick(network.now_s + 0.1)
    report = replace(codec.decode(station.to_cproxy.pop()), sequence=10**9, **lie)
    network.to_cproxy(codec.encode(report), source)  # if believed, no true report would count again
    network.finish(limit_s=5)
    assert all(size_bytes for _, size_bytes in network.logged("plan")[0]["chunks"])
    assert not any(plan["alone"] for plan in network.logged("plan"))
