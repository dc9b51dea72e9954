"""The station's HTTP client, against answers that are right, cut into odd pieces, or wrong."""

import io
import os
import random

import pytest

from node_apps.station.fetcher import Fetcher, FetchError
from node_apps.station.store import Store
from protocol.blocks import SYMBOL_BYTES, Manifest
from protocol.sets import Blocks
from topologies.files import in_memory

BLOCK_BYTES = SYMBOL_BYTES
CONTENT = random.Random(1).randbytes(5 * BLOCK_BYTES - 100)
MANIFEST = Manifest.of(io.BytesIO(CONTENT), len(CONTENT)).dump()
MANIFEST_RESPONSE = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(MANIFEST), MANIFEST)


def answer(start, stop, *, length=None):
    length = stop - start if length is None else length
    head = (
        "HTTP/1.1 206 Partial Content\r\n"
        f"content-range: bytes {start}-{stop - 1}/{len(CONTENT)}\r\n"
        f"Content-Length: {length}\r\n\r\n"
    )
    return head.encode() + CONTENT[start : start + length]


@pytest.fixture
def store():
    descriptor = in_memory("content")
    yield Store(descriptor)
    os.close(descriptor)


def with_manifest(store, log=lambda *_, **__: None):
    fetcher = Fetcher("10.0.0.1", "/film", store, log, asked_s=0, alone=False)
    assert fetcher.requests(0).startswith(b"GET /film.manifest ")
    fetcher.feed(MANIFEST_RESPONSE, 0)
    return fetcher


@pytest.fixture
def fetcher(store):
    return with_manifest(store)


@pytest.mark.parametrize("piece_bytes", [1, 100, 100_000])
def test_alone_it_asks_for_the_manifest_and_the_content_in_one_round_trip(store, piece_bytes):
    fetcher = Fetcher("10.0.0.1", "/film", store, lambda *_, **__: None, asked_s=0, alone=True)
    assert fetcher.requests(0).endswith(b"GET /film HTTP/1.1\r\nHost: 10.0.0.1\r\nRange: bytes=0-\r\n\r\n")
    stream = MANIFEST_RESPONSE + answer(0, len(CONTENT))
    for start in range(0, len(stream), piece_bytes):
        fetcher.feed(stream[start : start + piece_bytes], 1)
        assert not fetcher.requests(1)
    assert store.complete and fetcher.connection == 0


@pytest.mark.parametrize(
    ("stream", "reason"),
    [
        (
            b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n",
            "manifest request with 'HTTP/1.1 404 Not Found'",
        ),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 8\r\n\r\n" + bytes(8), "impossible size"),
    ],
)
def test_a_wrong_manifest_is_asked_for_again_but_not_for_ever(store, stream, reason):
    fetcher = Fetcher("10.0.0.1", "/film", store, lambda *_, **__: None, asked_s=0, alone=False)
    with pytest.raises(FetchError, match=reason):
        while fetcher.requests(0):
            fetcher.feed(stream, 0)


def test_a_window_holds_requests_back_until_a_batch_of_blocks_has_arrived(fetcher):
    fetcher.window = 3
    fetcher.want(Blocks.span(0, 5), 0)
    assert f"bytes=0-{3 * BLOCK_BYTES - 1}\r".encode() in fetcher.requests(0)
    first = answer(0, 3 * BLOCK_BYTES)
    fetcher.feed(first[: -2 * BLOCK_BYTES - 1], 1)
    assert not fetcher.requests(1)
    fetcher.feed(first[-2 * BLOCK_BYTES - 1 : -2 * BLOCK_BYTES], 2)
    assert f"bytes={3 * BLOCK_BYTES}-{4 * BLOCK_BYTES - 1}\r".encode() in fetcher.requests(2)


