"""The cache: a read-through HTTP proxy for one origin. `POST /ID` prefetches (step 2).

`GET /.counts` gives each path's hits and misses so far, with those of the answers under way.
It knows nothing of blocks, and takes contents to be unchanging. A manifest stays and goes with its content.
What it may not keep, it holds only while somebody is reading it.

A client that reads a content in many small ranges sends `Prefer: read-ahead` (RFC 7240). Otherwise each of
its requests would wait for the origin.
"""

import argparse
import asyncio
import contextlib
import math
import re
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import aiohttp
from aiohttp import web

from node_apps.cache.batching import BatchingSelector
from node_apps.cache.content import Cached, FillError, Span, intersection, merged, overlap
from node_apps.cache.shelf import Shelf
from node_apps.serving import Answer, first_piece, serve
from protocol.blocks import READ_AHEAD
from protocol.events import EventFile, Log

MAX_CONTENTS = 256  # of a cache that never evicts
_MANIFEST = ".manifest"
_PATH = re.compile(r"/[A-Za-z0-9_][A-Za-z0-9_.~-]{0,127}")
_PIECE_BYTES = 1 << 21  # the most that is fetched ahead for a client, who may hang up at any time
_AHEAD_BYTES = _PIECE_BYTES // 2  # the next piece is asked for this early, to hide the round trip
_PREFETCH_PIECE_BYTES = 1 << 25  # nobody hangs up on a prefetch, so it can save round trips
_SILENCE_LIMIT_S = 10.0


