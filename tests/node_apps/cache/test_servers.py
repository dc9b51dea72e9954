"""The CServer, and the cache in front of it."""

import http.client
import json
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest

from node_apps.cache.proxy import MAX_CONTENTS

IDS = ("a", "pipelined", "cold", "prefetched", "half", "left")


@pytest.fixture(scope="module")
def cserver(start):
    return start(ids=IDS)


@pytest.fixture(scope="module")
def cache(start, cserver):
    return start(origin=cserver.port)


@pytest.fixture(params=["cserver", "cache"])
def server(request):
    return request.getfixturevalue(request.param)


def dial(server, text):
    sock = socket.create_connection(("127.0.0.1", server.port), timeout=30)
    sock.sendall(text)
    return sock


def origin_bytes(cserver, path):
    cserver.ask("/unknown")  # by its answer, the earlier ones are logged
    return sum(event["bytes"] for event in cserver.events("served", path=path))


@pytest.mark.parametrize(
    ("part", "first", "last"),
    [
        ("0-0", 0, 0),
        ("-7", 11_999_993, 11_999_999),
        ("9000000-", 9_000_000, 11_999_999),
        ("11999990-99999999999", 11_999_990, 11_999_999),
        ("-99999999", 0, 11_999_999),
    ],
)
def test_ranges(server, data, part, first, last):
    status, body, headers = server.ask("/a", part)
    assert (status, headers["Content-Range"]) == (206, f"bytes {first}-{last}/{len(data)}")
    assert body == data[first : last + 1]


@pytest.mark.parametrize("part", ["12000000-", "-0", "9-3"])
def test_unsatisfiable_ranges(server, data, part):
    status, _, headers = server.ask("/a", part)
    assert (status, headers["Content-Range"]) == (416, f"bytes */{len(data)}")


@pytest.mark.parametrize("part", [None, "0-1,5-6", "-"])
def test_other_ranges_get_the_whole(server, data, part):
    assert server.ask("/a", part)[:2] == (200, data)


def test_head_and_unknown_id(server, data):
    status, body, headers = server.ask("/a", method="HEAD")
    assert (status, body, int(headers["Content-Length"])) == (200, b"", len(data))
    assert server.ask("/unknown")[0] == 404


def test_pipelined_requests_are_answered_in_order(server, data):
    parts = [(first, first + 1_200_000) for first in range(9_100_000, -1, -1_300_000)]
    request = b"GET /pipelined HTTP/1.1\r\nHost: x\r\nRange: bytes=%d-%d\r\n\r\n"
    with dial(server, b"".join(request % part for part in parts)) as sock, sock.makefile("rb") as stream:
        for first, last in parts:
            assert stream.readline().startswith(b"HTTP/1.1 206")
            assert http.client.parse_headers(stream)["Content-Range"] == f"bytes {first}-{last}/{len(data)}"
            assert stream.read(last + 1 - first) == data[first : last + 1]


def test_http_1_0_ends_with_the_connection(server, data):
    with dial(server, b"GET /a HTTP/1.0\r\n\r\n") as sock, sock.makefile("rb") as stream:
        assert stream.read().partition(b"\r\n\r\n")[2] == data


def test_probe_sends_zeros_and_is_not_logged(server):
    with dial(server, b"GET /probe HTTP/1.1\r\nHost: x\r\n\r\n") as sock, sock.makefile("rb") as stream:
        assert stream.readline().startswith(b"HTTP/1.1 200")
        http.client.parse_headers(stream)
        assert stream.read(20_000_000) == bytes(20_000_000)
    assert server.ask("/a", "0-0")[0] == 206
    assert not server.events("served", path="/probe")


@pytest.mark.parametrize(
    "text",
    [
        b"\x00\xff nonsense\r\n\r\n",
        b"GET /" + b"a" * 20_000 + b" HTTP/1.1\r\nHost: x\r\n\r\n",
        b"GET /a HTTP/1.1\r\nHost: x\r\nX: " + b"a" * 20_000 + b"\r\n\r\n",
        b"GET /a HTTP/1.1\r\nHost: x\r\nContent-Length: 99999999999\r\n\r\n",
        b"DELETE /a HTTP/1.1\r\nHost: x\r\n\r\n",
        b"GET /../events.jsonl HTTP/1.1\r\nHost: x\r\n\r\n",
        b"GET /%2e%2e%2fa HTTP/1.1\r\nHost: x\r\n\r\n",
        b"GET /" + b"a" * 129 + b" HTTP/1.1\r\nHost: x\r\n\r\n",
    ],
    ids=["nonsense", "long line", "long header", "body", "method", "dots", "escaped dots", "long ID"],
)
def test_bad_requests_are_refused(server, text):
    with dial(server, text) as sock:
        assert sock.recv(100).split()[1].startswith(b"4")
    assert server.ask("/a", "0-0")[0] == 206


