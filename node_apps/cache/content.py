"""One content in the cache: which of its bytes are held, and the transfers that bring the rest."""

import asyncio
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path

import aiohttp

from node_apps.cache.batching import is_slow_fill
from protocol.events import Log

Span = tuple[int, int]  # (start, stop) in bytes

RETRIES = 4
_OVERLAP_ROUND_TRIPS = 8  # for the next transfer to connect and speed up
_FIRST_PAUSE_S = 0.05  # doubles with each retry
_CONTENT_RANGE = re.compile(r"bytes ([0-9]{1,18})-([0-9]{1,18})/([0-9]{1,18})")


class FillError(Exception):
    """Bytes cannot be had. The message is a sentence for the client."""

    def __init__(self, reason: str, status: int = HTTPStatus.BAD_GATEWAY) -> None:
        super().__init__(reason)
        self.status = status


class _PassingError(Exception):
    """A failure that is worth another try."""


def merged(spans: Iterable[Span]) -> list[Span]:
    """The same bytes as ascending spans that do not touch."""
    result: list[Span] = []
    for start, stop in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], stop))
        else:
            result.append((start, stop))
    return result


def first_gap(spans: list[Span], start: int, stop: int) -> Span:
    """The first part of `start` to `stop` outside merged `spans`; empty, at `stop`, if there is none."""
    for first, end in spans:
        if first > start:
            return min(start, stop), min(first, stop)
        start = max(start, end)
    return min(start, stop), stop


def overlap(spans: list[Span], start: int, stop: int) -> int:
    return sum(max(min(end, stop) - max(first, start), 0) for first, end in spans)


def intersection(spans: list[Span], others: list[Span]) -> list[Span]:
    pairs = ((max(start, first), min(stop, end)) for start, stop in spans for first, end in others)
    return [(start, stop) for start, stop in pairs if start < stop]


@dataclass(eq=False)
class _Transfer:
    """A claim on some bytes, so that nobody else asks the origin for them. With none, it learns the size."""

    position: int
    stop: int
    failure: FillError | None = None
    moved: asyncio.Event = field(default_factory=asyncio.Event)
    began_s: float = field(default_factory=time.monotonic)
    round_trip_s: float = 0.0  # until its response began
    received_bytes: int = 0

    @property
    def bytes_per_s(self) -> float:
        return self.received_bytes / max(time.monotonic() - self.began_s - self.round_trip_s, 1e-6)

    @property
    def ends_soon(self) -> bool:
        """Whether the next piece is due. Any earlier, that would slow this one on a narrow link."""
        return self.stop - self.position < self.bytes_per_s * _OVERLAP_ROUND_TRIPS * self.round_trip_s

    def wake(self) -> None:
        self.moved.set()
        self.moved.clear()

    async def progress(self) -> None:
        await self.moved.wait()
        if self.failure:
            raise FillError(str(self.failure), self.failure.status)