class Cache:
    def __init__(self, new_content: Callable[[str], Cached], shelf: Shelf, log: Log) -> None:
        self._new_content, self._shelf, self._log = new_content, shelf, log
        self._readers: Counter[str] = Counter()  # by the content's path
        self._holds: dict[tuple[asyncio.Task[None], str], asyncio.Task[None]] = {}  # by connection and path
        self._contents: dict[str, Cached] = {}
        self._prefetches: dict[str, asyncio.Task[str | None]] = {}
        self._served: dict[str, Counter[str]] = defaultdict(Counter)  # by path, of the finished answers
        self._under_way: dict[Answer, tuple[str, list[Span]]] = {}  # the path, and what was held of it

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        path = request.raw_path
        if path == "/.counts":
            return web.json_response(self._counts())
        if not _PATH.fullmatch(path):
            raise web.HTTPBadRequest(text="A content ID is 1 to 128 letters, digits and the signs _ . ~ -")
        if request.method == "POST":
            if path not in self._prefetches:
                self._prefetches[path] = asyncio.create_task(self._prefetch(path))
            failure = await asyncio.shield(self._prefetches[path])  # it goes on if this client leaves
            return web.Response(status=502 if failure else 200, text=failure or f"{path} is in the cache.")
        reads_ahead = request.headers.get("Prefer") == READ_AHEAD
        if reads_ahead:
            self._hold_for_connection(request.task, path.removesuffix(_MANIFEST))
        try:
            with self._reading(path):
                return await self._read(
                    request, path, reads_ahead=reads_ahead and not path.endswith(_MANIFEST)
                )
        except FillError as error:
            return web.Response(status=error.status, text=str(error))

    def _counts(self) -> dict[str, Counter[str]]:
        counts = defaultdict(Counter, {path: served.copy() for path, served in self._served.items()})
        for answer, (path, held_before) in self._under_way.items():
            counts[path].update(_hits_and_misses(held_before, answer.start, answer.sent_to()))
        return counts

    @contextlib.contextmanager
    def _reading(self, path: str) -> Iterator[None]:
        name = path.removesuffix(_MANIFEST)
        self._readers[name] += 1
        try:
            yield
        finally:
            self._readers -= Counter([name])
            self._drop_if_unused(name)

    def _hold_for_connection(self, connection: "asyncio.Task[None]", name: str) -> None:
        """Keep a content between the requests of one connection, and begin with its first piece."""

        async def hold() -> None:
            with self._reading(name), contextlib.suppress(FillError):  # the client's own request reports it
                await self._content(name, (0, _PIECE_BYTES))
                await asyncio.wait([connection])

        if (connection, name) not in self._holds:
            self._holds[connection, name] = asyncio.create_task(hold())
            connection.add_done_callback(lambda _: self._holds.pop((connection, name)))

    def _drop_if_unused(self, name: str) -> None:
        if name not in self._shelf and name not in self._readers:
            for path in (name, name + _MANIFEST):
                self._prefetches.pop(path, None)
                if path in self._contents:
                    self._contents.pop(path).close()

    async def _content(self, path: str, wanted: Span = (0, 0)) -> tuple[Cached, int]:
        """The content and its size. An ID that the origin does not know takes up no place."""
        if path not in self._contents:
            if self._shelf.is_endless and len(self._contents) >= MAX_CONTENTS:
                raise FillError(f"The cache holds its limit of {MAX_CONTENTS} contents.", 507)
            self._contents[path] = self._new_content(path)
        content = self._contents[path]
        size_bytes = await content.size(wanted)
        name = path.removesuffix(_MANIFEST)
        for evicted in self._shelf.use(name, size_bytes if name == path else 0):
            self._log(time.monotonic(), "evicted", path=evicted)
            self._drop_if_unused(evicted)
        return content, size_bytes

    async def _prefetch(self, path: str) -> str | None:
        """Bring the whole content, or say why not."""
        self._log(time.monotonic(), "prefetch_started", path=path)
        try:
            with self._reading(path):
                content, size_bytes = await self._content(path)
                position, content.requested = 0, [(0, size_bytes)]
                while position < size_bytes:
                    position = await content.available(position, size_bytes, _PREFETCH_PIECE_BYTES)
        except FillError as error:
            self._prefetches.pop(path, None)  # a later request tries again
            self._log(time.monotonic(), "prefetch_failed", path=path, reason=str(error))
            return str(error)
        self._log(time.monotonic(), "prefetched", path=path, bytes=size_bytes)
        return None

    async def _read(self, request: web.BaseRequest, path: str, *, reads_ahead: bool) -> web.StreamResponse:
        client = request.remote
        known = self._contents.get(path)
        held_before = intersection(known.held, known.requested) if known else []  # read-ahead is no hit
        content, size_bytes = await self._content(path, first_piece(request, _PIECE_BYTES))
        answer = Answer(request, size_bytes)
        content.requested = merged([*content.requested, (answer.start, answer.stop)])
        try:
            with answer:
                self._under_way[answer] = path, held_before
                while (start := answer.position) < answer.stop:
                    if reads_ahead:
                        content.read_ahead(start, _PIECE_BYTES)
                    stop = await content.available(start, answer.stop, _PIECE_BYTES, _AHEAD_BYTES)
                    await answer.send(content.file.fileno(), start, min(stop - start, _AHEAD_BYTES // 2))
        except FillError:
            if not answer.response.prepared:  # else the client has been told, by a body cut short
                raise
        finally:
            self._under_way.pop(answer, None)
            counts = _hits_and_misses(held_before, answer.start, answer.position)
            self._served[path].update(counts)
            self._log(time.monotonic(), "served", path=path, client=client, **counts)
        return answer.response


def _hits_and_misses(held_before: list[Span], start: int, stop: int) -> dict[str, int]:
    hit_bytes = overlap(held_before, start, stop)
    return {"hit_bytes": hit_bytes, "miss_bytes": stop - start - hit_bytes}


async def _run(options: argparse.Namespace, selector: BatchingSelector) -> None:
    log = EventFile(options.events)
    async with aiohttp.ClientSession(
        f"http://{options.origin}",
        connector=aiohttp.TCPConnector(limit=256, keepalive_timeout=3600),
        headers={"Accept-Encoding": "identity"},
        timeout=aiohttp.ClientTimeout(sock_connect=_SILENCE_LIMIT_S, sock_read=_SILENCE_LIMIT_S),
        auto_decompress=False,
        read_bufsize=1 << 18,
    ) as origin:
        chosen = None if options.only is None else {f"/{name}" for name in options.only.split(",")}
        cache = Cache(
            lambda path: Cached(path, origin, options.folder, log, on_slow_fill=selector.batch_when_idle),
            Shelf(options.room, chosen),
            log,
        )
        await serve(cache.handle, ("GET", "HEAD", "POST"), options.address, options.port, log)


def main() -> None:
    parser = argparse.ArgumentParser(description="A read-through HTTP cache.")
    parser.add_argument("--events", type=Path, required=True)
    parser.add_argument("--origin", required=True, metavar="HOST[:PORT]")
    parser.add_argument("--folder", type=Path, required=True, help="where its unnamed files take up space")
    parser.add_argument("--room", type=int, default=math.inf, metavar="BYTES", help="beyond it, it evicts")
    parser.add_argument("--only", metavar="ID,ID...", help="keep these contents, and no others")
    parser.add_argument("--address", default="0.0.0.0")
    parser.add_argument("--port", type=int, default=80)
    options = parser.parse_args()
    try:
        tempfile.TemporaryFile(dir=options.folder).close()
    except OSError as error:
        sys.exit(f"cannot store in {options.folder}: {error.strerror}")
    selector = BatchingSelector()
    asyncio.SelectorEventLoop(selector).run_until_complete(_run(options, selector))
