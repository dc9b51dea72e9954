"""Step 7: fetch the manifest, and then blocks by HTTP Range, pipelined on one connection. It owns no socket.

The station always names the CServer; whether a cache answers is the network's business.
"""

import math
from collections import deque
from typing import Literal

from node_apps.station import http_client
from node_apps.station.airtime import Airtime
from node_apps.station.http_client import ByteRange, Head, ResponseReader
from node_apps.station.store import Store
from protocol.blocks import Manifest
from protocol.events import Log
from protocol.messages import WINDOW_BATCHES
from protocol.sets import NO_BLOCKS, Blocks, union

PROBE_PATH = "/probe"
_PROBE_READ_BYTES = 65_536
_PIPELINE = 32
_LEAST_PATIENCE_S = 2.0
_FIRST_PATIENCE_S = 10.0  # for the manifest, when nothing is known of the path
_RETRY_S = 0.05
_MAX_FAULTS = 8

# Why a connection ends: its blocks were cancelled, the server closed it or answered wrongly, it was silent
# for too long, or its link has come back after an outage.
Cause = Literal["cancelled", "server", "timeout", "outage"]


class FetchError(Exception):
    """The server keeps answering with something other than the content."""


class Fetcher:
    def __init__(self, host: str, path: str, store: Store, log: Log, *, asked_s: float, alone: bool) -> None:
        """The station asked for the content at `asked_s`. If it is `alone`, it fetches all of it."""
        self.connection = 0  # when this number changes, the adapter hangs up and dials again
        self.dial_at_s = asked_s
        # After so long a silence, a new connection beats waiting for TCP's backed-off retransmission.
        self.patience_s = _FIRST_PATIENCE_S
        self.first_byte_s = 0.0  # the shortest wait for one
        self.window = 0  # the most blocks to have asked for at one time; 0 for no limit
        self.reads_ahead = False  # it asks for a few blocks at a time, and tells the cache so
        self._host, self._path, self._store, self._log = host, path, store, log
        self._airtime = Airtime("wwan_rx", log)
        self._setup_airtime = Airtime("wwan_rx", log, setup=True)
        self._metered_s = asked_s  # the radio's time is on record up to here
        self._asked_s, self._alone = asked_s, alone
        self._awaits_manifest = True
        self._manifest: bytes | None = None  # as much as has come, while its response is under way
        self._wanted = NO_BLOCKS
        self._batches: list[Blocks] = []  # of those, in the order in which they were first wanted
        self._probing = self._probe_asked = False
        self._asked = NO_BLOCKS
        self._ranges: deque[ByteRange] = deque()  # of unanswered requests
        self._reader = ResponseReader()
        self._position = self._stop = 0  # within the body that is arriving
        self._partial = bytearray()  # survives a new connection, so even a crawling link gets on
        self._partial_block = -1
        self._active_s = 0.0  # the last request from idle, or the last byte
        self._heard_s = 0.0  # the last packet
        self._requested_s: float | None = None  # of a request from idle, until its first byte
        self._faults = 0
        self._retry_s = 0.0

    @property
    def busy(self) -> bool:
        return bool(self._wanted)

    @property
    def awaited_bytes(self) -> int:
        """How much is sure to come before there is anything to do."""
        if self._awaits_manifest:
            return 1
        if self._probing:
            return _PROBE_READ_BYTES
        block_bytes = self._store.layout.block_bytes
        return max(min(self._stop - self._position, block_bytes - self._position % block_bytes), 1)

    def want(self, blocks: Blocks, now_s: float, *, probe: bool = False) -> None:
        self._skip_manifest(now_s)
        if not self._is_on:
            self._metered_s = now_s  # the radio was off until now
        elif self._wanted and not blocks:
            self._meter(now_s, 0)  # it waited until now, in vain
        batches = [*(batch & blocks for batch in self._batches), blocks - union(self._batches)]
        self._wanted, self._batches = blocks, [batch for batch in batches if batch]
        if probe != self._probing:
            self.redial(now_s, "cancelled")
            self._probing = probe
        self._drop_unwanted(now_s)
        if not blocks:
            self._airtime.flush()

    def requests(self, now_s: float) -> bytes:
        """What to write to the connection now."""
        if not self._store.manifest:
            return self._request_manifest(now_s) if self._manifest is None else b""
        self._skip_manifest(now_s)
        if self._probing and not self._probe_asked:
            self._probe_asked = True
            return http_client.get(self._host, PROBE_PATH)
        layout, text = self._store.layout, b""
        for first, stop in self._due().runs():
            if len(self._ranges) >= _PIPELINE:
                break
            if not self._asked:
                self._active_s = self._requested_s = now_s
            start = layout.offset(first)
            if first == self._partial_block and not self._asked:
                start += len(self._partial)
            byte_range = (start, layout.offset(stop))
            self._ranges.append(byte_range)
            self._asked |= Blocks.span(first, stop)
            text += http_client.get(
                self._host, self._path, byte_range=byte_range, read_ahead=self.reads_ahead
            )
        return text

    def feed(self, data: bytes, now_s: float) -> None:
        self._heard_s, self._retry_s = now_s, 0.0
        if self._probing:
            self._meter(now_s, len(data))
        if self._probing or not (self._asked or self._manifest is not None):
            return
        connection, body_bytes = self.connection, 0
        for part in self._reader.feed(data):
            if self._manifest is not None:
                self._on_manifest(part, now_s)
            elif isinstance(part, Head):
                self._on_head(part, now_s)
            else:
                body_bytes += self._on_body(memoryview(part), now_s)
            if connection != self.connection:
                break
        if body_bytes or self._asked:
            self._meter(now_s, body_bytes)
        self._active_s = now_s
        if not self._asked:
            self._airtime.flush()

    def hear(self, now_s: float) -> None:
        """Packets arrive, though none can be read: behind a deep buffer, a lost one takes long to mend."""
        self._heard_s = now_s

    def is_silent(self, now_s: float, for_s: float) -> bool:
        return now_s - max(self._active_s, self._heard_s) > for_s

    def tick(self, now_s: float) -> None:
        if (self._asked or self._manifest is not None) and self.is_silent(now_s, self.patience_s):
            self.time_out(now_s)

    def time_out(self, now_s: float) -> None:
        """The path may be slow and not broken. Waiting twice as long each time gets through any path."""
        self.patience_s *= 2
        self.redial(now_s, "timeout")

    def redial(self, now_s: float, cause: Cause) -> None:
        if self._asked:
            self._log(now_s, "reconnect", start_s=round(self._active_s, 6), cause=cause)
        self.connection += 1
        self.dial_at_s = now_s
        if cause == "server":  # the first retry is immediate, and only those after it pause
            self.dial_at_s, self._retry_s = now_s + self._retry_s, _RETRY_S
        self._asked, self._probe_asked, self._manifest = NO_BLOCKS, False, None
        self._reader = ResponseReader()
        self._position = self._stop = 0
        self._ranges.clear()
        self._flush()

    def close(self, now_s: float) -> None:
        """Write out the radio time that is not yet on record."""
        if self._is_on:
            self._meter(now_s, 0)
        self._flush()

    @property
    def _is_on(self) -> bool:
        return bool(self._wanted or self._probing or self._awaits_manifest)

    def _flush(self) -> None:
        self._airtime.flush()
        self._setup_airtime.flush()

    def _request_manifest(self, now_s: float) -> bytes:
        """A station that is alone asks for the content too, so that the manifest costs it no round trip."""
        self._manifest, self._active_s = b"", now_s
        self._requested_s = now_s if self._alone else None
        text = http_client.get(self._host, f"{self._path}.manifest", read_ahead=self.reads_ahead)
        return text + http_client.get(self._host, self._path, byte_range=(0, None)) if self._alone else text

    def _on_manifest(self, part: Head | bytes, now_s: float) -> None:
        assert self._manifest is not None
        if isinstance(part, Head):
            if self._manifest or not part.is_ok:
                self._fault(f"the server answered the manifest request with {part.status!r:.80}", now_s)
            else:
                self._note_wait(now_s - self._active_s)
            return
        self._manifest += part
        self._meter(now_s, len(part))
        try:
            if len(self._manifest) < 8 or len(self._manifest) < Manifest.length_bytes(self._manifest):
                return
            self._store.set_manifest(Manifest.parse(self._manifest))
        except ValueError as error:
            self._fault(str(error), now_s)
            return
        if self._alone:
            layout = self._store.layout
            self._wanted = self._asked = layout.everything
            self._ranges.append((0, layout.size_bytes))
        self._end_manifest(now_s)

    def _skip_manifest(self, now_s: float) -> None:
        """Stop waiting for a manifest that a neighbour has brought, unless the response is under way."""
        if self._awaits_manifest and self._store.manifest and self._manifest is None:
            self._meter(now_s, 0)
            self._end_manifest(now_s)

    def _end_manifest(self, now_s: float) -> None:
        """The time that it took shows how long and how slow the path is."""
        self._awaits_manifest, self._manifest = False, None
        self.patience_s = max(_LEAST_PATIENCE_S, 2 * (now_s - self._asked_s))
        self._setup_airtime.flush()

    def _due(self) -> Blocks:
        """What to ask for now. A window opens by batches, since each request may wait for the origin."""
        unasked, room = self._wanted - self._asked, self.window - len(self._asked)
        if not self.window or len(unasked) <= room:
            return unasked
        due = NO_BLOCKS
        if room * WINDOW_BATCHES >= self.window:
            for batch in self._batches:  # the oldest first, or a block that the air waits for could starve
                due |= (batch & unasked).take(room - len(due))
        return due

    def _meter(self, now_s: float, size_bytes: int) -> None:
        """The radio is on from a request until its last byte, through every silence and new connection."""
        airtime = self._setup_airtime if self._probing or self._awaits_manifest else self._airtime
        airtime.add(self._metered_s, now_s, bytes=size_bytes)
        self._metered_s = now_s

    def _note_wait(self, waited_s: float) -> None:
        self.first_byte_s = min(self.first_byte_s or math.inf, round(waited_s, 6))

    def _on_head(self, head: Head, now_s: float) -> None:
        if self._requested_s is not None:
            self._log(now_s, "first_byte", waited_s=round(now_s - self._requested_s, 6))
            self._note_wait(now_s - self._requested_s)
            self._requested_s = None
        if self._position < self._stop:
            self._fault("the server sent less than the range that it announced", now_s)
        elif not self._ranges or head.byte_range != self._ranges[0]:
            self._fault(f"the server answered a range request with {head.status!r:.80}", now_s)
        else:
            self._position, self._stop = self._ranges.popleft()
            self._drop_unwanted(now_s)

    def _on_body(self, piece: memoryview, now_s: float) -> int:
        """Take a piece of the body, block by block, and say how many of its bytes were of use."""
        connection, used = self.connection, 0
        while used < len(piece) and connection == self.connection:
            if self._position < self._stop:
                used += self._fill_block(piece[used:], now_s)
            else:
                self._fault("the server sent more than the range that it announced", now_s)
        return used

    def _fill_block(self, piece: memoryview, now_s: float) -> int:
        layout = self._store.layout
        block, within = divmod(self._position, layout.block_bytes)
        if not within:
            self._partial, self._partial_block = bytearray(), block
        used = min(len(piece), layout.length(block) - within)
        self._partial += piece[:used]
        self._position += used
        if within + used == layout.length(block):
            self._finish_block(block, now_s)
        return used

    def _finish_block(self, block: int, now_s: float) -> None:
        self._partial_block = -1
        self._asked -= Blocks.of(block)
        if self._store.put(block, self._partial, shared=False):
            self._wanted -= Blocks.of(block)
            self._faults = 0
            self._drop_unwanted(now_s)
        else:
            self._log(now_s, "corrupt_block", block=block, radio="wwan_rx")
            self._fault(f"block {block} does not match the manifest", now_s)

    def _drop_unwanted(self, now_s: float) -> None:
        """HTTP has no cancel: hang up when the stream reaches a block that is no longer ours."""
        is_arriving = self._position < self._stop
        strays = is_arriving and self._position // self._store.layout.block_bytes not in self._wanted
        if self._asked and (strays or not self._wanted):
            self.redial(now_s, "cancelled")

    def _fault(self, reason: str, now_s: float) -> None:
        self._faults += 1
        if self._faults >= _MAX_FAULTS:
            raise FetchError(f"{reason}, {_MAX_FAULTS} times in a row")
        self.redial(now_s, "server")
