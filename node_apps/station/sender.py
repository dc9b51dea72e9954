"""Step 8, sending: one turn. Multicast the blocks, poll, and repair until every listener has them.

A brisk turn does not wait for that. It opens with a poll for what was lost in the sender's earlier turns,
sends those repairs along with its blocks, and ends as soon as its queue is empty.

The sender does not pace itself. The adapter asks for the next burst whenever the network has room.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from node_apps.station import repair
from node_apps.station.airtime import Airtime
from node_apps.station.store import Store
from node_apps.station.wlan_rate import WlanRate
from protocol.blocks import BURST_SYMBOLS, SYMBOL_BYTES
from protocol.events import Log
from protocol.messages import POLL_S, UNANSWERED_RELAYED_POLLS, WITNESSES, Answer, Poll, Turn
from protocol.packets import Symbol
from protocol.sets import NO_BLOCKS, NOBODY, Blocks, Members

_BURST_S = 0.004  # the airtime of one burst, which bounds the error in the timestamps
_BURST_PER_LISTENER_S = 0.0006  # a burst wakes every listener, so large groups get fewer and longer ones
_PROBE_POLL_S = 0.014
_PROBE_LIMIT_S = 5.0
_BRISK_POLL_S = 0.15
_BRISK_WITNESSES = 2
_REPOLL_S = 0.004  # doubles while nobody answers
_UNANSWERED_POLLS = 12  # then stop sending into the void
_PATIENCE_S = 1.5  # for a listener whose beacons arrive but whose answers do not


@dataclass
class _Round:
    """What was queued ahead of one poll, and the repairs that were promised after it."""

    started_s: float = 0.0
    ended_s: float = 0.0
    polled_s: float = 0.0
    drained_s: float = 0.0  # when it should have left the queue, at the measured rate
    answered_s: float = math.inf
    symbols: int = 0
    repair_symbols: int = 0
    content_bytes: int = 0
    queue_full: bool = False  # source blocks remained, so the queue did not run dry after this poll
    covers_all: bool = False
    promised: Counter[int] = field(default_factory=Counter)
    heard_at_s: dict[int, float] = field(default_factory=dict)
    timed: bool = False


class Sender:
    def __init__(
        self, turn: Turn, store: Store, rate: WlanRate, log: Log, now_s: float, *, relay: int | None = None
    ) -> None:
        """The `relay` of a Wi-Fi Direct client is its owner, which may be the slower of the two."""
        self.turn = turn
        self._relay = relay
        self.wake_s = now_s  # when `next_item` may have something, if no answer comes first
        self._store, self._rate, self._log = store, rate, log
        self._airtime = Airtime("wlan_tx", log, setup=turn.is_probe)
        # Repair symbols are numbered on from here, so that those of another turn are not sent again.
        self._repair_number = (1 + turn.number % 2**14) * 2**17
        self._started_s = self._answered_s = self._drained_s = now_s
        self._probing = turn.is_probe
        self._unsent = turn.blocks
        self._sent = turn.mend & store.stored
        self._queue: deque[Symbol] = deque()  # the rest of the block in hand
        self._owed: Counter[int] = Counter()
        self._rounds: list[_Round] = []  # by poll number
        self._round = _Round()
        self._confirmed = 0  # rounds before this one are known to have left the queue
        self._satisfied = NOBODY
        self._answered_mid_turn = self._lossy = False
        self._repoll_s = self._lag_s = _REPOLL_S  # the lag is how long a poll by itself waits for its answer

    def cancel(self) -> None:
        """Begin no more blocks, but see through those that were begun."""
        self._unsent, self._probing = NO_BLOCKS, False

    def next_item(self, listeners: Members, now_s: float) -> list[Symbol] | Poll | None:
        if self._probing and (self._rate.measured or now_s - self._started_s > _PROBE_LIMIT_S):
            self._probing = False
        if self._opens:
            return self._poll(listeners, now_s)
        most_unanswered = _UNANSWERED_POLLS if self._relay is None else UNANSWERED_RELAYED_POLLS
        if len(self._rounds) - self._confirmed < most_unanswered:
            # Repairs go before the next poll, so that its answers have counted them.
            due = self._airtime_s(self._round.symbols) >= self._poll_s and not self._owed
            if not due and (burst := self._next_burst(listeners, now_s)):
                return burst
        if self._round.symbols or now_s >= self.wake_s:
            return self._poll(listeners, now_s)
        return None

    def on_answer(self, member: int, answer: Answer, now_s: float) -> None:
        if answer.turn != self.turn.number or answer.number >= len(self._rounds):
            return
        polled = self._rounds[answer.number]
        if not polled.symbols:  # polling faster than a slow link can answer would choke it for good
            self._lag_s = max(now_s - polled.polled_s, _REPOLL_S)
        self._answered_s, self._repoll_s = now_s, self._lag_s
        polled.answered_s = min(polled.answered_s, now_s)
        self._confirm(answer.number + 1, now_s)
        # The owner hears a poll before it has relayed the data, but its answer waits behind that data.
        self._time(member, answer.number, now_s if member == self._relay else answer.heard_at_s)
        if answer.number == len(self._rounds) - 1 and not self._round.symbols:
            self._drained_s = now_s
            self.wake_s = now_s + self._lag_s
        self._answered_mid_turn |= polled.queue_full
        self._lossy |= bool(answer.needs)
        if polled.covers_all and not answer.needs:
            self._satisfied |= Members.of(member)
        for block, short in answer.needs:
            if block in self._sent:
                promised = sum(later.promised.get(block, 0) for later in self._rounds[answer.number :])
                if (extra := min(short, self._store.layout.symbols(block)) - promised) > 0:
                    self._rounds[-1].promised[block] += extra
                    self._owed[block] += extra

    def done(self, listeners: Members, now_s: float) -> bool:
        if not listeners or now_s - max(self._answered_s, self._started_s) > _PATIENCE_S:
            return True
        all_sent = not self._more_source() and not self._round.symbols
        if self.turn.brisk:
            queued = any(each.symbols for each in self._rounds[self._confirmed :])
            return all_sent and not (queued or self._owed)
        # If all have had their say and none lost anything, the first to have it all speaks for the rest.
        # Waiting for the slowest would idle the air in every turn; a catch-up round mends the rare miss.
        trusted = bool(self._satisfied) and self._answered_mid_turn and not self._lossy
        return all_sent and (trusted or not self._awaited(listeners))

    def close(self, now_s: float) -> None:
        for unconfirmed in [*self._rounds[self._confirmed :], self._round]:
            self._meter(unconfirmed, now_s, is_timed=False)
        self._airtime.flush()
        sent_bytes = self._store.layout.bytes_of(self._sent - self.turn.mend)
        repair_symbols = sum(each.repair_symbols for each in self._rounds)
        self._rate.count_turn(content_bytes=sent_bytes, repair_bytes=repair_symbols * SYMBOL_BYTES)
        self._log(now_s, "turn", number=self.turn.number, start_s=round(self._started_s, 6), bytes=sent_bytes)

    @property
    def _opens(self) -> bool:
        """Whether a brisk turn's first poll is due. It also lets a short turn be timed."""
        return self.turn.brisk and not self._rounds

    @property
    def _poll_s(self) -> float:
        """The airtime between two polls. A brisk turn needs few, since the next one mends its losses."""
        if self._probing:
            return _PROBE_POLL_S
        return _BRISK_POLL_S if self.turn.brisk and self._rate.measured else POLL_S

    def _more_source(self) -> bool:
        return bool(self._unsent or self._queue or self._probing)

    def _awaited(self, listeners: Members) -> Members:
        """Those whose word ends the turn."""
        if self.turn.brisk:
            # More are asked each time that a poll is repeated, since the first may be in a deep fade.
            repeats = sum(not each.symbols for each in self._rounds[max(self._confirmed, 1) :])
            return listeners.take(_BRISK_WITNESSES * (1 + repeats))
        return (listeners.take(WITNESSES) if self.turn.is_probe else listeners) - self._satisfied

    def _airtime_s(self, symbols: int) -> float:
        return symbols * SYMBOL_BYTES * 8 / self._rate.bps

    def _next_burst(self, listeners: Members, now_s: float) -> list[Symbol]:
        burst_s = _BURST_S if self._probing else max(_BURST_S, _BURST_PER_LISTENER_S * len(listeners))
        room = max(1, min(BURST_SYMBOLS, int(burst_s / self._airtime_s(1))))
        burst = [(0, 0, b"")] * room if self._probing else self._repairs(room)
        burst += self._source(room - len(burst))
        if burst:
            if not self._round.symbols:
                self._round.started_s = now_s
            self._round.symbols += len(burst)
            self._round.ended_s = now_s
            self._drained_s = max(self._drained_s, now_s) + self._airtime_s(len(burst))
        return burst

    def _repairs(self, room: int) -> list[Symbol]:
        burst: list[Symbol] = []
        while self._owed and len(burst) < room:
            block, owed = next(iter(self._owed.items()))
            count = min(owed, room - len(burst))
            numbers = range(self._repair_number, self._repair_number + count)
            self._repair_number += count
            payloads = repair.encode(self._store.get(block), numbers)
            burst += [(block, number, payload) for number, payload in zip(numbers, payloads, strict=True)]
            self._owed[block] -= count
            if count == owed:
                del self._owed[block]
        self._round.repair_symbols += len(burst)
        return burst

    def _source(self, room: int) -> list[Symbol]:
        burst: list[Symbol] = []
        while len(burst) < room and (self._queue or self._unsent):
            if not self._queue:
                self._begin_block(self._unsent.lowest)
            burst += [self._queue.popleft() for _ in range(min(room - len(burst), len(self._queue)))]
            if not self._queue:
                block, _, _ = burst[-1]
                self._sent |= Blocks.of(block)
        return burst

    def _begin_block(self, block: int) -> None:
        self._unsent -= Blocks.of(block)
        data = self._store.get(block)
        self._queue.extend([(block, number, payload) for number, payload in enumerate(repair.split(data))])
        self._round.content_bytes += len(data)

    def _poll(self, listeners: Members, now_s: float) -> Poll:
        if not (self._round.symbols or self._opens):
            self._repoll_s = min(2 * self._repoll_s, max(16 * _REPOLL_S, self._lag_s))
        self.wake_s = max(self._drained_s, now_s) + self._repoll_s
        self._round.polled_s, self._round.drained_s = now_s, self._drained_s
        self._round.covers_all = not self._more_source()
        self._round.queue_full = self._more_source() and bool(self._round.symbols or self._opens)
        # Every answer reaches every radio, so N answers cost N squared. In mid-turn a few are enough, since
        # whoever lacks something says so unasked.
        is_mid_turn = self._round.queue_full and not self.turn.brisk
        asked = listeners.take(WITNESSES) if is_mid_turn else self._awaited(listeners)
        sent = NO_BLOCKS if self.turn.brisk and self._round.covers_all else self._sent
        self._rounds.append(self._round)
        self._round = _Round()
        return Poll(turn=self.turn.number, number=len(self._rounds) - 1, sent=sent, asked=asked)

    def _confirm(self, rounds: int, now_s: float) -> None:
        """An answer shows that all that was queued ahead of its poll has been on the air.

        If that poll is a repeat, the first was lost, and the radio was idle while we waited for its answer.
        """
        is_repeat = not self._rounds[rounds - 1].symbols
        for left in self._rounds[self._confirmed : rounds]:
            if is_repeat and self._rate.measured:
                self._meter(left, min(now_s, left.drained_s), is_timed=True)
            else:
                self._meter(left, now_s, is_timed=not is_repeat)
        self._confirmed = max(self._confirmed, rounds)

    def _meter(self, sent: _Round, end_s: float, *, is_timed: bool) -> None:
        """Unless it `is_timed`, nothing shows how long before `end_s` its last packet left."""
        if sent.symbols:
            size_bytes = sent.symbols * SYMBOL_BYTES if self.turn.is_probe else sent.content_bytes
            repair_bytes = sent.repair_symbols * SYMBOL_BYTES
            self._airtime.label(**{} if is_timed else {"untimed": True})
            self._airtime.add(sent.started_s, end_s, bytes=size_bytes, repair_bytes=repair_bytes)

    def _time(self, member: int, number: int, heard_at_s: float) -> None:
        """Sample the link's rate, from when this member heard this poll and the one before."""
        polled, before = self._rounds[number], self._rounds[number - 1]
        polled.heard_at_s[member] = heard_at_s
        heard_both = number > 0 and member in before.heard_at_s
        if heard_both and before.queue_full and polled.symbols and not polled.timed:
            polled.timed = True
            # In a probe the queue is sized by a guess, and a late sender could pass for a slow link.
            queued = not self.turn.is_probe or polled.ended_s < before.answered_s
            self._rate.sample(
                polled.symbols * SYMBOL_BYTES, heard_at_s - before.heard_at_s[member], queued=queued
            )
