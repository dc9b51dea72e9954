"""What the CServer and the cache share: byte ranges, sending from a file, the probe, start and stop."""

import asyncio
import contextlib
import ctypes
import fcntl
import logging
import os
import re
import signal
import socket
import struct
import sys
import time
from collections.abc import Awaitable, Callable
from http import HTTPStatus

from aiohttp import web
from aiohttp.http import HttpProcessingError

from protocol.events import Log

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]

PROBE_LIMIT_S = 60.0
_TCP_NOTSENT_LOWAT = 25
_ZEROS_BYTES = 1 << 22
_IDLE_LIMIT_S = 86_400.0  # a station dials early, and may then wait long for its schedule
_UNSENT_BYTES = 1 << 18  # what the kernel may hold unsent for a client, so that counts follow the wire
_SIOCOUTQNSD = 0x894B  # asks a socket how much it has not sent yet
_RANGE = re.compile(r"bytes=([0-9]{0,30})-([0-9]{0,30})", re.I)


def first_piece(request: web.BaseRequest, most_bytes: int) -> tuple[int, int]:
    """The (start, stop) that an answer will begin with, as far as that is known without the size."""
    match = _RANGE.fullmatch(request.headers.get("Range", "bytes=0-").strip())
    if request.method != "GET" or not match or not match[1]:
        return 0, 0
    start = int(match[1])
    return start, min(int(match[2]) + 1, start + most_bytes) if match[2] else start + most_bytes


def asked_range(request: web.BaseRequest, size_bytes: int) -> tuple[int, int] | None:
    """The (start, stop) of a single range; None for the whole, as RFC 9110 allows for any other form."""
    match = _RANGE.fullmatch(request.headers.get("Range", "").strip())
    if not match or not any(match.groups()) or "If-Range" in request.headers:  # we give out no validator
        return None
    first, last = match.groups()
    start = int(first) if first else max(size_bytes - int(last), 0)
    stop = min(int(last) + 1, size_bytes) if first and last else size_bytes
    if start >= stop:
        raise web.HTTPRequestRangeNotSatisfiable(headers={"Content-Range": f"bytes */{size_bytes}"})
    return start, stop


class Answer:
    """The bytes from `start` to `stop` of a content, sent by the kernel straight from its file.

    asyncio's own sendfile cannot say how far it got before a hang-up, which the events must.
    """

    def __init__(self, request: web.BaseRequest, size_bytes: int) -> None:
        self.response = web.StreamResponse(
            headers={"Accept-Ranges": "bytes", "Content-Type": "application/octet-stream"}
        )
        part = asked_range(request, size_bytes)
        self.start, self.stop = part or (0, size_bytes)
        if part:
            self.response.set_status(HTTPStatus.PARTIAL_CONTENT)
            self.response.headers["Content-Range"] = f"bytes {self.start}-{self.stop - 1}/{size_bytes}"
        self.response.content_length = self.stop - self.start
        if request.method == "HEAD":
            self.stop = self.start
        self.position = self.start
        self._request = request

    def __enter__(self) -> "Answer":
        if not self._request.transport:
            raise asyncio.CancelledError  # the client has hung up already
        self._transport = self._request.transport
        self._socket: socket.socket = self._transport.get_extra_info("socket").dup()  # ours to wait on
        self._socket.setsockopt(socket.IPPROTO_TCP, _TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> bool:
        if error:  # what the kernel still holds will never arrive
            self.position = self.sent_to()
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._socket.close()
        if self.position < self.stop and self.response.prepared:
            self._transport.close()  # the only way to tell a client that a body is short
        return isinstance(error, ConnectionError | TimeoutError | asyncio.TimeoutError)

    def sent_to(self) -> int:
        """While it is open: `position`, less what the kernel has yet to send."""
        unsent: int = struct.unpack("i", fcntl.ioctl(self._socket, _SIOCOUTQNSD, bytes(4)))[0]
        return max(self.position - unsent, self.start)

    async def send(self, file: int, offset: int, count: int) -> None:
        """Add `count` bytes of the open file to the body; fewer only if the file ends."""
        if not self.response.prepared:
            await self.response.prepare(self._request)
        while self._transport.get_write_buffer_size():  # the head goes first
            await self._writable()
        stop = offset + count
        while offset < stop:
            with contextlib.suppress(BlockingIOError):
                if not (sent := os.sendfile(self._socket.fileno(), file, offset, stop - offset)):
                    return
                offset += sent
                self.position += sent
            if offset < stop:
                await self._writable()

    async def _writable(self) -> None:
        loop, ready = asyncio.get_running_loop(), asyncio.Event()
        loop.add_writer(self._socket.fileno(), ready.set)
        try:
            await ready.wait()
        finally:
            loop.remove_writer(self._socket.fileno())


async def _probe(request: web.BaseRequest, zeros: int) -> web.StreamResponse:
    async def pour(answer: Answer) -> None:
        while answer.position < answer.stop:
            await answer.send(zeros, 0, min(_ZEROS_BYTES, answer.stop - answer.position))

    with Answer(request, 1 << 50) as answer:
        await asyncio.wait_for(pour(answer), PROBE_LIMIT_S)
    return answer.response


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A client's malformed request gets its 400, and no traceback in our log."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


async def serve(handler: Handler, methods: tuple[str, ...], address: str, port: int, log: Log) -> None:
    """Answer requests until SIGTERM or SIGINT; then cancel every other task, so that each logs its end."""
    zeros = ctypes.CDLL(None).memfd_create(b"zeros", 0)  # conda's Python has no os.memfd_create
    os.write(zeros, bytes(_ZEROS_BYTES))

    async def route(request: web.BaseRequest) -> web.StreamResponse:
        if request.method not in methods:
            raise web.HTTPMethodNotAllowed(request.method, methods)
        if request.body_exists:
            raise web.HTTPRequestEntityTooLarge(0, 0, text="No request here has a body.")
        if request.path == "/probe":
            return await _probe(request, zeros)
        return await handler(request)

    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping.set)
    server = web.Server(route, handler_cancellation=True, access_log=None, keepalive_timeout=_IDLE_LIMIT_S)
    try:
        listener = await loop.create_server(server, address, port, backlog=1024)
    except (OSError, OverflowError) as error:
        sys.exit(f"cannot listen on {address}:{port}: {error}")
    log(time.monotonic(), "listening", port=listener.sockets[0].getsockname()[1])
    await stopping.wait()
    listener.close()
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    await asyncio.gather(*others, return_exceptions=True)
