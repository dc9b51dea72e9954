"""Step 7: fetch blocks by HTTP Range, pipelined on one connection. Takes bytes and time, owns no socket.

The station always names the CServer; whether a cache answers is the network's business.
"""

import re
from collections import deque

from node_apps.station.airtime import Airtime
from node_apps.station.store import Store
from protocol.blocks import Blocks, runs, span
from protocol.events import Log

PROBE_PATH = "/probe"
_PROBE_READ_BYTES = 65_536
_PIPELINE = 8
_MAX_HEAD_BYTES = 8192
_STALL_S = 2.0  # then a new connection beats waiting for TCP's backed-off retransmission
_RETRY_S = 0.05
_MAX_FAULTS = 8
_PARTIAL = re.compile(rb"HTTP/1\.[01] 206.*?\r\ncontent-range: *bytes (\d+)-(\d+)/", re.I | re.S)


class FetchError(Exception):
    """The server keeps answering with something other than the content."""


class Fetcher:
    def __init__(self, host: str, path: str, store: Store, log: Log) -> None:
        self.connection = 0  # when this number changes, the adapter hangs up and dials again
        self.dial_at_s = 0.0
        self._host, self._path, self._store, self._log = host, path, store, log
        self._airtime = Airtime("wwan_rx", log)
        self._wanted: Blocks = 0
        self._probing = self._probe_asked = False
        self._asked: Blocks = 0
        self._ranges: deque[tuple[int, int]] = deque()  # (start, stop) in bytes, of unanswered requests
        self._head = b""
        self._position = self._stop = 0  # within the body that is arriving
        self._partial = bytearray()  # survives a new connection, so even a crawling link gets on
        self._partial_block = -1
        self._active_s = 0.0  # the last request from idle, or the last byte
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
        self._wanted = blocks
        if probe != self._probing:
            self._probing = probe
            self.redial(now_s)
        self._drop_unwanted(now_s)

    def requests(self, now_s: float) -> bytes:
        """What to write to the connection now."""
        if self._probing and not self._probe_asked:
            self._probe_asked = True
            return self._get(PROBE_PATH, "")
        layout, text = self._store.layout, b""
        for first, stop in runs(self._wanted & ~self._asked):
            if len(self._ranges) >= _PIPELINE:
                break
            if not self._asked:
                self._active_s, self._awaits_first_byte = now_s, True
            start = layout.offset(first)
            if first == self._partial_block and not self._asked:
                start += len(self._partial)
            self._ranges.append((start, layout.offset(stop)))
            self._asked |= span(first, stop)
            text += self._get(self._path, f"Range: bytes={start}-{layout.offset(stop) - 1}\r\n")
        return text

    def feed(self, data: bytes, now_s: float) -> None:
        if self._probing or not self._asked:
            return
        if self._awaits_first_byte:
            self._awaits_first_byte = False
            self._log(now_s, "first_byte", waited_s=round(now_s - self._active_s, 6))
        connection, view, body_bytes = self.connection, memoryview(data), 0
        while view and connection == self.connection:
            if self._position == self._stop:
                view = self._read_head(view, now_s)
            else:
                used = self._read_body(view, now_s)
                view, body_bytes = view[used:], body_bytes + used
        self._airtime.add(self._active_s, now_s, bytes=body_bytes)
        self._active_s = now_s
        if not self._asked:
            self._airtime.flush()

    def tick(self, now_s: float) -> None:
        if self._asked and now_s - self._active_s > _STALL_S:
            self.redial(now_s)

    def redial(self, now_s: float, *, after_error: bool = False) -> None:
        self.connection += 1
        self.dial_at_s = now_s + (_RETRY_S if after_error else 0)
        self._asked = self._position = self._stop = 0
        self._head, self._probe_asked = b"", False
        self._ranges.clear()
        self._airtime.flush()

    def _get(self, path: str, headers: str) -> bytes:
        return f"GET {path} HTTP/1.1\r\nHost: {self._host}\r\n{headers}\r\n".encode()

    def _read_head(self, view: memoryview, now_s: float) -> memoryview:
        head, blank, rest = (self._head + view).partition(b"\r\n\r\n")
        self._head = b"" if blank else head
        if blank or len(head) > _MAX_HEAD_BYTES:
            match = _PARTIAL.match(head)
            if match and self._ranges and (int(match[1]), int(match[2]) + 1) == self._ranges[0]:
                self._position, self._stop = self._ranges.popleft()
                self._drop_unwanted(now_s)
            else:
                status = head.split(b"\r\n")[0].decode("latin-1")
                self._fault(f"the server answered a range request with {status!r:.80}", now_s)
        return memoryview(rest)

    def _read_body(self, view: memoryview, now_s: float) -> int:
        layout = self._store.layout
        block, within = divmod(self._position, layout.block_bytes)
        if not within:
            self._partial, self._partial_block = bytearray(), block
        used = min(len(view), layout.length(block) - within)
        self._partial += view[:used]
        self._position += used
        if within + used == layout.length(block):
            self._partial_block = -1
            self._asked &= ~(1 << block)
            if self._store.put(block, self._partial, shared=False):
                self._wanted &= ~(1 << block)
                self._faults = 0
                self._drop_unwanted(now_s)
            else:
                self._log(now_s, "corrupt_block", block=block, radio="wwan_rx")
                self._fault(f"block {block} does not match the manifest", now_s)
        return used

    def _drop_unwanted(self, now_s: float) -> None:
        """HTTP has no cancel: hang up when the stream reaches a block that is no longer ours."""
        arriving = self._position // self._store.layout.block_bytes
        if self._asked and (
            not self._wanted or (self._position < self._stop and not self._wanted >> arriving & 1)
        ):
            self.redial(now_s)

    def _fault(self, reason: str, now_s: float) -> None:
        self._faults += 1
        if self._faults >= _MAX_FAULTS:
            raise FetchError(f"{reason}, {_MAX_FAULTS} times in a row")
        self.redial(now_s, after_error=True)