def test_overlapping_readers_cost_the_origin_each_byte_once(cserver, cache, data):
    firsts = [0, 0, 1_000_001, 5_000_000, 5_000_003, 11_000_000]
    with ThreadPoolExecutor(len(firsts)) as pool:
        bodies = pool.map(lambda first: cache.ask("/cold", f"{first}-")[1], firsts)
        assert all(body == data[first:] for body, first in zip(bodies, firsts, strict=True))
    assert origin_bytes(cserver, "/cold") == len(data)
    assert [path.name for path in cache.folder.iterdir()] == ["events.jsonl"]


def test_prefetch_happens_once(cserver, cache, data):
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(lambda _: cache.ask("/prefetched", method="POST")[0], range(6))) == {200}
    assert cache.ask("/prefetched")[1] == data
    assert origin_bytes(cserver, "/prefetched") == len(data)
    assert [event["bytes"] for event in cache.events("prefetched", path="/prefetched")] == [len(data)]
    assert cache.events("served", at_least=1, path="/prefetched")[0]["hit_bytes"] == len(data)


def test_a_hit_is_what_was_there_before(cache):
    cache.ask("/half", "100-199")
    cache.ask("/half", "0-999")
    served = cache.events("served", at_least=2, path="/half")
    assert [(event["hit_bytes"], event["miss_bytes"]) for event in served] == [(0, 100), (100, 900)]


def test_the_counts_include_an_answer_under_way(start, cserver, data):
    cache = start(origin=cserver.port)
    cache.ask("/a", "0-999")
    with dial(cache, b"GET /a HTTP/1.0\r\n\r\n") as sock, sock.makefile("rb") as stream:
        stream.read(100_000)
        midway = json.loads(cache.ask("/.counts")[1])["/a"]
        assert midway["hit_bytes"] == 1000 and 99_000 < midway["miss_bytes"] < len(data)
        stream.read()
    assert json.loads(cache.ask("/.counts")[1]) == {"/a": {"hit_bytes": 1000, "miss_bytes": len(data)}}


def test_a_reset_is_logged_with_the_bytes_sent_and_ends_the_fetching(cserver, cache, data):
    with dial(cache, b"GET /left HTTP/1.1\r\nHost: x\r\n\r\n") as sock, sock.makefile("rb") as stream:
        stream.read(100_000)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    (served,) = cache.events("served", at_least=1, path="/left")
    assert served["client"] == "127.0.0.1"
    assert 99_000 < served["miss_bytes"] < len(data)
    assert origin_bytes(cserver, "/left") < len(data)


def test_truncation_is_retried_from_where_it_stopped_then_reported(start, data):
    cserver = start("--failures", 12, "--truncate-after", 1000, ids=("a", "a.manifest"))
    cache = start(origin=cserver.port)
    assert cserver.ask("/a.manifest")[1] == data
    status, reason, _ = cache.ask("/a", method="POST")
    assert (status, reason) == (502, b"The origin failed 5 times in a row on /a: its answer was cut short.")
    assert len(cache.events("origin_retry")) == 4
    assert cache.events("prefetch_failed")[0]["reason"] == reason.decode()
    with pytest.raises((http.client.IncompleteRead, ConnectionResetError)):
        cache.ask("/a", "0-99999")
    assert cache.ask("/a", method="POST")[0] == 200
    assert cache.ask("/a")[1] == data
    assert origin_bytes(cserver, "/a") == len(data)


def test_only_real_contents_count_to_the_limit_and_sigterm_logs_answers_under_way(start, data):
    ids = [f"id{number}" for number in range(MAX_CONTENTS + 1)]
    cserver = start(ids=ids)
    cache = start(origin=cserver.port)
    assert {cache.ask(f"/no-{name}")[0] for name in ids[:5]} == {404}
    assert [cache.ask(f"/{name}", method="HEAD")[0] for name in ids] == [200] * MAX_CONTENTS + [507]
    with dial(cache, b"GET /id0 HTTP/1.1\r\nHost: x\r\n\r\n") as sock, sock.makefile("rb") as stream:
        stream.read(10_000)
        cache.stop()
    assert 9_000 < cache.events("served")[-1]["miss_bytes"] < len(data)