def test_a_window_takes_blocks_in_the_order_in_which_they_were_wanted(fetcher):
    fetcher.window = 1
    fetcher.want(Blocks.of(3), 0)
    fetcher.want(Blocks.of(0, 3), 0)
    assert f"bytes={3 * BLOCK_BYTES}-".encode() in fetcher.requests(0)


@pytest.mark.parametrize("piece_bytes", [1, 7, 1500, 100_000])
def test_pipelined_answers_arrive_in_pieces_of_any_size(fetcher, store, piece_bytes):
    fetcher.want(Blocks.of(0, 1, 4), 0)
    assert fetcher.requests(0) == (
        b"GET /film HTTP/1.1\r\nHost: 10.0.0.1\r\nRange: bytes=0-2911\r\n\r\n"
        b"GET /film HTTP/1.1\r\nHost: 10.0.0.1\r\nRange: bytes=5824-7179\r\n\r\n"
    )
    stream = answer(0, 2 * BLOCK_BYTES) + answer(4 * BLOCK_BYTES, len(CONTENT))
    for start in range(0, len(stream), piece_bytes):
        fetcher.feed(stream[start : start + piece_bytes], 0)
    assert store.have == Blocks.of(0, 1, 4)
    assert store.get(4) == CONTENT[4 * BLOCK_BYTES :]
    assert (fetcher.connection, fetcher.busy) == (0, False)


@pytest.mark.parametrize(
    ("stream", "reason"),
    [
        (b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n", "'HTTP/1.1 404 Not Found'"),
        (b"HTTP/1.1 200 OK\r\nContent-Range: bytes 0-1455/7180\r\n\r\n", "'HTTP/1.1 200 OK'"),
        (answer(BLOCK_BYTES, 2 * BLOCK_BYTES), "'HTTP/1.1 206 Partial Content'"),
        (b"SSH-2.0-OpenSSH\r\n", "something other than HTTP"),
        (b"HTTP/1.1 206 Partial Content\r\nX: " + b"x" * 9000, "an endless head"),
        (answer(0, BLOCK_BYTES, length=0) + answer(0, BLOCK_BYTES), "less than the range"),
    ],
    ids=["missing", "whole", "other range", "not HTTP", "endless", "short"],
)
def test_a_wrong_answer_is_asked_for_again_but_not_for_ever(fetcher, store, stream, reason):
    fetcher.want(Blocks.of(0), 0)
    with pytest.raises(FetchError, match=f"{reason}.*8 times in a row"):
        while fetcher.requests(0):
            fetcher.feed(stream, 0)
    assert not store.have


def test_a_body_that_runs_past_its_range_is_not_taken_for_the_next(fetcher, store):
    fetcher.want(Blocks.of(0, 3), 0)
    fetcher.requests(0)
    fetcher.feed(answer(0, BLOCK_BYTES, length=2 * BLOCK_BYTES), 0)
    assert (store.have, fetcher.connection) == (Blocks.of(0), 1)


def test_the_radio_is_on_through_a_silence_and_its_new_connections(store):
    spans = []
    fetcher = with_manifest(
        store, lambda t_s, event, **said: event == "radio" and spans.append((said["start_s"], t_s))
    )
    fetcher.want(Blocks.of(0), 10)
    dialled_s = []
    for now_s in range(10, 30):
        if fetcher.requests(now_s):
            dialled_s.append(now_s)
        fetcher.tick(now_s + 0.5)
    fetcher.feed(answer(0, BLOCK_BYTES), 30)
    assert dialled_s == [10, 13, 18, 27]  # its patience doubles
    assert sum(end_s - start_s for start_s, end_s in spans) == 20


def test_packets_that_cannot_be_read_yet_are_a_sign_of_life(fetcher):
    fetcher.want(Blocks.of(0), 0)
    fetcher.requests(0)
    connection = fetcher.connection
    fetcher.hear(9)
    fetcher.tick(10)
    assert fetcher.connection == connection
    fetcher.tick(12)
    assert fetcher.connection > connection
