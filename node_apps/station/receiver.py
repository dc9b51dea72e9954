"""Step 8, listening: gather symbols into blocks, and tell the sender what is short."""

from node_apps.station import repair
from node_apps.station.airtime import Airtime
from node_apps.station.store import Store
from protocol.blocks import SYMBOL_BYTES
from protocol.events import Log
from protocol.messages import Answer, Poll
from protocol.packets import Symbol

_MAX_PARTIAL_BYTES = 24_000_000  # bounds memory whatever the content's size
_MAX_NEEDS = 100  # keeps an answer within one packet
# A burst is on the air until the next one arrives. But a gap this much longer than the last is a silence.
_SILENCE_GAPS = 4
_SHORTEST_SILENCE_S = 0.05
_LONGEST_BURST_S = 0.6  # one symbol on the slowest link


class Receiver:
    def __init__(self, store: Store, log: Log) -> None:
        self._store, self._log = store, log
        self._partial: dict[int, dict[int, bytes]] = {}
        self.airtime = Airtime("wlan_rx", log)
        self._last_burst: tuple[int, float] | None = None  # its sender, and when it arrived
        self._longest_gaps_s: dict[int, float] = {}  # by sender, the longest that is not yet a silence

    @property
    def _max_partial(self) -> int:
        return _MAX_PARTIAL_BYTES // self._store.layout.block_bytes

    def on_symbols(self, sender: int, symbols: list[Symbol], now_s: float) -> None:
        self._meter(sender, now_s, len(symbols))
        self._last_burst = sender, now_s
        touched: dict[int, dict[int, bytes]] = {}
        for block, number, payload in symbols:
            held = touched.get(block)
            if held is None:
                held = touched[block] = self._partial.pop(block, {})
            held[number] = payload
        for block, held in touched.items():
            if block < self._store.layout.count and block not in self._store.have:
                self._assemble(block, held, now_s)

    def on_poll(self, sender: int, now_s: float) -> None:
        """A poll leaves the sender's queue as the burst before it ends, and so marks that end."""
        if self._last_burst and self._last_burst[0] == sender:
            self._meter(sender, now_s, 0)
        self._last_burst = None

    def answer(self, poll: Poll, now_s: float) -> Answer:
        layout = self._store.layout
        lacking = (poll.sent & layout.everything) - self._store.have
        needs = []
        for block in lacking.take(min(_MAX_NEEDS, self._max_partial)):
            held = len(self._partial.get(block, {}))
            needs.append((block, max(1, layout.symbols(block) - held)))
        return Answer(turn=poll.turn, number=poll.number, heard_at_s=round(now_s, 6), needs=tuple(needs))

    def _meter(self, sender: int, now_s: float, symbols: int) -> None:
        since_s = now_s
        if self._last_burst and self._last_burst[0] == sender:
            gap_s = now_s - self._last_burst[1]
            longest_s = self._longest_gaps_s.get(sender, _LONGEST_BURST_S)
            if gap_s <= longest_s:
                since_s -= gap_s
            self._longest_gaps_s[sender] = max(_SILENCE_GAPS * min(gap_s, longest_s), _SHORTEST_SILENCE_S)
        self.airtime.label(sender=sender)
        self.airtime.add(since_s, now_s, bytes=symbols * SYMBOL_BYTES)

    def _assemble(self, block: int, held: dict[int, bytes], now_s: float) -> None:
        source = self._store.layout.symbols(block)
        data = repair.decode(held, source) if len(held) >= source else None
        if data is None:
            if len(self._partial) >= self._max_partial:
                del self._partial[max(self._partial)]  # the lowest are repaired first
            self._partial[block] = held
        elif not self._store.put(block, data[: self._store.layout.length(block)], shared=True):
            # Which symbol was bad is unknown, so all go, and the next poll asks for the block anew.
            self._log(now_s, "corrupt_block", block=block, radio="wlan_rx")
