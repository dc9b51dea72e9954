"""Step 7: fetch blocks by HTTP Range, pipelined on one connection. Takes bytes and time, owns no socket.

The station always names the CServer; whether a cache answers is the network's business.
"""

import math
from collections import deque

from node_apps.station import http_client
from node_apps.station.airtime import Airtime
from node_apps.station.http_client import ByteRange, Head, ResponseReader
from node_apps.station.store import Store
from protocol.events import Log
from protocol.messages import WINDOW_BATCHES
from protocol.sets import NO_BLOCKS, Blocks

PROBE_PATH = "/probe"
_PROBE_READ_BYTES = 65_536
_PIPELINE = 32
_LEAST_PATIENCE_S = 2.0
_RETRY_S = 0.05
_MAX_FAULTS = 8


class FetchError(Exception):
    """The server keeps answering with something other than the content."""


class Fetcher:
    def __init__(self, host: str, path: str, store: Store, log: Log, *, manifest_s: float = 0.0) -> None:
        """`manifest_s` is how long the manifest took, which shows how long and how slow the path is."""
        self.connection = 0  # when this number changes, the adapter hangs up and dials again
        self.dial_at_s = math.inf  # not before there is work: the switch may not yet steer it to the cache
        # After so long a silence, a new connection beats waiting for TCP's backed-off retransmission.
        self.patience_s = max(_LEAST_PATIENCE_S, 2 * manifest_s)
        self.first_byte_s = 0.0  # the shortest wait for one
        self.window = 0  # the most blocks to have asked for at one time; 0 for no limit
        self._host, self._path, self._store, self._log = host, path, store, log
        self._airtime = Airtime("wwan_rx", log)
        self._probe_airtime = Airtime("wwan_rx", log, setup=True)
        self._metered_s = 0.0  # the radio's time is on record up to here
        self._wanted = NO_BLOCKS
        self._probing = self._probe_asked = False
        self._asked = NO_BLOCKS
        self._ranges: deque[ByteRange] = deque()  # of unanswered requests
        self._reader = ResponseReader()
        self._position = self._stop = 0  # within the body that is arriving
        self._partial = bytearray()  # survives a new connection, so even a crawling link gets on
        self._partial_block = -1
        self._active_s = 0.0  # the last request from idle, or the last byte
        self._heard_s = 0.0  # the last packet
        self._awaits_first_byte = False
        self._faults = 0

    @property
    def busy(self) -> bool:
        return bool(self._wanted)

    @property
    def awaited_bytes(self) -> int:
        """How much is sure to come before there is anything to do."""
        if self._probing:
            return _PROBE_READ_BYTES
        block_bytes = self._store.layout.block_bytes
        return max(min(self._stop - self._position, block_bytes - self._position % block_bytes), 1)

    def want(self, blocks: Blocks, now_s: float, *, probe: bool = False) -> None:
        if not (self._wanted or self._probing):
            self._metered_s = now_s  # the radio was off until now
        elif self._wanted and not blocks:
            self._meter(now_s, 0)  # it waited until now, in vain
        self._wanted = blocks
        if blocks and self.dial_at_s == math.inf:
            self.dial_at_s = now_s
        if probe != self._probing:
            self._probing = probe
            self.redial(now_s)
        self._drop_unwanted(now_s)
        if not blocks:
            self._airtime.flush()

    def requests(self, now_s: float) -> bytes:
        """What to write to the connection now."""
        if self._probing and not self._probe_asked:
            self._probe_asked = True
            return http_client.get(self._host, PROBE_PATH)
        layout, text = self._store.layout, b""
        for first, stop in self._due().runs():
            if len(self._ranges) >= _PIPELINE:
                break
            if not self._asked:
                self._active_s, self._awaits_first_byte = now_s, True
            start = layout.offset(first)
            if first == self._partial_block and not self._asked:
                start += len(self._partial)
            byte_range = (start, layout.offset(stop))
            self._ranges.append(byte_range)
            self._asked |= Blocks.span(first, stop)
            text += http_client.get(self._host, self._path, byte_range=byte_range)
        return text

    def feed(self, data: bytes, now_s: float) -> None:
        if self._probing:
            self._meter(now_s, len(data))
        if self._probing or not self._asked:
            return
        if self._awaits_first_byte:
            self._awaits_first_byte = False
            waited_s = round(now_s - self._active_s, 6)
            self.first_byte_s = min(self.first_byte_s or math.inf, waited_s)
            self._log(now_s, "first_byte", waited_s=waited_s)
        connection, body_bytes = self.connection, 0
        for part in self._reader.feed(data):
            if isinstance(part, Head):
                self._on_head(part, now_s)
            else:
                body_bytes += self._on_body(memoryview(part), now_s)
            if connection != self.connection:
                break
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
        if self._asked and self.is_silent(now_s, self.patience_s):
            self.time_out(now_s)

    def time_out(self, now_s: float) -> None:
        """The path may be slow and not broken. Waiting twice as long each time gets through any path."""
        self.patience_s *= 2
        self.redial(now_s)

    def redial(self, now_s: float, *, after_error: bool = False) -> None:
        self.connection += 1
        self.dial_at_s = now_s + (_RETRY_S if after_error else 0)
        self._asked, self._probe_asked = NO_BLOCKS, False
        self._reader = ResponseReader()
        self._position = self._stop = 0
        self._ranges.clear()
        self._airtime.flush()
        self._probe_airtime.flush()

    def _due(self) -> Blocks:
        """What to ask for now. A window opens by batches, since each request may wait for the origin."""
        unasked, room = self._wanted - self._asked, self.window - len(self._asked)
        if not self.window or len(unasked) <= room:
            return unasked
        return unasked.take(room) if room * WINDOW_BATCHES >= self.window else NO_BLOCKS

    def _meter(self, now_s: float, size_bytes: int) -> None:
        """The radio is on from a request until its last byte, through every silence and new connection."""
        airtime = self._probe_airtime if self._probing else self._airtime
        airtime.add(self._metered_s, now_s, bytes=size_bytes)
        self._metered_s = now_s

    def _on_head(self, head: Head, now_s: float) -> None:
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
        arriving = self._position // self._store.layout.block_bytes
        strays = self._position < self._stop and arriving not in self._wanted
        if self._asked and (strays or not self._wanted):
            self.redial(now_s)

    def _fault(self, reason: str, now_s: float) -> None:
        self._faults += 1
        if self._faults >= _MAX_FAULTS:
            raise FetchError(f"{reason}, {_MAX_FAULTS} times in a row")
        self.redial(now_s, after_error=True)