class Cached:
    def __init__(
        self,
        path: str,
        origin: aiohttp.ClientSession,
        folder: Path,
        log: Log,
        *,
        on_slow_fill: Callable[[], None],
    ) -> None:
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (lives as long as the content)
        self.size_bytes: int | None = None
        self.held: list[Span] = []  # replaced and never changed, so a reader can keep what it saw
        self.requested: list[Span] = []  # by a client or a prefetch, and not just read ahead
        self._path, self._origin, self._log = path, origin, log
        self._on_slow_fill = on_slow_fill
        self._version: str | None = None
        self._transfers: dict[_Transfer, asyncio.Task[None]] = {}
        self._whole: _Transfer | None = None  # the one that an origin without ranges is answering

    @property
    def _claimed(self) -> list[Span]:
        return merged([*self.held, *((each.position, each.stop) for each in self._transfers)])

    def close(self) -> None:
        """Give its space back. Nobody may be reading it."""
        for task in self._transfers.values():
            task.cancel()
        self.file.close()

    async def size(self, wanted: Span = (0, 0)) -> int:
        """To ask for the `wanted` bytes tells the size too, and so saves a round trip."""
        first, end = first_gap(self._claimed, *wanted)
        if self.size_bytes is None and first < end:
            self._begin(first, end)
        while self.size_bytes is None:
            await (next(iter(self._transfers), None) or self._begin(0, 0)).progress()
        return self.size_bytes

    async def available(self, start: int, stop: int, piece_bytes: int, ahead_bytes: int = 1) -> int:
        """Wait for the byte at `start`, and say where the bytes held from there end.

        Whatever nobody has asked for within `ahead_bytes` is asked for now, a piece at a time.
        """
        while True:
            first, end = first_gap(self._claimed, start, stop)
            if first < min(start + ahead_bytes, stop) and (first == start or self._may_follow(first)):
                self._begin(first, min(end, first + piece_bytes))
            elif (held_to := first_gap(self.held, start, stop)[0]) > start:
                return held_to
            else:
                await next(each for each in self._transfers if each.position <= start < each.stop).progress()

    def read_ahead(self, start: int, piece_bytes: int) -> None:
        """Fetch what lies next to this position, on either side, for a client that will ask for more."""
        assert self.size_bytes is not None
        first, end = first_gap(self._claimed, start, self.size_bytes)
        if first < min(start + piece_bytes // 2, end) and (first == start or self._may_follow(first)):
            self._begin(first, min(end, first + piece_bytes))
        # Bytes before it arrive in the wrong order for such a client, so they come in smaller pieces.
        piece_bytes //= 4
        mirrored = [(-end, -first) for first, end in reversed(self._claimed)]
        end, first = (-edge for edge in first_gap(mirrored, -start, 0))
        if max(start - piece_bytes // 2, first) < end:
            self._begin(max(first, end - piece_bytes), end)

    def _may_follow(self, position: int) -> bool:
        return all(each.ends_soon for each in self._transfers if each.stop == position)

    def _begin(self, start: int, stop: int) -> _Transfer:
        transfer = _Transfer(start, stop)
        self._transfers[transfer] = asyncio.create_task(self._run(transfer))
        return transfer

    async def _run(self, transfer: _Transfer) -> None:
        try:
            await self._persist(transfer)
        except FillError as error:
            transfer.failure = error
        finally:
            del self._transfers[transfer]
            transfer.wake()

    async def _persist(self, transfer: _Transfer) -> None:
        for retry in range(RETRIES + 1):
            try:
                return await (self._fetch(transfer) if transfer.stop else self._learn_size())
            except _PassingError as error:
                reason = str(error)
            except aiohttp.ClientPayloadError:
                reason = "its answer was cut short"
            except asyncio.TimeoutError:
                reason = "it fell silent"
            except aiohttp.ClientConnectorError:
                reason = "it could not be reached"
            except aiohttp.ClientError:
                reason = "it gave no proper answer"
            if retry < RETRIES:
                self._log(time.monotonic(), "origin_retry", path=self._path, reason=reason)
                await asyncio.sleep(_FIRST_PAUSE_S * 2**retry)
        raise FillError(f"The origin failed {RETRIES + 1} times in a row on {self._path}: {reason}.")

    async def _learn_size(self) -> None:
        async with self._origin.head(self._path, allow_redirects=False) as response:
            self._check_status(response)
            self._recognise(response, response.content_length)

    async def _fetch(self, transfer: _Transfer) -> None:
        headers = {"Range": f"bytes={transfer.position}-{transfer.stop - 1}"}
        async with self._origin.get(self._path, headers=headers, allow_redirects=False) as response:
            if response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE and self.size_bytes is None:
                return  # the client asked for bytes beyond the end
            transfer.round_trip_s = time.monotonic() - transfer.began_s
            offset = self._body_offset(response, transfer)
            transfer.stop = min(transfer.stop, await self.size())
            if response.status == HTTPStatus.OK:  # the origin ignores ranges: one answer must do for all
                if self._whole is not transfer and self._whole in self._transfers:
                    return
                self._whole, transfer.position, transfer.stop = transfer, 0, await self.size()
            async for data in response.content.iter_any():
                offset += self._store(data[: transfer.stop - offset], offset)
                transfer.position = max(transfer.position, offset)
                transfer.received_bytes += len(data)
                transfer.wake()
                if is_slow_fill(len(data), transfer.bytes_per_s) and transfer.position < transfer.stop:
                    self._on_slow_fill()
            if transfer.position < transfer.stop:
                raise _PassingError("its answer was cut short")

    def _check_status(self, response: aiohttp.ClientResponse) -> None:
        if response.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise _PassingError(f"it answered with status {response.status}")
        if response.status == HTTPStatus.NOT_FOUND:
            raise FillError(f"The origin has no {self._path}.", HTTPStatus.NOT_FOUND)
        if response.status not in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT):
            raise FillError(f"The origin answered with status {response.status} for {self._path}.")

    def _body_offset(self, response: aiohttp.ClientResponse, transfer: _Transfer) -> int:
        self._check_status(response)
        offset, size_bytes = 0, response.content_length
        if response.status == HTTPStatus.PARTIAL_CONTENT:
            match = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
            if not match or int(match[1]) > transfer.position:
                raise _PassingError("it sent another range than was asked")
            offset, size_bytes = int(match[1]), int(match[3])
        self._recognise(response, size_bytes)
        return offset

    def _recognise(self, response: aiohttp.ClientResponse, size_bytes: int | None) -> None:
        """The origin's first answer tells the size and the version, and every later one must agree."""
        if self.size_bytes is None:
            if size_bytes is None:
                raise FillError(f"The origin does not state the size of {self._path}.")
            self.size_bytes, self._version = size_bytes, response.headers.get("ETag")
        if size_bytes not in (None, self.size_bytes) or response.headers.get("ETag") != self._version:
            raise FillError(f"{self._path} has changed at the origin since the cache first saw it.")

    def _store(self, data: bytes, offset: int) -> int:
        written = 0
        try:
            while written < len(data):
                written += os.pwrite(self.file.fileno(), data[written:], offset + written)
        except OSError as error:
            raise FillError(f"The cache cannot store {self._path}: {error.strerror}.") from error
        self.held = merged([*self.held, (offset, offset + written)])
        return written
