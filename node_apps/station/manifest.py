"""Passes the manifest between neighbours, so that a station need not wait for a weak WWAN to bring it."""

import functools
import math

from node_apps.station import repair
from node_apps.station.store import Store
from protocol.blocks import SYMBOL_BYTES, Manifest
from protocol.messages import ManifestRequest, Welcome
from protocol.packets import Symbol
from protocol.sets import NO_BLOCKS, NOBODY, Blocks, Members

_WINDOW = 8  # parts in one request; the next request follows their arrival, so a slow WLAN is not flooded
_LONGEST_TIMEOUT_BEATS = 8


class ManifestExchange:
    """The manifest travels in numbered parts of one symbol. A station that lacks it takes all it hears."""

    def __init__(self, welcome: Welcome, store: Store) -> None:
        self.due_s = math.inf  # of the next request
        self._welcome, self._store = welcome, store
        self._timeout_s = welcome.heartbeat_s / 2
        self._holders = NOBODY
        self._timeouts = 0
        self._parts: dict[int, bytes] = {}
        self._asked = NO_BLOCKS
        self._is_answered = False
        self._sent: dict[int, tuple[float, int]] = {}  # by part: when, and for whom

    def begin(self, now_s: float) -> None:
        """Start asking. The WWAN gets a head start of one heartbeat, in which it usually delivers."""
        self.due_s = now_s + self._welcome.heartbeat_s

    def on_holder(self, member: int) -> None:
        """Note a neighbour that has the manifest."""
        self._holders |= Members.of(member)

    def request(self, now_s: float) -> ManifestRequest:
        """Ask one neighbour for the next parts. After a timeout, ask another."""
        welcome = self._welcome
        if self._asked and not self._is_answered:
            self._timeouts += 1
            self._timeout_s = min(1.5 * self._timeout_s, _LONGEST_TIMEOUT_BEATS * welcome.heartbeat_s)
        self.due_s = now_s + self._timeout_s
        self._asked, self._is_answered = self._missing().take(_WINDOW), False
        others = Members.span(0, max(welcome.members, welcome.member)) - Members.of(welcome.member)
        candidates = list(self._holders or others) or [welcome.member]
        return ManifestRequest(to=candidates[self._timeouts % len(candidates)], parts=self._asked)

    def on_parts(self, symbols: list[Symbol], now_s: float) -> None:
        self._parts |= {number: payload for _, number, payload in symbols}
        missing = self._missing()
        if not missing:
            data = b"".join(payload for _, payload in sorted(self._parts.items()))
            self._store.set_manifest(Manifest.parse(data[: Manifest.length_bytes(data)]))
        elif self._asked:
            self._is_answered = True
            is_last = max(self._asked) in self._parts  # they come in order, so any gap is a loss
            self.due_s = now_s + (0 if is_last else self._timeout_s)

    def respond(self, asker: int, request: ManifestRequest, now_s: float) -> list[Symbol]:
        """The parts that were asked for, except those just sent for another station."""
        parts = self._own_parts
        since_s = now_s - self._welcome.heartbeat_s / 2
        asked = (request.parts & Blocks.span(0, len(parts))).take(_WINDOW)
        fresh = {
            number for number, (at_s, member) in self._sent.items() if at_s > since_s and member != asker
        }
        numbers = [number for number in asked if number not in fresh]
        self._sent |= dict.fromkeys(numbers, (now_s, asker))
        return [(0, number, parts[number]) for number in numbers]

    @functools.cached_property
    def _own_parts(self) -> list[bytes]:
        assert self._store.manifest
        return repair.split(self._store.manifest.dump())

    def _missing(self) -> Blocks:
        """The first part tells how many there are."""
        count = (
            math.ceil(Manifest.length_bytes(self._parts[0]) / SYMBOL_BYTES) if 0 in self._parts else _WINDOW
        )
        return Blocks.span(0, count) - Blocks.of(*self._parts)
