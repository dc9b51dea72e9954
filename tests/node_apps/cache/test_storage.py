"""Caches that are finite, and that chain."""

import http.client
import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from watching import until

from node_apps.cache.shelf import Shelf

IDS = ("a", "b", "c", "a.manifest")


def fetched_bytes(cserver, path):
    cserver.ask("/none")  # it has logged all earlier answers by the time it gives this one
    return sum(event["bytes"] for event in cserver.events("served", path=path))


@pytest.mark.parametrize("seed", range(5))
def test_a_shelf_holds_the_most_recent_that_fit(seed):
    rng = random.Random(seed)
    sizes = {f"n{n}": rng.randint(1, 12) for n in range(15)}
    shelf, recent = Shelf(room_bytes=10), []
    for name in rng.choices(list(sizes), k=300):
        before = list(recent)
        if sizes[name] <= 10:
            recent = [*(other for other in recent if other != name), name]
            while sum(map(sizes.get, recent)) > 10:
                recent.pop(0)
        assert shelf.use(name, sizes[name]) == [other for other in before if other not in recent]
        assert {other for other in sizes if other in shelf} == set(recent)


def test_the_least_recently_used_goes_with_its_manifest_and_gives_its_space_back(start, data):
    cserver = start(ids=IDS)
    cache = start("--room", 2 * len(data), origin=cserver.port)
    for name in ("a.manifest", "a", "b", "a", "c", "a", "a.manifest", "b", "c", "a", "a.manifest"):
        assert cache.ask(f"/{name}", "0-999")[1] == data[:1000]
    assert [event["path"] for event in cache.events("evicted")] == ["/b", "/c", "/a", "/b"]
    assert [fetched_bytes(cserver, f"/{name}") for name in IDS] == [2000] * 4
    assert cache.stored_files() == 3


@pytest.mark.parametrize("kept", ["a", "b"])
def test_small_requests_that_prefer_it_are_read_ahead_and_count_as_misses(start, data, kept):
    cserver = start(ids=IDS)
    cache = start("--only", kept, origin=cserver.port)
    connection = http.client.HTTPConnection("127.0.0.1", cache.port, timeout=30)
    firsts = [*range(0, 3_000_000, 50_000), *range(len(data) - 50_000, len(data) - 1_000_000, -50_000)]
    for first in firsts:
        headers = {"Range": f"bytes={first}-{first + 49_999}", "Prefer": "read-ahead"}
        connection.request("GET", "/a", headers=headers)
        assert connection.getresponse().read() == data[first : first + 50_000]
    served = cache.events("served", at_least=len(firsts), path="/a")
    assert not any(event["hit_bytes"] for event in served)
    assert 4_000_000 < fetched_bytes(cserver, "/a") < 7_000_000
    assert len(cserver.events("served", path="/a")) < 10
    connection.close()
    until(lambda: cache.stored_files() == (kept == "a"), limit_s=20)


def test_a_fixed_set_keeps_nothing_else(start, data):
    cserver = start(ids=IDS)
    cache = start("--only", "a,c", origin=cserver.port)
    for name in "ababab":
        assert cache.ask(f"/{name}")[1] == data
    assert [fetched_bytes(cserver, f"/{name}") / len(data) for name in "ab"] == [1, 3]
    assert cache.stored_files() == 1


def test_what_is_evicted_while_it_is_read_arrives_whole(start, data):
    cserver = start(ids=IDS)
    cache = start("--room", len(data), origin=cserver.port)
    with ThreadPoolExecutor(6) as pool:
        assert all(body == data for _, body, _ in pool.map(cache.ask, ["/a", "/b", "/c"] * 4))
    assert cache.events("evicted") and cache.stored_files() == 1


def test_many_requests_at_two_edges_fetch_a_missing_content_once(start, data):
    cserver = start(ids=IDS)
    core = start("--room", len(data), origin=cserver.port)
    edges = [start("--room", len(data), origin=core.port) for _ in range(2)]
    parts = [(edge, first) for edge in edges for first in (0, 0, 5_000_000, 11_999_000)]
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda part: part[0].ask("/a", f"{part[1]}-")[1], parts))
    assert answers == [data[first:] for _, first in parts]
    assert fetched_bytes(cserver, "/a") == len(data)


def test_a_miss_costs_one_request_and_a_range_beyond_the_end_is_refused(start, data):
    cserver = start(ids=IDS)
    cache = start(origin=cserver.port)
    assert cache.ask("/a", "10-19")[1] == data[10:20]
    assert fetched_bytes(cserver, "/a") == 10 and len(cserver.events("served", path="/a")) == 1
    assert cache.ask("/b", f"{len(data)}-")[0] == 416
    assert cache.ask("/c", f"{len(data) - 5}-{len(data) + 5}")[1] == data[-5:]
